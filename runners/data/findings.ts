// What growing came to, from what a server had before and what a later one found.
import type { DataRecord } from '../record/data.ts';
import type { Seeding } from './first-server.ts';
import type { Refusal } from './grow-database.ts';
import { READ_PATIENCE_MS, type Proof } from './later-server.ts';
import type { Read } from './reads.ts';
import type { Recipe } from './recipe.ts';

const LISTS_EVERYTHING = { factor: 20, leastBytes: 100_000 };
/** A table that has this share of what was meant for it has grown. */
const NEARLY = 0.5;
/** Ten connections that queue behind such a request would spend the budget on a few rounds. */
const STALLING_MS = 500;

export interface Grown {
  seeding: Seeding;
  refusals: Refusal[];
  proof: Proof;
}

/** The reads that succeeded on the small data, each with what it did then. */
function pairedReads({ seeding, proof }: Grown): { before: Read; after: Read }[] {
  return proof.reads.flatMap((after) => {
    const before = seeding.reads.find(({ entry, name }) => entry === after.entry && name === after.name);
    return before && before.error === undefined ? { before, after } : [];
  });
}

function shortfalls({ seeding, refusals, proof }: Grown, recipe: Recipe): Refusal[] {
  return seeding.tables.flatMap(({ name, rows }): Refusal | [] => {
    const [meant = 0, found = 0] = [recipe.get(name)?.rows, proof.counts.get(name)];
    if (rows === 0 || found >= NEARLY * meant || refusals.some(({ table }) => table === name)) return [];
    const reason =
      found <= rows
        ? 'a fresh server does not find the copies: it, or its `before`, makes the table anew'
        : `its key allows only ${found.toLocaleString('en-US')} rows`;
    return { table: name, reason };
  });
}

/** `names` are the tables that hold the application's data. */
export function findingsOf(
  grown: Grown,
  recipe: Recipe,
  names: string[],
): DataRecord & { provenReads: number } {
  const { seeding, refusals, proof } = grown;
  const own = [...new Set(seeding.tables.map(({ name }) => name))].filter((name) => names.includes(name));
  const reads = pairedReads(grown);
  return {
    tables: own.flatMap((name) => {
      const [rows = 0, before] = [
        proof.counts.get(name),
        seeding.tables.find((table) => table.name === name)?.rows,
      ];
      return rows > 0 ? { name, rows, ...(rows !== before && { grownFrom: before }) } : [];
    }),
    empty: own.filter((name) => !proof.counts.get(name)),
    notGrown: [...refusals, ...shortfalls(grown, recipe)],
    heavy: reads.flatMap(({ before, after: { name, bytes, ms, error } }) => {
      if (error === 'ETIMEDOUT') {
        return before.ms < READ_PATIENCE_MS / 2 ? { name, ms: READ_PATIENCE_MS } : [];
      }
      const isListing =
        bytes >= Math.max(LISTS_EVERYTHING.leastBytes, LISTS_EVERYTHING.factor * before.bytes);
      return isListing && error === undefined ? { name, bytes, ms: Math.round(ms) } : [];
    }),
    failing: reads.flatMap(({ before, after: { name, status, error } }) =>
      error !== 'ETIMEDOUT' && (error !== undefined || status !== before.status) ? name : [],
    ),
    provenReads: reads.length,
  };
}

/** The names of the reads that no load should have. */
export function stallingReads(data: DataRecord | undefined): string[] {
  return data?.heavy.flatMap(({ name, ms }) => (ms > STALLING_MS ? name : [])) ?? [];
}
