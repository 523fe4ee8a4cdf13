// Finds the databases of a target that is up.
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { placeWithin } from '../relocation.ts';
import type { TcpAddress } from '../sockets/reaching.ts';
import type { SentStatement } from '../stacks/probe-report.ts';
import type { Database } from './database.ts';
import { openPostgresDatabase } from './postgres-database.ts';
import { openSqliteDatabase } from './sqlite-database.ts';

export interface DatabasePlaces {
  /** The SQLite files in its own copy of the project. */
  files: string[];
  /** Where its services run, which a file's name may count from. */
  folders: string[];
  /** In a sandbox: the folders in which a path is the same file for us. */
  shared: string[] | undefined;
  /** Its backing services. `user` is set for the built-in PostgreSQL. */
  services: { name: string; address: TcpAddress; user?: string }[];
}

type Opening = () => Promise<Database>;

function namedFiles({ database = '' }: SentStatement, { folders, shared }: DatabasePlaces): string[] {
  return folders.flatMap((folder) => {
    try {
      const file = realpathSync(resolve(folder, database.replace(/^file:(\/\/)?|\?[^]*/g, '')));
      return shared?.every((own) => placeWithin(realpathSync(own), file) === undefined) ? [] : file;
    } catch {
      return [];
    }
  });
}

/** A setup or the application may have made a database besides the one that was asked for. */
async function databasesIn(name: string, address: TcpAddress, user: string): Promise<string[]> {
  const first = await openPostgresDatabase(name, address, { user, database: 'template1' });
  const rows = await first
    .query<{ datname: string }>('SELECT datname FROM pg_database WHERE NOT datistemplate ORDER BY 1')
    .finally(() => first.close());
  return rows.map(({ datname }) => datname);
}

async function openingsOf(places: DatabasePlaces, sent: SentStatement[]): Promise<Opening[]> {
  const named = new Map(sent.map((each) => [`${each.service} ${each.database}`, each]));
  const files = [...named.values()].flatMap((each) =>
    each.service === 'SQLite' && each.database ? namedFiles(each, places) : [],
  );
  const openings = [...new Set([...places.files, ...files])].map(
    (file): Opening =>
      () =>
        openSqliteDatabase(file),
  );
  for (const { name, address, user: known } of places.services) {
    const user = known ?? sent.find(({ service }) => service === `PostgreSQL (${name})`)?.values?.user;
    if (user === undefined) continue;
    for (const database of await databasesIn(name, address, user).catch(() => [])) {
      openings.push(() => openPostgresDatabase(name, address, { user, database }));
    }
  }
  return openings;
}

/** Those that are its own, and those that `sent` went to. One that does not open, as for a password, is passed over. */
export async function withDatabases<Result>(
  places: DatabasePlaces,
  sent: SentStatement[],
  work: (databases: Database[]) => Promise<Result>,
): Promise<Result> {
  const databases: Database[] = [];
  try {
    for (const open of await openingsOf(places, sent)) {
      databases.push(
        ...(await open().then(
          (one) => [one],
          () => [],
        )),
      );
    }
    return await work(databases);
  } finally {
    for (const database of databases) await database.close();
  }
}
