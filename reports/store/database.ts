// Opens the store's file: checks what it is, migrates it, and explains what goes wrong.
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readSync,
  statSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { ResultsError } from '../results-error.ts';

export interface Database {
  query<Row>(sql: string, parameters?: (string | number | Buffer | null)[]): Promise<Row[]>;
  script(sql: string): Promise<void>;
  close(): Promise<void>;
}

/** The SQLite driver, which the caller supplies so that the project has one in one place. */
export type Driver = (file: string, options: { create: boolean }) => Promise<Database>;

/** "LGRD" in the header's application id. */
const APPLICATION_ID = 0x4c475244;

/** Entry N takes a store from format N to N + 1. Released entries are never edited; add one. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE runs (
     number INTEGER PRIMARY KEY,
     id TEXT NOT NULL UNIQUE,
     label TEXT,
     name TEXT NOT NULL,
     status TEXT NOT NULL,
     owner TEXT,
     digest TEXT,
     record TEXT NOT NULL
   );
   CREATE TABLE trials (
     run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
     cell INTEGER NOT NULL,
     round INTEGER NOT NULL,
     record TEXT NOT NULL,
     PRIMARY KEY (run, cell, round)
   );`,
  // Format 2 also adds optional fields to the records, which an older loadgrid would judge a gate without.
  `CREATE TABLE outcomes (
     run TEXT PRIMARY KEY REFERENCES runs (id) ON DELETE CASCADE,
     text TEXT NOT NULL
   );
   CREATE TABLE profiles (
     run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
     cell INTEGER NOT NULL,
     gzipped BLOB NOT NULL,
     PRIMARY KEY (run, cell)
   );`,
  // Format 3 only adds optional fields. An older loadgrid would take the rounds of one generation for fresh servers.
  '',
  // Format 4 only adds optional fields, such as a gate's verdict.
  '',
];

const ONLY_NEW_TABLES = /^(\s*CREATE TABLE \w+ \([^;]*;)*$/;
const ELSEWHERE = 'It was left as it was. Choose another store with --db';
const EXPLANATIONS: [RegExp, string][] = [
  [
    /^(SQLITE_FULL|ENOSPC|EDQUOT|EFBIG)$/,
    `cannot grow, because the disk is full. What it held is intact. Free some space, or choose another place with --db`,
  ],
  [
    /^SQLITE_IOERR$/,
    `cannot be written or read; the disk may be full or failing. What it held is intact. Free some space, or choose another place with --db`,
  ],
  [
    /^(SQLITE_READONLY|SQLITE_PERM|EROFS|EACCES|EPERM)$/,
    `is read-only, or its folder is. ${ELSEWHERE}, or make it writable`,
  ],
  [
    /^(SQLITE_CORRUPT|SQLITE_NOTADB|Z_DATA_ERROR|Z_BUF_ERROR)$/,
    `is corrupt. ${ELSEWHERE}, restore a copy, or try \`sqlite3 FILE .recover\``,
  ],
  [/^SQLITE_BUSY$/, 'is locked by another program. Close that program, then try again'],
  [/^(SQLITE_CANTOPEN|ENOTDIR|EEXIST|ENOENT)$/, 'cannot be opened. Check the path given with --db'],
];

export function explainStoreError(file: string, error: unknown): unknown {
  // Text that SQLite returned whole but that is not JSON was damaged inside a page.
  const code = error instanceof SyntaxError ? 'SQLITE_CORRUPT' : String((error as { code?: unknown }).code);
  const explanation = EXPLANATIONS.find(([codes]) => codes.test(code))?.[1];
  return explanation ? new ResultsError(`The store ${file} ${explanation}.`) : error;
}

/** Read without SQLite, which may write to a database merely by opening it. Zero for a new store. */
function formatOf(file: string, newest: number): number {
  const stat = statSync(file, { throwIfNoEntry: false });
  if (stat && !stat.isFile()) {
    throw new ResultsError(`${file} is not a file. Name a file with --db, such as results.db.`);
  }
  if (!stat?.size) return 0;
  const header = Buffer.alloc(100);
  const descriptor = openSync(file, 'r');
  readSync(descriptor, header);
  closeSync(descriptor);
  if (header.toString('latin1', 0, 15) !== 'SQLite format 3') {
    throw new ResultsError(
      `${file} is not a loadgrid store: it is corrupt, or no SQLite database. ${ELSEWHERE}.`,
    );
  }
  if (header.readUInt32BE(68) !== APPLICATION_ID) {
    throw new ResultsError(`${file} is not a loadgrid store, but another program's database. ${ELSEWHERE}.`);
  }
  const format = header.readUInt32BE(60);
  if (format > newest) {
    throw new ResultsError(
      `The store ${file} has format ${format}, from a newer loadgrid; this one reads up to ${newest}. ${ELSEWHERE}, or upgrade loadgrid.`,
    );
  }
  return format;
}

export async function inTransaction<Result>(
  database: Database,
  work: () => Promise<Result>,
): Promise<Result> {
  await database.script('BEGIN IMMEDIATE');
  try {
    const result = await work();
    await database.script('COMMIT');
    return result;
  } catch (error) {
    // After some errors SQLite has rolled back already.
    await database.script('ROLLBACK').catch(() => {});
    throw error;
  }
}

function migrate(database: Database, migrations: readonly string[]): Promise<void> {
  return inTransaction(database, async () => {
    // Asked again under the lock, since another process may have got here first.
    const [row] = await database.query<{ user_version: number }>('PRAGMA user_version');
    for (const migration of migrations.slice(row?.user_version)) await database.script(migration);
    await database.script(
      `PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${migrations.length};`,
    );
  });
}

/** A store that does not exist yet reads as an empty one, and is not created by reading. */
export async function openDatabase(
  file: string,
  driver: Driver,
  access: 'read' | 'write',
  migrations = MIGRATIONS,
): Promise<Database> {
  let database: Database | undefined;
  try {
    const format = formatOf(file, migrations.length);
    if (access === 'write') {
      mkdirSync(dirname(file), { recursive: true });
      for (const path of [dirname(file), file].filter(existsSync)) accessSync(path, constants.W_OK);
    }
    database = await driver(access === 'read' && format === 0 ? ':memory:' : file, {
      create: access === 'write' || format === 0,
    });
    // The rollback journal is kept: writes are rare, and a store stays one file that can be copied or read-only.
    await database.script('PRAGMA busy_timeout = 30000; PRAGMA foreign_keys = ON;');
    if (access === 'write' && format > 0) {
      const [check] = await database.query<{ quick_check: string }>('PRAGMA quick_check(1)');
      if (check?.quick_check !== 'ok') throw Object.assign(new Error('corrupt'), { code: 'SQLITE_CORRUPT' });
    }
    // Reading leaves a store as it is when it can: it may be read-only, or shared with an older loadgrid.
    const pending = migrations.slice(format).join('');
    if (access === 'read' && format > 0 && ONLY_NEW_TABLES.test(pending)) {
      await database.script(pending.replaceAll('CREATE TABLE', 'CREATE TEMP TABLE'));
    } else if (format < migrations.length) await migrate(database, migrations);
    if (access === 'read') await database.script('PRAGMA query_only = ON');
    return database;
  } catch (error) {
    await database?.close();
    throw explainStoreError(file, error);
  }
}
