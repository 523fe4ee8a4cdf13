// Asks a target's databases how they would run a statement. Nothing is run, and no value comes back.
import { basename } from 'node:path';
import { countRows, type Database, type Table } from '../../targets/databases/database.ts';
import { withDatabases, type DatabasePlaces } from '../../targets/databases/databases.ts';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import { largeScans } from '../record/large-scans.ts';
import type { Plan } from '../record/plans.ts';
import { tokensOf } from '../record/sql-tokens.ts';
import { postgresPlan } from './postgres-plan.ts';
import { sqlitePlan } from './sqlite-plan.ts';

export interface Planned extends Omit<Plan, 'text'> {
  /** Set for PostgreSQL, whose choice rests on a random sample of the rows: the tables that it has to scan. */
  forcedScans?: string[];
}

export interface Planning {
  /** By the key of the statement. One that reads no table, or that only the application can prepare, has none. */
  plans: Map<string, Planned>;
  tables: Table[];
}

/** SQLite obeys a pragma even while it explains it. */
const EXPLAINABLE = /^[\s(]*(SELECT|WITH|INSERT|REPLACE|UPDATE|DELETE)\b/i;
const NEEDS_ALL_ROWS = new Set(['WHERE', 'GROUP', 'DISTINCT', 'COUNT', 'SUM', 'AVG', 'MIN', 'MAX', 'OVER']);
const MOST_STATEMENTS = 500;

function scannedIn({ steps }: Pick<Plan, 'steps'>): string[] {
  return steps.flatMap(({ kind, table }) => (kind === 'scan' && table ? table : [])).toSorted();
}

export class Planner {
  readonly database: Database;
  readonly tables: Table[];
  readonly #rows = new Map<string, number>();

  constructor(database: Database, tables: Table[]) {
    this.database = database;
    this.tables = tables;
  }

  async #withSizes({ lines, steps }: Planned, { text }: SentStatement): Promise<Planned> {
    for (const table of this.tables.filter(
      ({ name }) => !this.#rows.has(name) && steps.some((step) => step.table === name),
    )) {
      this.#rows.set(table.name, await countRows(this.database, table));
    }
    const keys = tokensOf(text, this.database.dialect).map(({ key }) => key);
    const isPage =
      keys.includes('LIMIT') &&
      !keys.some((key) => NEEDS_ALL_ROWS.has(key)) &&
      steps.every(({ kind }) => kind !== 'sort');
    return {
      lines,
      steps: steps.map((step, at) => ({
        ...step,
        rows: this.#rows.get(step.table ?? ''),
        ...(isPage && at === 0 && step.kind === 'scan' && { endsEarly: true }),
      })),
    };
  }

  /** `sent` is one statement, with its values. It throws if the database cannot prepare it. */
  async plan(sent: SentStatement): Promise<Planned> {
    const { database, tables } = this;
    if (database.dialect === 'sqlite') return this.#withSizes(await sqlitePlan(database, sent, tables), sent);
    const chosen = await this.#withSizes(await postgresPlan(database, sent, tables, false), sent);
    if (scannedIn(chosen).length === 0) return { ...chosen, forcedScans: [] };
    const forced = await this.#withSizes(await postgresPlan(database, sent, tables, true), sent);
    // PostgreSQL scans a small table whatever its indexes are.
    return { ...(largeScans(chosen).length > 0 ? chosen : forced), forcedScans: scannedIn(forced) };
  }

  /** A probe may not know a statement's file. */
  mayHaveGot({ service, database }: SentStatement): boolean {
    const name = database && basename(database.replace(/\?[^]*/, '').replace(/^file:/, ''));
    return service === this.database.service && (!name || name === basename(this.database.name));
  }
}

/** `statements` have their values, and are by any key. */
export function planStatements(
  places: DatabasePlaces,
  statements: Map<string, SentStatement>,
): Promise<Planning> {
  const wanted = [...statements].filter(([, { text }]) => EXPLAINABLE.test(text)).slice(0, MOST_STATEMENTS);
  return withDatabases(places, [...statements.values()], async (databases) => {
    const [plans, tables] = [new Map<string, Planned>(), [] as Table[]];
    for (const database of databases) {
      const planner = new Planner(database, await database.tables().catch(() => []));
      tables.push(...planner.tables);
      for (const [key, sent] of wanted) {
        // The error may quote a value.
        const plan =
          !plans.has(key) && planner.mayHaveGot(sent) && (await planner.plan(sent).catch(() => undefined));
        if (plan && plan.steps.some(({ table }) => table)) plans.set(key, plan);
      }
    }
    return { plans, tables };
  });
}
