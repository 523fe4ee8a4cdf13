import { openSqlite, type SqliteConnection } from '../sqlite.ts';
import {
  quoteName,
  quoteText,
  type Cell,
  type Copier,
  type Column,
  type Database,
  type Filling,
  type Index,
  type Table,
  type TableName,
} from './database.ts';

const KINDS: Record<string, Column['kind']> = {
  integer: 'integer',
  real: 'real',
  text: 'text',
  blob: 'bytes',
};
const BUSY_MS = 5000;
const CACHE_KIB = 256 * 1024;

/** A column holds values of any type, whatever it declares. */
async function columnsOf(
  connection: SqliteConnection,
  table: string,
  declared: { name: string; type: string }[],
): Promise<Column[]> {
  const names = declared.map(({ name }) => quoteName(name));
  const lists = names.map((name, at) => `group_concat(DISTINCT nullif(typeof(${name}), 'null')) AS c${at}`);
  const [types] = await connection.query<Record<string, string | null>>(
    `SELECT ${lists.join()} FROM (SELECT ${names.join()} FROM ${table} LIMIT 1000)`,
  );
  return declared.map(({ name, type: stated }, at) => {
    const [type, length] = [types?.[`c${at}`] ?? '', /char\w*\s*\((\d+)\)/i.exec(stated)?.[1]];
    return { name, type, kind: KINDS[type] ?? 'other', mostCharacters: Number(length) || undefined };
  });
}

async function indexesOf(connection: SqliteConnection, table: string): Promise<Index[]> {
  const listed = await connection.query<{ name: string; unique: number; sql: string | null }>(
    'SELECT list.name, list."unique", sql FROM pragma_index_list(?) list LEFT JOIN sqlite_master USING (name) ORDER BY list.name',
    [table],
  );
  const indexes: Index[] = [];
  for (const { name, unique, sql } of listed) {
    const parts = await connection.query<{ name: string | null; coll: string }>(
      'SELECT name, coll FROM pragma_index_xinfo(?) WHERE key ORDER BY seqno',
      [name],
    );
    // Only its statement has an index's expressions and its condition.
    const [, list = '', condition] = /\(([^]*?)\)\s*(?:WHERE\b\s*([^]*))?$/i.exec(sql ?? '') ?? [];
    const partOf = ({ name: column, coll }: (typeof parts)[number]): string =>
      column === null ? list : /^binary$/i.test(coll) ? column : `${column} COLLATE ${coll}`;
    indexes.push({ name, parts: [...new Set(parts.map(partOf))], isUnique: unique === 1, condition });
  }
  return indexes;
}

/** The tables behind a virtual one are named after it, and SQLite can tell so only if it has that module. */
async function tableNames(connection: SqliteConnection): Promise<TableName[]> {
  const rows = await connection.query<{ name: string }>(
    `SELECT name FROM sqlite_master own WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND NOT EXISTS (
       SELECT 1 FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL TABLE%' AND instr(own.name || '_', name || '_') = 1)
     ORDER BY name`,
  );
  return rows.map(({ name }) => ({ name, sql: `main.${quoteName(name)}` }));
}

async function tableOf(connection: SqliteConnection, { name, sql }: TableName): Promise<Table> {
  const declared = await connection.query<{ name: string; type: string; pk: number }>(
    'SELECT name, type, pk FROM pragma_table_xinfo(?) WHERE hidden = 0',
    [name],
  );
  const links = await connection.query<{ id: number; table: string; from: string; to: string | null }>(
    `SELECT id, "from", parent.name AS "table",
       coalesce("to", (SELECT name FROM pragma_table_info(parent.name) WHERE pk = seq + 1)) AS "to"
     FROM pragma_foreign_key_list(?) JOIN sqlite_master parent ON parent.name = "table" COLLATE NOCASE AND parent.type = 'table'
     ORDER BY id, seq`,
    [name],
  );
  return {
    name,
    sql,
    columns: await columnsOf(connection, sql, declared),
    primaryKey: declared.flatMap((column) => (column.pk > 0 ? column.name : [])),
    indexes: await indexesOf(connection, name),
    references: [...new Set(links.map(({ id }) => id))].map((id) => {
      const own = links.filter((link) => link.id === id);
      return {
        columns: own.map(({ from }) => from),
        parent: own[0]?.table ?? '',
        parentColumns: own.map(({ to }) => to ?? ''),
      };
    }),
  };
}

