import { createHash } from 'node:crypto';
import {
  chmodSync,
  cpSync,
  existsSync,
  lchownSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { cacheFolder } from '../cache-folder.ts';
import { runSetup } from '../process/launcher.ts';
import { findProgram, requireProgram } from '../process/programs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { LOOPBACK } from '../sockets/address.ts';
import { TargetError } from '../target-error.ts';
import type { Kind, Login } from './kind.ts';

const DEFAULT_NAME = 'postgres';
const NOBODY = 65_534;
/** Debian, Red Hat and Homebrew keep each version's programs off the PATH. */
const HOMES: [folder: string, version: RegExp][] = [
  ['/usr/lib/postgresql', /^\d/],
  ['/usr', /^pgsql-/],
  ['/opt/homebrew/opt', /^postgresql/],
];

function program(): string {
  const versions = HOMES.flatMap(([home, version]) =>
    (existsSync(home) ? readdirSync(home) : [])
      .filter((name) => version.test(name))
      .toSorted((a, b) => b.localeCompare(a, 'en', { numeric: true }))
      .map((name) => join(home, name, 'bin', 'postgres')),
  );
  const found = ['postgres', ...versions].map((name) => findProgram(name)).find(Boolean);
  if (found) return realpathSync(found);
  throw new TargetError(
    'PostgreSQL is not installed. Install it (Debian and Ubuntu: `sudo apt-get install postgresql`), or put its programs on PATH.',
  );
}

function beside(name: string): string {
  return join(dirname(program()), name);
}

/** PostgreSQL refuses to run as root. Returns the words that run a command as the folder's new owner. */
function handOver(folder: string): string[] {
  chmodSync(folder, 0o700);
  if (process.getuid?.() !== 0) return [];
  for (const name of ['', ...readdirSync(folder, { recursive: true, encoding: 'utf8' })]) {
    lchownSync(join(folder, name), NOBODY, NOBODY);
  }
  return [requireProgram('setpriv'), `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
}

async function makeCluster(to: string, user: string, database: string, signal: AbortSignal): Promise<void> {
  const scratch = makeScratchFolder();
  try {
    const [asOwner, cwd] = [handOver(scratch.path), scratch.path];
    const locale = process.platform === 'linux' ? 'C.UTF-8' : 'C';
    // Small segments of the log make each copy smaller.
    const options = ['--auth=trust', '--encoding=UTF8', `--locale=${locale}`, '--no-sync', '--wal-segsize=1'];
    await runSetup(
      { argv: [...asOwner, beside('initdb'), ...options, `--username=${user}`, 'data'], cwd },
      signal,
    );
    if (database !== DEFAULT_NAME) {
      const script = 'printf "%s\\n" "$1" | "$0" --single -F -c exit_on_error=on -D data postgres';
      const statement = `CREATE DATABASE "${database.replaceAll('"', '""')}"`;
      await runSetup({ argv: [...asOwner, 'sh', '-c', script, program(), statement], cwd }, signal);
    }
    mkdirSync(dirname(to), { recursive: true });
    const draft = mkdtempSync(`${to}-`);
    cpSync(join(cwd, 'data'), draft, { recursive: true });
    try {
      renameSync(draft, to);
    } catch {
      // Another loadgrid has made it meanwhile.
      rmSync(draft, { recursive: true });
    }
  } finally {
    scratch.remove();
  }
}

async function emptyData(
  { user = DEFAULT_NAME, database = DEFAULT_NAME }: Login,
  signal: AbortSignal,
): Promise<string> {
  const key = JSON.stringify([program(), statSync(program()).mtimeMs, user, database]);
  const folder = join(cacheFolder(), 'clusters', createHash('sha256').update(key).digest('hex').slice(0, 16));
  if (!existsSync(folder)) await makeCluster(folder, user, database, signal);
  return folder;
}

export function userOf({ user = DEFAULT_NAME }: Login): string {
  return user;
}

export const postgres: Kind = {
  usualPort: 5432,
  // Any password is accepted, and some clients insist on one.
  url: (port, { user = DEFAULT_NAME, database = DEFAULT_NAME }) =>
    `postgresql://${encodeURIComponent(user)}:any@${LOOPBACK}:${port}/${encodeURIComponent(database)}`,
  variables: (port, { user = DEFAULT_NAME, database = DEFAULT_NAME }) => ({
    PGHOST: LOOPBACK,
    PGPORT: port,
    PGUSER: user,
    PGDATABASE: database,
    PGSSLMODE: 'disable',
  }),
  program,
  emptyData,
  serve: (folder, port, { user = DEFAULT_NAME }) => {
    const settings = [`listen_addresses=${LOOPBACK}`, `port=${port}`, 'unix_socket_directories='];
    const address = ['--host', LOOPBACK, '--port', String(port)];
    return {
      command: [
        ...handOver(folder),
        program(),
        '-D',
        folder,
        ...settings.flatMap((setting) => ['-c', setting]),
      ],
      readyCommand: [beside('pg_isready'), ...address, '--username', user, '--dbname', DEFAULT_NAME],
      // SIGTERM would wait for its clients.
      stopSignal: 'SIGINT',
      stopTimeoutMs: 60_000,
    };
  },
};
