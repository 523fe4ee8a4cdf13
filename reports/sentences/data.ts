// On how many rows a run was measured, and what growing them brought to light.
import { sum } from '../../runners/record/counts.ts';
import type { DataRecord } from '../../runners/record/data.ts';
import type { Warning } from '../../runners/record/records.ts';
import { someOf } from '../notation/labels.ts';
import { formatCount, formatMs, plural } from '../notation/numbers.ts';

const NOTHING_GROWN =
  'No table was grown. That takes a first row, from a seed or a once step, in a SQLite file within the project or in the built-in PostgreSQL.';
/** Logins and the like leave a few rows more on one side. */
const SAME_SIZE = 0.01;

function rowsOf({ tables }: DataRecord): number {
  return sum(tables.map(({ rows }) => rows));
}

function quoted(name: string): string {
  return `\`${name}\``;
}

/** `base` is the other side's, in a gate. */
export function describeData(data: DataRecord | undefined, base = data): string[] {
  if (!data || !base) return [];
  const [rows, baseRows] = [rowsOf(data), rowsOf(base)];
  const largest = data.tables.toSorted((a, b) => b.rows - a.rows);
  const tables = someOf(largest.map((table) => `${formatCount(table.rows)} in ${quoted(table.name)}`));
  const other = Math.abs(rows - baseRows) > SAME_SIZE * rows ? ` The base had ${formatCount(baseRows)}.` : '';
  const empty =
    data.empty.length > 0 ? ` Still empty, for want of a first row: ${someOf(data.empty.map(quoted))}.` : '';
  return [`Measured on ${plural(rows, 'row')}${tables && `: ${tables}`}.${other}${empty}`];
}

export function describeNotGrown({ tables, notGrown }: DataRecord): string[] {
  if (tables.length + notGrown.length === 0) return [NOTHING_GROWN];
  return notGrown.map(
    ({ table, reason }) =>
      `The table ${quoted(table)} could not grow, because ${reason}. To measure it at size, fill it in setup.`,
  );
}

function describeHeavy(heavy: DataRecord['heavy']): string[] {
  const [slowest, ...others] = heavy.toSorted((a, b) => b.ms - a.ms);
  if (!slowest) return [];
  const { name, bytes, ms } = slowest;
  const also = others.length > 0 ? ` Also heavy: ${someOf(others.map((each) => each.name))}.` : '';
  const effect =
    bytes === undefined
      ? `may list everything: on the grown tables it takes over ${formatMs(ms)}`
      : `lists everything: on the grown tables it replies with ${plural(bytes, 'byte')}, in ${formatMs(ms)}`;
  return [`${name} ${effect}. Give it pages, or lower data.rows.${also}`];
}

export function dataWarnings(data: DataRecord): Warning[] {
  const failing = `${someOf(data.failing)} succeeded before the tables grew, and not after. \`loadgrid check\` shows the reply.`;
  return [
    ...describeNotGrown(data).map((message) => ({ code: 'data-not-grown', message })),
    ...describeHeavy(data.heavy).map((message) => ({ code: 'lists-everything', message })),
    ...(data.failing.length > 0 ? [{ code: 'fails-on-grown-data', message: failing }] : []),
  ];
}