/** A search table is kept by triggers, and is corrupt without them. Any other could add rows, or take minutes. */
async function dropTriggers(connection: SqliteConnection): Promise<string[]> {
  const triggers = await connection.query<{ name: string; sql: string }>(
    `SELECT name, sql FROM sqlite_master own WHERE type = 'trigger' AND NOT EXISTS (
       SELECT 1 FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL TABLE%' AND instr(lower(own.sql), lower(name)))
     ORDER BY rowid`,
  );
  for (const { name } of triggers) await connection.script(`DROP TRIGGER ${quoteName(name)}`);
  return triggers.map(({ sql }) => sql);
}

function textOf({ name, kind }: Column): string {
  return kind === 'bytes' ? `nullif(lower(hex(${quoteName(name)})), '')` : `CAST(${quoteName(name)} AS TEXT)`;
}

function valueOf(text: string, { kind, type }: Column): string {
  return kind === 'bytes' ? `unhex(${text})` : kind === 'other' ? text : `CAST(${text} AS ${type})`;
}

/** The originals are set aside in the database too, so that what a copy keeps of them is never converted. */
async function copierOf(connection: SqliteConnection, { name, sql, columns }: Table): Promise<Copier> {
  const [aside, names] = [
    `temp.${quoteName(`originals of ${name}`)}`,
    columns.map((column) => quoteName(column.name)),
  ];
  await connection.script(`CREATE TABLE ${aside} AS SELECT ${names.join()} FROM ${sql} NOT INDEXED`);
  const texts = columns.map((column, place) => `${textOf(column)} AS c${place}`);
  const rows = await connection.query<Record<string, Cell>>(`SELECT ${texts.join()} FROM ${aside}`);
  return {
    originals: rows.map((row) => Object.values(row)),
    encode(copies, varied) {
      const values = columns.map((column, place) =>
        varied.includes(place)
          ? valueOf(`copy.column${2 + varied.indexOf(place)}`, column)
          : `original.${names[place]}`,
      );
      const lines = copies.map((copy) => {
        let line = `(${copy[0] + 1}`;
        for (let at = 1; at < copy.length; at++) {
          line += copy[at] === null ? ',NULL' : `,${quoteText(copy[at] as string)}`;
        }
        return `${line})`;
      });
      // A table may ask for a row in conflict to be replaced, which would delete an original.
      const statement = `INSERT OR ABORT INTO ${sql} (${names.join()}) SELECT ${values.join()}
        FROM (VALUES ${lines.join()}) AS copy CROSS JOIN ${aside} AS original WHERE original._rowid_ = copy.column1`;
      return () => connection.script(statement);
    },
  };
}

function fillingOf(connection: SqliteConnection): Filling {
  return {
    async begin() {
      const [{ journal_mode: mode } = {}] = await connection.query<{ journal_mode?: string }>(
        'PRAGMA journal_mode',
      );
      await connection.script(
        `PRAGMA query_only = OFF; PRAGMA foreign_keys = OFF; PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY;
         PRAGMA temp_store = MEMORY; PRAGMA cache_size = -${CACHE_KIB}`,
      );
      const triggers = await dropTriggers(connection);
      return async () => {
        for (const sql of triggers) await connection.script(sql);
        // SQLite has statistics only if the application asks for them, and plans differently with them.
        const statistics = await connection.query("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_stat1'");
        if (statistics.length > 0) await connection.script('ANALYZE main');
        if (mode === 'wal') await connection.script('PRAGMA journal_mode = WAL');
      };
    },
    textOf,
    copier: (table) => copierOf(connection, table),
  };
}

/** It changes nothing until its filling begins. */
export async function openSqliteDatabase(file: string): Promise<Database> {
  const connection = await openSqlite(file, { create: false });
  try {
    await connection.script(
      `PRAGMA busy_timeout = ${BUSY_MS}; PRAGMA query_only = ON; SELECT 1 FROM sqlite_master LIMIT 1`,
    );
  } catch (error) {
    await connection.close();
    throw error;
  }
  return {
    dialect: 'sqlite',
    service: 'SQLite',
    name: file,
    filling: fillingOf(connection),
    query: (sql) => connection.query(sql),
    tableNames: () => tableNames(connection),
    async tables() {
      const tables: Table[] = [];
      for (const name of await tableNames(connection)) tables.push(await tableOf(connection, name));
      return tables;
    },
    close: () => connection.close(),
  };
}
