import { openSqlite, type SqlValue, type SqliteConnection } from '../sqlite.ts';

export interface Connections {
  query(sql: string, parameters?: SqlValue[]): Promise<unknown[]>;
  close(): Promise<void>;
}

export interface DatabaseSettings {
  file: string;
  /** Pages when positive, KiB when negative. */
  cacheSize: number | undefined;
}

async function openConfigured({ file, cacheSize }: DatabaseSettings): Promise<SqliteConnection> {
  const connection = await openSqlite(file, { create: false });
  try {
    // The busy timeout comes first, since setting the journal mode already takes a lock.
    await connection.script(`
      PRAGMA busy_timeout = 10000;
      PRAGMA journal_mode = WAL;
      PRAGMA foreign_keys = true;
      PRAGMA temp_store = MEMORY;
      PRAGMA synchronous = NORMAL;
      ${cacheSize === undefined ? '' : `PRAGMA cache_size = ${cacheSize};`}`);
    return connection;
  } catch (error) {
    await connection.close();
    throw error;
  }
}

export function connectionPerRequest(settings: DatabaseSettings): Connections {
  return {
    async query(sql: string, parameters?: SqlValue[]): Promise<unknown[]> {
      const connection = await openConfigured(settings);
      return connection.query(sql, parameters).finally(() => connection.close());
    },
    close: () => Promise.resolve(),
  };
}

export async function connectionPool(settings: DatabaseSettings, size: number): Promise<Connections> {
  // First in, first out: each connection has its own cache, and the warm-up must reach them all.
  const idle = await Promise.all(Array.from({ length: size }, () => openConfigured(settings)));
  const waiting: ((connection: SqliteConnection) => void)[] = [];
  return {
    async query(sql: string, parameters?: SqlValue[]): Promise<unknown[]> {
      const connection =
        idle.shift() ?? (await new Promise<SqliteConnection>((resolve) => waiting.push(resolve)));
      try {
        return await connection.query(sql, parameters);
      } finally {
        const next = waiting.shift();
        if (next) next(connection);
        else idle.push(connection);
      }
    },
    async close(): Promise<void> {
      await Promise.all(idle.map((connection) => connection.close()));
    },
  };
}
