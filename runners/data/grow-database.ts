// Fills one database by a recipe.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  countRows,
  type Copier,
  type Copy,
  type Database,
  type Table,
} from '../../targets/databases/database.ts';
import { messageOf } from '../../targets/input/input-error.ts';
import { Copies, type Pattern } from './copies.ts';
import { moveNamedRows } from './named-rows.ts';
import type { Recipe, TableRecipe } from './recipe.ts';

export interface Refusal {
  table: string;
  /** Completes "..., because". */
  reason: string;
}

const BATCH_ROWS = 2000;
/** Most constraints refuse one of the first copies, and undoing those takes no time. */
const REHEARSED_ROWS = 500;

function planCopies(patterns: Pattern[], words: Set<string>): Copies[] {
  const all = new Map(patterns.map((pattern) => [pattern.table.name, new Copies(pattern, words)]));
  const begun = new Set<string>();
  const plan = (name: string): void => {
    const pattern = patterns.find(({ table }) => table.name === name);
    if (!pattern || begun.has(name)) return;
    begun.add(name);
    for (const { parent } of pattern.recipe.references) plan(parent);
    all.get(name)?.plan(all);
  };
  for (const name of all.keys()) plan(name);
  return [...all.values()];
}

function* batchesOf(copies: Copies, mostRows: number): Generator<Copy[]> {
  let [batch, count]: [Copy[], number] = [[], 0];
  for (const row of copies.rows()) {
    if (count++ === mostRows) break;
    if (batch.push(row) < BATCH_ROWS) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** The database takes one batch while the next is made. */
async function insertCopies(
  copier: Copier,
  copies: Copies,
  mostRows: number,
  signal: AbortSignal,
): Promise<void> {
  let inserting: Promise<unknown> | undefined;
  for (const batch of batchesOf(copies, mostRows)) {
    const insert = copier.encode(batch, copies.varied);
    await inserting;
    signal.throwIfAborted();
    inserting = insert();
    // A socket sends only while the thread is free.
    await Promise.race([inserting, sleep(1)]);
  }
  await inserting;
}

/** Gives the tables that could not grow. `words` are those of the requests, which name the owners in use. */
export async function growDatabase(
  database: Database,
  recipe: Recipe,
  words: Set<string>,
  signal: AbortSignal,
): Promise<Refusal[]> {
  const tables = await database.tables();
  const short: Table[] = [];
  for (const table of tables.filter(({ name }) => recipe.has(name))) {
    const count = await countRows(database, table);
    if (count > 0 && count < (recipe.get(table.name)?.rows ?? 0)) short.push(table);
  }
  if (short.length === 0) return [];
  const finish = await database.filling.begin(short);
  const refusals: Refusal[] = [];
  const copiers = new Map<Table, Copier>();
  for (const table of short) copiers.set(table, await database.filling.copier(table));
  let patterns = [...copiers].map(([table, { originals }]): Pattern => ({
    table,
    recipe: recipe.get(table.name) as TableRecipe,
    rows: originals,
    isTimid: false,
  }));

  /** All tables or none, since a child has its parent's new keys. */
  const attempt = async (mostRows: number): Promise<Refusal | undefined> => {
    let refusal: Refusal | undefined;
    await database.query('BEGIN');
    for (const copies of planCopies(patterns, words)) {
      const reason =
        copies.obstacle ??
        (await insertCopies(copiers.get(copies.table) as Copier, copies, mostRows, signal).catch(
          (error: unknown) =>
            `the database refuses a copy of its rows (${messageOf(error).replace(/^SQLITE_\w+: /, '')})`,
        ));
      signal.throwIfAborted();
      refusal = reason ? { table: copies.table.name, reason } : undefined;
      if (refusal) break;
    }
    if (!refusal && mostRows === Infinity) await database.query('COMMIT');
    // After some errors, such as a full disk, SQLite has rolled back by itself.
    else await database.query('ROLLBACK').catch(() => {});
    return refusal;
  };
  for (;;) {
    const refusal = (await attempt(REHEARSED_ROWS)) ?? (await attempt(Infinity));
    const refused = patterns.find(({ table }) => table.name === refusal?.table);
    if (!refusal || !refused) break;
    if (refused.isTimid) {
      refusals.push(refusal);
      patterns = patterns.filter((pattern) => pattern !== refused);
    } else refused.isTimid = true;
  }
  for (const copies of planCopies(patterns, words)) await moveNamedRows(database, copies, tables);
  await finish();
  return refusals;
}
