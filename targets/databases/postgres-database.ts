import type { TcpAddress } from '../sockets/reaching.ts';
import type { SentValues } from '../stacks/probe-report.ts';
import {
  quoteName,
  quoteText,
  type Cell,
  type Column,
  type Copier,
  type Copy,
  type Database,
  type Filling,
  type Table,
} from './database.ts';
import { PostgresConnection } from './postgres-connection.ts';

const namesOf = (table: string, numbers: string): string =>
  `array(SELECT attname FROM unnest(${numbers}) WITH ORDINALITY part (number, place)
     JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;

/** Each row is one `Table`, in JSON. A partition and an extension's table are none of their own. */
const TABLES = `SELECT json_strip_nulls(json_build_object(
  'name', CASE nspname WHEN 'public' THEN '' ELSE nspname || '.' END || relname,
  'sql', format('%I.%I', nspname, relname),
  'columns', array(
    SELECT json_build_object(
      'name', attname,
      'type', format_type(atttypid, atttypmod),
      'kind', CASE
        WHEN base IN ('int2', 'int4', 'int8') THEN 'integer'
        WHEN base IN ('numeric', 'float4', 'float8') THEN 'real'
        WHEN base IN ('text', 'varchar', 'bpchar', 'citext', 'uuid') THEN 'text'
        WHEN base IN ('timestamp', 'timestamptz', 'date') THEN 'time'
        WHEN base = 'bytea' THEN 'bytes' ELSE 'other' END,
      'mostCharacters', CASE WHEN base IN ('varchar', 'bpchar') AND atttypmod > 4 THEN atttypmod - 4 END)
    FROM pg_attribute JOIN pg_type declared ON declared.oid = atttypid,
      LATERAL (SELECT typname AS base FROM pg_type WHERE oid = coalesce(nullif(declared.typbasetype, 0), atttypid)) plain
    WHERE attrelid = own.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum),
  'primaryKey', ${namesOf('own.oid', "(SELECT conkey FROM pg_constraint WHERE conrelid = own.oid AND contype = 'p')")},
  'indexes', array(
    SELECT json_build_object(
      'name', relname,
      'parts', array(
        SELECT coalesce(attname::text, pg_get_indexdef(indexrelid, place, true)) FROM generate_series(1, indnkeyatts) place
        LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[place - 1] ORDER BY place),
      'isUnique', indisunique,
      'condition', pg_get_expr(indpred, indrelid, true))
    FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = own.oid AND indisvalid ORDER BY relname),
  'references', array(
    SELECT json_build_object(
      'columns', ${namesOf('conrelid', 'conkey')},
      'parent', CASE nspname WHEN 'public' THEN '' ELSE nspname || '.' END || relname,
      'parentColumns', ${namesOf('confrelid', 'confkey')})
    FROM pg_constraint JOIN pg_class parent ON parent.oid = confrelid JOIN pg_namespace home ON home.oid = relnamespace
    WHERE conrelid = own.oid AND contype = 'f' AND NOT relispartition ORDER BY conkey))) AS json
