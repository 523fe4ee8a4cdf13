// The pattern's rows come first in their tables, where a scan that wants one row finds it at once.
// So those that a request asks for by a code or a name are moved to the end.
import { quoteName, quoteText, type Database, type Table } from '../../targets/databases/database.ts';
import type { Copies } from './copies.ts';
import { holdsPeople, referencesOf } from './recipe.ts';

const MOST_MOVED = 10;

/** SQLite keeps rows in the order of an integer key, so that has to change, and with it all that refers to it. */
async function renumber(
  { query }: Database,
  table: Table,
  key: string,
  where: string,
  tables: Table[],
): Promise<void> {
  const [ids] = await query<{ old: string; next: string }>(
    `SELECT quote(${quoteName(key)}) AS old, (SELECT quote(max(${quoteName(key)}) + 1) FROM ${table.sql}) AS next FROM ${table.sql} WHERE ${where}`,
  );
  const holders = tables.flatMap((child) =>
    referencesOf(child, tables).flatMap(({ columns, parent, parentColumns }) =>
      columns.flatMap((column, at) =>
        parent === table.name && parentColumns[at] === key ? { sql: child.sql, column } : [],
      ),
    ),
  );
  for (const { sql, column } of ids ? [{ sql: table.sql, column: key }, ...holders] : []) {
    await query(
      `UPDATE OR ABORT ${sql} SET ${quoteName(column)} = ${ids?.next} WHERE ${quoteName(column)} = ${ids?.old}`,
    );
  }
}

export async function moveNamedRows(database: Database, copies: Copies, tables: Table[]): Promise<void> {
  const { table } = copies;
  const [key, ...others] = table.primaryKey;
  const isNumbered =
    others.length === 0 && table.columns.some(({ name, kind }) => name === key && kind === 'integer');
  // A token or a session may hold a user's key, and a key that is also a reference is not the row's to change.
  const isFixed =
    holdsPeople(table) || referencesOf(table, tables).some(({ columns }) => columns.includes(key ?? ''));
  for (const { column, value } of copies.rowsNamedByValue().slice(0, MOST_MOVED)) {
    const where = `${database.filling.textOf(column)} = ${quoteText(value)}`;
    const move = async (): Promise<unknown> => {
      const name = quoteName(column.name);
      if (database.dialect === 'postgres') {
        return database.query(`UPDATE ${table.sql} SET ${name} = ${name} WHERE ${where}`);
      }
      if (isNumbered) return isFixed || renumber(database, table, key ?? '', where, tables);
      return database.query(
        `UPDATE ${table.sql} SET rowid = (SELECT max(rowid) + 1 FROM ${table.sql}) WHERE ${where}`,
      );
    };
    // A row that cannot move, as in a table without rowid, stays.
    await database.query('BEGIN');
    await database.query(
      await move().then(
        () => 'COMMIT',
        () => 'ROLLBACK',
      ),
    );
  }
}
