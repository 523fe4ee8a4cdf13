// Fills one database by a recipe.
import { countRows, quoteName, type Database, type Table } from '../../targets/databases/database.ts';
import { messageOf } from '../../targets/input/input-error.ts';
import { Copies, type Cell, type Pattern } from './copies.ts';
import { moveNamedRows } from './named-rows.ts';
import type { Recipe } from './recipe.ts';

export interface Refusal {
  table: string;
  /** Completes "..., because". */
  reason: string;
}

const BATCH_ROWS = 5000;
/** Most constraints refuse one of the first copies, and undoing those takes no time. */
const REHEARSED_ROWS = 500;
const NUMBER = quoteName('loadgrid number');

function originalsOf({ name }: Table, tables: Table[]): string {
  return `loadgrid_pattern_${tables.findIndex((table) => table.name === name)}`;
}

/** The rows are set aside in the database too, so that whatever a copy keeps of them is never converted. */
async function readPattern({ query, filling }: Database, table: Table, originals: string): Promise<Cell[][]> {
  const names = table.columns.map(({ name }) => quoteName(name)).join(', ');
  await query(
    `CREATE TEMP TABLE ${originals} AS
     SELECT CAST(row_number() OVER (ORDER BY ${filling.order(table)}) AS integer) AS ${NUMBER}, ${names} FROM ${table.sql}`,
  );
  await query(`CREATE INDEX ${originals}_numbers ON ${originals} (${NUMBER})`);
  const texts = table.columns.map((column, place) => `${filling.textOf(column)} AS c${place}`);
  const rows = await query<Record<string, Cell>>(
    `SELECT ${texts.join(', ')} FROM ${originals} ORDER BY ${NUMBER}`,
  );
  return rows.map((row) => Object.values(row));
}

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

function* batchesOf(copies: Copies, mostRows: number): Generator<string> {
  let [batch, count]: [unknown[], number] = [[], 0];
  for (const row of copies.rows()) {
    if (count++ === mostRows) break;
    if (batch.push(row) < BATCH_ROWS) continue;
    yield JSON.stringify(batch);
    batch = [];
  }
  if (batch.length > 0) yield JSON.stringify(batch);
}

async function insertCopies(
  { filling }: Database,
  copies: Copies,
  { originals, mostRows, signal }: { originals: string; mostRows: number; signal: AbortSignal },
): Promise<void> {
  const { table, varied } = copies;
  const values = table.columns.map((column, place) =>
    varied.includes(place)
      ? filling.valueOf(`item.value ->> ${1 + varied.indexOf(place)}`, column)
      : `original.${quoteName(column.name)}`,
  );
  const select = (items: string): string =>
    `SELECT ${values.join(', ')} FROM ${items} CROSS JOIN ${originals} AS original
     WHERE original.${NUMBER} = CAST(item.value ->> 0 AS integer)`;
  // The database takes one batch while the next is made.
  let inserting: Promise<void> | undefined;
  for (const batch of batchesOf(copies, mostRows)) {
    await inserting;
    signal.throwIfAborted();
    inserting = filling.insert(table, select, batch);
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
  if (!tables.some(({ name }) => recipe.has(name))) return [];
  const finish = await database.filling.begin();
  const refusals: Refusal[] = [];
  let patterns: Pattern[] = [];
  for (const table of tables) {
    const own = recipe.get(table.name);
    const count = own ? await countRows(database, table) : 0;
    if (!own || count === 0 || count >= own.rows) continue;
    const rows = await readPattern(database, table, originalsOf(table, tables));
    patterns.push({ table, recipe: own, rows, isTimid: false });
  }

  /** All tables or none, since a child has its parent's new keys. */
  const attempt = async (mostRows: number): Promise<Refusal | undefined> => {
    let refusal: Refusal | undefined;
    await database.query('BEGIN');
    for (const copies of planCopies(patterns, words)) {
      const originals = originalsOf(copies.table, tables);
      const reason =
        copies.obstacle ??
        (await insertCopies(database, copies, { originals, mostRows, signal }).catch(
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
  await finish(patterns.map(({ table }) => table));
  return refusals;
}
