// What a project's settings and source say about where its data is. This is all that is known before a migration runs.
import { existsSync } from 'node:fs';
import { basename, isAbsolute, join } from 'node:path';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { sourceFiles, textOf } from '../../targets/stacks/source-files.ts';
import { stackOfFile } from '../../targets/stacks/stacks.ts';
import { isDatabaseName } from './database-files.ts';
import { assignmentsIn } from './local-files.ts';
import { DATABASE_HOST, DATABASE_URL } from './outside-database.ts';

export const ENV_EXAMPLES: string[] = ['example', 'sample', 'template', 'dist'].map((end) => `.env.${end}`);

const SERVERS = 'postgres(?:ql)?|postgis|pg|mysql2?|mariadb|mongodb|mssql|sqlserver|oracle|cockroachdb';
const SERVICE_URL = new RegExp(
  String.raw`(?:${DATABASE_URL.source}|\b(?:amqps?|libsql|neo4j|bolt|smtps?|nats|jdbc:h2:tcp)://)[\w{$%[/]`,
  'i',
);
const SERVICE_SETTING =
  /^(\w+_)?(MAIL|EMAIL|SMTP|DB|DATABASE|POSTGRES|SUPABASE|ELASTICSEARCH|KAFKA|TURSO)_(HOST|SERVER|BROKERS)$/;
const HOSTED_SETTING = /(DB|DATABASE|SUPABASE|ELASTICSEARCH|FIREBASE|S3)_(UR[LI]|ENDPOINT)$/;
/** Each says that a database is chosen, where a dependency only says that it could be. */
const IN_SOURCE = [
  SERVICE_URL,
  new RegExp(String.raw`\b(?:provider|client|dialect|type)["']?\s*[:=]\s*["'](?:${SERVERS})["']`),
  /\.db\.backends\.(?!sqlite|spatialite|base|signals|utils)\w+["']/,
  new RegExp(String.raw`(?:require\(|from )["'](?:${SERVERS}|mongoose|pg-promise)(?:/\w+)?["']`),
  /^\s*(?:import|from) (?:psycopg2?|asyncpg|pymysql|MySQLdb|pymongo|motor)\b/m,
  /"(?:github\.com\/(?:lib\/pq|jackc\/pgx|go-sql-driver)|go\.mongodb\.org|gorm\.io\/driver\/(?!sqlite))/,
  /(?:(?:homedir\(|\.home\(|expanduser\(|jdbc:h2:(?:file:)?[~/]|sqlite:\/{4}\w).*|["']\/(?:tmp|var|srv|home|opt|data|mnt|Users)\/[^"'\n]*)\.(?:db|sqlite3?)\b|jdbc:h2:(?:file:)?[~/]/,
];
const SETTINGS = /\.prisma$|^(application\.(properties|ya?ml)|(ormconfig|config|default)\.json)$/;
/** Settings of another stage, which nothing here selects. */
const OTHER_STAGE = /(^|[/._-])(prod|production|staging|deploy|deployment|heroku|docker)[/._-]/;

function isOutside([name, value]: [string, string]): boolean {
  if (value === '' || value.includes('\0')) return false;
  const path = value.replace(/^(sqlite3?(\+\w+)?:\/\/\/|(jdbc:sqlite|file):(\/\/)?)|\?.*/g, '');
  return (
    SERVICE_URL.test(value) ||
    DATABASE_HOST.test(name) ||
    SERVICE_SETTING.test(name) ||
    (HOSTED_SETTING.test(name) && /^(http|ws)s?:/.test(value)) ||
    ((isAbsolute(path) || path.startsWith('~')) && isDatabaseName(path))
  );
}

function settingsFiles(folder: string): string[] {
  const made = existsSync(join(folder, '.env')) ? [] : ENV_EXAMPLES;
  return ['.env', '.env.local', '.env.development', '.flaskenv', 'prisma/.env', ...made].map((name) =>
    join(folder, name),
  );
}

/** A clause that says what points outside the site, if anything does. It never holds a value, which may have a password. */
export function namedOutsideData(
  { root, folder }: { root: string; folder: string },
  { cells }: Experiment,
): string | undefined {
  const specs = cells.flatMap(({ target }) => (target.kind === 'started' ? target.spec : []));
  const services = specs.flatMap((spec) => spec.services);
  const stated = Object.assign({}, ...services.map(({ env }) => env)) as Record<string, string>;
  // A setup does not get the target's env, so that outweighs other settings only where a database is started too.
  const hasBacking = specs.some(({ backing = [] }) => backing.length > 0);
  const folders = [...new Set([root, folder, ...services.map(({ cwd }) => cwd)])];
  const places: [string, [string, string][]][] = [
    ['target.env', hasBacking ? [] : Object.entries(stated)],
    ['the environment', Object.entries(process.env as Record<string, string>)],
    ...folders
      .flatMap(settingsFiles)
      .map((file): [string, [string, string][]] => [basename(file), assignmentsIn(textOf(file))]),
  ];
  for (const [place, settings] of places) {
    const [name] = settings.find((each) => isOutside(each) && !(hasBacking && each[0] in stated)) ?? [];
    if (name !== undefined) return `${name} in ${place} names a service or a file outside the project`;
  }
  if (hasBacking) return undefined;
  const file = sourceFiles(folder, (name) => stackOfFile(name) ?? SETTINGS.test(name)).find((path) => {
    const code = textOf(folder, path).replace(/^\s*(#|\/\/|\/?\*).*/gm, '');
    return !OTHER_STAGE.test(path) && IN_SOURCE.some((pattern) => pattern.test(code));
  });
  return file && `${file} names a database outside the project`;
}
