// What a project's settings say about where its data is. Without a sandbox, this is all that is known before a migration runs.
import { existsSync } from 'node:fs';
import { basename, isAbsolute, join } from 'node:path';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { namesIn, textOf } from '../../targets/stacks/source-files.ts';
import { isDatabaseName } from '../../targets/sandbox/database-names.ts';
import { assignmentsIn } from './local-files.ts';
import { DATABASE_HOST, DATABASE_URL } from './outside-database.ts';

/** The likeliest to be meant for a developer's machine first. */
const ENV_EXAMPLES = ['example', 'sample', 'template', 'dist', 'default', 'defaults', 'tpl'].map(
  (word) =>
    new RegExp(String.raw`^[._]?(env([._-](local|dev|development))?[._-]${word}|${word}[._-]env)$`, 'i'),
);

const DATABASE_SERVER = /\b(?:libsql|neo4j|bolt|jdbc:h2:tcp):\/\//i;
const DATABASE_SETTING = /^(\w+_)?(DB|DATABASE|POSTGRES|SUPABASE|TURSO)_(HOST|SERVER)$/;
const SERVICE_URL = /\b(?:rediss?|amqps?|smtps?|nats):\/\//i;
const SERVICE_SETTING = /^(\w+_)?(MAIL|EMAIL|SMTP|REDIS|ELASTICSEARCH|KAFKA)_(HOST|SERVER|BROKERS)$/;
const HOSTED_SETTING = /(DB|DATABASE|SUPABASE|ELASTICSEARCH|FIREBASE|S3)_(UR[LI]|ENDPOINT)$/;

/** A database may be reached by a migration, or by a native client. The probes can keep a server from a service. */
type Kind = 'database' | 'service';

function kindOf([name, value]: [string, string]): Kind | undefined {
  if (value === '' || value.includes('\0')) return undefined;
  const isHosted = HOSTED_SETTING.test(name) && /^(http|ws)s?:/.test(value);
  if (isHosted || SERVICE_URL.test(value) || SERVICE_SETTING.test(name)) return 'service';
  const path = value.replace(/^(sqlite3?(\+\w+)?:\/\/\/|(jdbc:sqlite|file):(\/\/)?)|\?.*/g, '');
  const isFile = (isAbsolute(path) || path.startsWith('~')) && isDatabaseName(path);
  const isServer =
    [DATABASE_URL, DATABASE_SERVER].some((url) => url.test(value)) ||
    [DATABASE_HOST, DATABASE_SETTING].some((setting) => setting.test(name));
  return isFile || isServer ? 'database' : undefined;
}

/** The name of a folder's example of a .env file. */
export function envExampleIn(folder: string): string | undefined {
  const names = namesIn(folder).toSorted((a, b) => a.length - b.length);
  return ENV_EXAMPLES.map((pattern) => names.find((name) => pattern.test(name))).find(Boolean);
}

function settingsFiles(folder: string): string[] {
  const made = existsSync(join(folder, '.env')) ? [] : [envExampleIn(folder) ?? []].flat();
  return ['.env', '.env.local', '.env.development', '.flaskenv', 'prisma/.env', ...made].map((name) =>
    join(folder, name),
  );
}

/** A clause that says what points outside the site, if anything does. It never holds a value, which may have a password. */
export function namedOutsideData(
  { root, folder }: { root: string; folder: string },
  { cells }: Experiment,
  kind: Kind,
): string | undefined {
  const specs = cells.flatMap(({ target }) => (target.kind === 'started' ? target.spec : []));
  const services = specs.flatMap((spec) => spec.services);
  const stated = Object.assign({}, ...services.map(({ env }) => env)) as Record<string, string>;
  // A setup does not get the target's env, so that outweighs other settings only where a database is started too.
  const hasBacking = specs.some(({ backing = [] }) => backing.length > 0);
  const isOverridden = (name: string): boolean => (hasBacking || kind === 'service') && name in stated;
  const folders = [...new Set([root, folder, ...services.map(({ cwd }) => cwd)])];
  const places: [string, [string, string][]][] = [
    ['target.env', hasBacking ? [] : Object.entries(stated)],
    ['the environment', Object.entries(process.env as Record<string, string>)],
    ...folders
      .flatMap(settingsFiles)
      .map((file): [string, [string, string][]] => [basename(file), assignmentsIn(textOf(file))]),
  ];
  for (const [place, settings] of places) {
    const counts = ([name]: [string, string]): boolean => place === 'target.env' || !isOverridden(name);
    const [name] = settings.find((each) => kindOf(each) === kind && counts(each)) ?? [];
    if (name !== undefined) return `${name} in ${place} names a service or a file outside the project`;
  }
  return undefined;
}
