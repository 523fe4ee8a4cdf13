// Databases that live in files: telling them from other files, and copying one that is in use.
import { closeSync, existsSync, mkdirSync, openSync, readSync, realpathSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { openSqlite } from '../../targets/sqlite.ts';
import { copyItem, itemAt } from './file-tree.ts';

/** https://www.sqlite.org/fileformat.html#the_database_header */
const SQLITE_MAGIC = 'SQLite format 3\0';
const WRITE_VERSION_AT = 18;
const WAL_VERSION = 2;

/** The `-shm` file is only an index of the `-wal` file, which SQLite makes again. */
export const SQLITE_PARTS: string[] = ['', '-wal', '-journal'];
/** Longer than a tick of the clock that stamps files, so that a write during the copy changes the stamp. */
const QUIET_MS = 50;
const ATTEMPTS = 4;

function headerOf(file: string): Buffer {
  const header = Buffer.alloc(WRITE_VERSION_AT + 1);
  const descriptor = openSync(file, 'r');
  try {
    readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  return header;
}

export function isSqlite(file: string): boolean {
  try {
    return headerOf(file).toString('latin1').startsWith(SQLITE_MAGIC);
  } catch {
    return false;
  }
}

/** Such a file is copied with its database, and never by itself. */
export function isSqliteJournal(file: string): boolean {
  const database = file.replace(/-(wal|shm|journal)$/, '');
  return database !== file && isSqlite(database);
}

/** Changes with every write to the database. */
export function stampOf(file: string): string {
  return JSON.stringify(SQLITE_PARTS.map((part) => itemAt(realpathSync(file) + part)));
}

/** Files that did not change while they were copied are what a crash would leave, which SQLite recovers from. */
async function copyAtRest(from: string, to: string): Promise<boolean> {
  const stamp = stampOf(from);
  await sleep(QUIET_MS);
  try {
    for (const part of SQLITE_PARTS) if (existsSync(from + part)) copyItem(from + part, to + part);
    if (stampOf(from) === stamp) return true;
  } catch (error) {
    if (stampOf(from) === stamp) throw error;
  }
  for (const part of SQLITE_PARTS) rmSync(to + part, { force: true });
  return false;
}

async function runOn(file: string, sql: string): Promise<void> {
  const database = await openSqlite(file, { create: false });
  await database.script(sql).finally(() => database.close());
}

/** SQLite is asked only when another program keeps writing, since even opening a database can change its files. */
export async function copySqlite(file: string, to: string): Promise<void> {
  const from = realpathSync(file);
  mkdirSync(dirname(to), { recursive: true });
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) if (await copyAtRest(from, to)) return;
  try {
    await runOn(from, `PRAGMA busy_timeout = 10000; VACUUM INTO '${to.replaceAll("'", "''")}'`);
    if (headerOf(from)[WRITE_VERSION_AT] === WAL_VERSION) await runOn(to, 'PRAGMA journal_mode = WAL');
  } catch (error) {
    throw new InputError(
      `The database ${file} is being written to, and could not be copied (${messageOf(error)}). Stop the program that uses it.`,
    );
  }
}
