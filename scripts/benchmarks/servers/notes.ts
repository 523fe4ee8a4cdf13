// Notes in SQLite, or in PostgreSQL if it is given one. A read takes longer with each row, and a write waits for the disk.
import { createServer } from 'node:http';
import { PostgresConnection } from '../../../targets/databases/postgres-connection.ts';
import { openSqlite } from '../../../targets/sqlite.ts';

type Query = (sql: string) => Promise<unknown>;

const { PORT, HOST, DB_PORT } = process.env;
const file = DB_PORT ? undefined : await openSqlite('dev.db', { create: false });
const idle: PostgresConnection[] = [];

const query: Query = async (sql) => {
  if (file) return file.query(sql);
  const address = { host: '127.0.0.1', port: Number(DB_PORT) };
  const connection = idle.pop() ?? (await PostgresConnection.open(address, 'postgres', 'postgres'));
  return connection.query(sql).finally(() => idle.push(connection));
};

createServer(async ({ method }, response) => {
  const sql =
    method === 'POST'
      ? "INSERT INTO notes VALUES (1, 'a new note')"
      : 'SELECT sum(length(text)) FROM notes WHERE owner_id = 1';
  response.end(JSON.stringify(await query(sql)));
}).listen(Number(PORT), HOST);