FROM pg_class own JOIN pg_namespace ON pg_namespace.oid = relnamespace
WHERE relkind IN ('r', 'p') AND NOT relispartition AND nspname !~ '^(pg_|information_schema$)'
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = own.oid AND deptype = 'e')
ORDER BY nspname, relname`;

/** Data that is lost in a crash is made again anyway. A log that is not recycled is not copied for each server. */
const HASTE = {
  fsync: 'off',
  full_page_writes: 'off',
  wal_init_zero: 'off',
  wal_recycle: 'off',
  max_wal_size: "'2GB'",
};

/** The application's next row must not take the key of a copy. */
async function advanceSequences(connection: PostgresConnection, { sql }: Table): Promise<void> {
  const fed = await connection.query(
    `SELECT attname, coalesce(pg_get_serial_sequence(${quoteText(sql)}, attname),
       replace(substring(pg_get_expr(adbin, adrelid) FROM '^nextval\\(''(.*)''::regclass\\)$'), '''''', '''')) AS sequence
     FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
     WHERE attrelid = ${quoteText(sql)}::regclass AND attnum > 0 AND NOT attisdropped`,
  );
  for (const { attname, sequence } of fed) {
    if (!attname || !sequence) continue;
    const name = quoteText(sequence);
    await connection.query(
      `SELECT setval(${name}, greatest(max(${quoteName(attname)})::bigint, nextval(${name}))) FROM ${sql}`,
    );
  }
}

/** Gives the statements that make them again. An index is built far faster than it is added to, above all one for searching text. */
async function dropPlainIndexes(connection: PostgresConnection, tables: Table[]): Promise<string[]> {
  const indexes = await connection.query(
    `SELECT indexrelid::regclass AS name, pg_get_indexdef(indexrelid) AS statement FROM pg_index JOIN pg_class ON oid = indexrelid
     WHERE indrelid = ANY (ARRAY[${tables.map(({ sql }) => quoteText(sql)).join()}]::regclass[])
       AND relkind = 'i' AND indisvalid AND NOT indisunique AND NOT indisexclusion ORDER BY indexrelid`,
  );
  for (const { name } of indexes) await connection.query(`DROP INDEX ${name}`);
  return indexes.map(({ statement }) => statement ?? '');
}

function textOf({ name, kind }: Column): string {
  return kind === 'bytes' ? `encode(${quoteName(name)}, 'hex')` : `${quoteName(name)}::text`;
}

/** In the text format of COPY. */
function fieldOf(cell: Cell | undefined, { kind }: Column): string {
  if (cell === null || cell === undefined) return '\\N';
  if (kind === 'bytes') return `\\\\x${cell}`;
  return kind === 'integer' || !/[\\\t\n\r]/.test(cell)
    ? cell
    : cell.replace(/[\\\t\n\r]/g, (sign) => JSON.stringify(sign).slice(1, -1));
}

async function copierOf(
  connection: PostgresConnection,
  { sql, columns, primaryKey: [key] }: Table,
): Promise<Copier> {
  // An update moves a row, and need not do so alike on two sides.
  const order = columns.some(({ name, kind }) => name === key && kind === 'integer')
    ? `own.${quoteName(key ?? '')}`
    : 'ctid';
  const texts = columns.map((column, place) => `${textOf(column)} AS c${place}`);
  const originals = (await connection.query(`SELECT ${texts.join()} FROM ${sql} own ORDER BY ${order}`)).map(
    (row) => Object.values(row),
  );
  const fields = originals.map((row) => columns.map((column, place) => fieldOf(row[place], column)));
  return {
    originals,
    encode(copies, varied) {
      const sources = columns.map((_, place) => 1 + varied.indexOf(place));
      const lineOf = (copy: Copy): string =>
        columns
          .map((column, place) =>
            sources[place] ? fieldOf(copy[sources[place]] as Cell, column) : fields[copy[0]]?.[place],
          )
          .join('\t');
      const data = `${copies.map(lineOf).join('\n')}\n`;
      return () =>
        connection.copy(
          `COPY ${sql} (${columns.map(({ name }) => quoteName(name)).join()}) FROM STDIN`,
          data,
        );
    },
  };
}

function fillingOf(connection: PostgresConnection): Filling {
  const run = async (...statements: string[]): Promise<void> => {
    for (const statement of statements) await connection.query(statement);
  };
  return {
    async begin(filled) {
      await run(
        'SET default_transaction_read_only = off',
        'SET statement_timeout = 0',
        // No trigger fires then, nor is a foreign key checked, which would take longer than all the rest.
        'SET session_replication_role = replica',
        "SET maintenance_work_mem = '256MB'",
        "SET DateStyle = 'ISO'",
        "SET TimeZone = 'UTC'",
        ...Object.entries(HASTE).map(([setting, value]) => `ALTER SYSTEM SET ${setting} = ${value}`),
        'SELECT pg_reload_conf()',
      );
      const indexes = await dropPlainIndexes(connection, filled);
      return async () => {
        await run(...indexes);
        for (const table of filled) await advanceSequences(connection, table);
        // Autovacuum would otherwise do this in the middle of a measurement.
        await run(
          ...filled.map(({ sql }) => `VACUUM (FREEZE, ANALYZE) ${sql}`),
          ...Object.keys(HASTE).map((setting) => `ALTER SYSTEM RESET ${setting}`),
        );
      };
    },
    textOf,
    copier: (table) => copierOf(connection, table),
  };
}

/** It changes nothing until its filling begins. */
export async function openPostgresDatabase(
  service: string,
  address: TcpAddress,
  { user, database }: { user: string; database: string },
): Promise<Database> {
  const connection = await PostgresConnection.open(address, user, database);
  await connection.query('SET default_transaction_read_only = on');
  // The application may hold a lock.
  await connection.query("SET statement_timeout = '30s'");
  const tables = async (): Promise<Table[]> =>
    (await connection.query(TABLES)).map(({ json }) => JSON.parse(json ?? '') as Table);
  return {
    dialect: 'postgres',
    service: `PostgreSQL (${service})`,
    name: database,
    filling: fillingOf(connection),
    query: async <Row>(sql: string, bound?: SentValues) =>
      (await connection.query(sql, bound?.wire)) as Row[],
    tableNames: tables,
    tables,
    close: async () => connection.close(),
  };
}
