// The server that makes the pattern. What it leaves is kept, and what its once steps did is seen in its tables.
import { setTimeout as sleep } from 'node:timers/promises';
import { countRows, type Database } from '../../targets/databases/database.ts';
import { withDatabases } from '../../targets/databases/databases.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Target } from '../../targets/target.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import { describeOnceFailure, sendOnceSteps, type OnceOutcome } from '../trial/once.ts';
import { withTarget } from '../trial/with-target.ts';
import { isLogin, type KeptOnce } from '../workload/kept-once.ts';
import type { StepSpec, WorkloadSpec } from '../workload/spec.ts';
import { isWrite } from '../workload/steps.ts';
import { asText, referencesIn } from '../workload/template.ts';
import { matchable } from './copies.ts';
import { readEntries, sendReads, type Read } from './reads.ts';
import { isBookkeeping } from './recipe.ts';
import { surveyTables, type SurveyedTable } from './survey.ts';

export interface Seeding {
  kept: KeptOnce;
  /** For each once step, the tables whose number of rows it changed. */
  filled: string[][];
  tables: SurveyedTable[];
  /** Those of SQLite. */
  files: string[];
  reads: Read[];
  /** All that the requests and the logins say, by which the rows in use are told. */
  words: Set<string>;
}

/** By the name of the table. */
export type RowCounts = Map<string, number>;

const SEED = 'data';
/** A server may write after it has replied. */
const AFTERMATH_MS = 25;
const ID_IN_BODY = /(?<=ids?[\\":,=[ ]+)\d+/gi;
const PAGING = /\b(limit|offset|skip|page|per_?page|(page_?)?size|count)=\d+/gi;

export async function rowCountsIn(databases: Database[]): Promise<RowCounts> {
  const counts: RowCounts = new Map();
  for (const database of databases) {
    for (const table of await database.tableNames()) {
      counts.set(table.name, (counts.get(table.name) ?? 0) + (await countRows(database, table)));
    }
  }
  return counts;
}

function wordsOf({ entries, once = [] }: WorkloadSpec, captured: Map<string, unknown>): Set<string> {
  const paths = entries.flatMap(({ steps }) => steps.map(({ path }) => path.replace(PAGING, '')));
  const logins = once.filter((step) => isLogin(step) || /pass/i.test(JSON.stringify(step.body ?? '')));
  const texts = [
    ...paths,
    ...(JSON.stringify(entries.map(({ steps }) => steps.map(({ body }) => body))).match(ID_IN_BODY) ?? []),
    ...logins.map(({ body }) => JSON.stringify(body ?? '')),
    ...referencesIn(entries).map((name) => asText(captured.get(name) ?? '')),
  ];
  return new Set(texts.flatMap((text) => text.split(/[^\w@.+-]+/)).map(matchable));
}

function keptOf(
  steps: StepSpec[],
  filled: string[][],
  { samples, captured, cookiesByUser }: OnceOutcome,
): KeptOnce {
  const isRepeat = (index: number): boolean =>
    steps[index]?.isRepeated === true || steps[index - 1]?.isRepeated === true;
  const isInData = (step: StepSpec, index: number): boolean =>
    filled[index]?.length !== 0 && (isRepeat(index) || !isLogin(step));
  const isSentAgain = (step: StepSpec, index: number): boolean => {
    if (isInData(step, index)) return false;
    const own = [...steps.entries()].filter(([, { user }]) => user === step.user);
    // A page fetches the token for a form. If no form is sent again, its new session would only replace the kept one.
    return (
      isWrite(step) ||
      own.some(([at, each]) => isWrite(each) && !isInData(each, at)) ||
      !own.some(([at, each]) => isInData(each, at))
    );
  };
  const remaining = [...samples];
  return {
    seed: SEED,
    steps: steps.map((step, index) => ({
      step,
      isSentAgain: isSentAgain(step, index),
      sample: step.isRepeated ? undefined : remaining.shift(),
    })),
    captured,
    lasting: [],
    cookiesByUser,
  };
}

/** Of the captures of reads: those that are, or that link to, the key of a row. */
async function lastingCaptures(databases: Database[], { steps, captured }: KeptOnce): Promise<string[]> {
  const names = steps.flatMap(({ step }) => (isWrite(step) ? [] : step.captures.map(({ name }) => name)));
  const keys = new Set<string>();
  for (const database of names.length > 0 ? databases : []) {
    for (const table of (await database.tables()).filter((each) => !isBookkeeping(each))) {
      const naming = [...table.primaryKey, ...table.indexes.flatMap(({ parts }) => parts), 'uuid', 'slug'];
      for (const column of table.columns.filter(({ name }) => naming.includes(name))) {
        const sql = `SELECT ${database.filling.textOf(column)} AS text FROM ${table.sql} LIMIT 10000`;
        for (const { text } of await database.query<{ text: string | null }>(sql)) {
          if (text) keys.add(matchable(text));
        }
      }
    }
  }
  return names.filter((name) => {
    const value = asText(captured.get(name) ?? '');
    return (/^(\/|https?:)/.test(value) ? value.split(/[/?&=]/) : [value]).some((part) =>
      keys.has(matchable(part)),
    );
  });
}

export function seedFirstServer(cell: CellPlan, secrets: Secrets, signal: AbortSignal): Promise<Seeding> {
  const steps = cell.workload.once ?? [];
  return withTarget(cell, signal, async (running) => {
    const target = running.target as Target;
    const countAll = (): Promise<RowCounts> => withDatabases(target.databasePlaces, [], rowCountsIn);
    const filled: string[][] = [];
    let counts = await countAll();
    const afterStep = async (index: number): Promise<void> => {
      if (steps[index]?.isRepeated) return;
      await sleep(AFTERMATH_MS);
      const before = counts;
      counts = await countAll();
      const changed = [...counts].flatMap(([name, rows]) =>
        rows === (before.get(name) ?? 0) || isBookkeeping({ name }) ? [] : name,
      );
      while (filled.length <= index) filled.push(changed);
    };
    const outcome = await sendOnceSteps(cell, { ...running, secrets, seed: SEED, afterStep });
    const failure = describeOnceFailure(outcome);
    if (failure) throw new TargetError(failure);
    const reads = await sendReads(outcome.cell, readEntries(cell), running, cell.load.timeoutMs);
    const kept = keptOf(steps, filled, outcome);
    target.keepAsGrown();
    return withDatabases(target.databasePlaces, [], async (databases) => {
      const tables: SurveyedTable[] = [];
      for (const database of databases) tables.push(...(await surveyTables(database, filled.flat())));
      return {
        kept: { ...kept, lasting: await lastingCaptures(databases, kept) },
        filled,
        tables,
        files: target.databasePlaces.files,
        reads,
        words: wordsOf(cell.workload, outcome.captured),
      };
    });
  });
}
