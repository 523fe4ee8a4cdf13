// The variables that a project starts with: from its example of a .env, from its descriptions, and made up.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { quote } from 'shlex';
import { isSecretName } from '../../runners/record/secret-names.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { LOOPBACK } from '../../targets/sockets/address.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { textOf } from '../../targets/stacks/source-files.ts';
import { envExampleIn } from '../sides/named-data.ts';
import { changed, homesOf, withEnv, type Knowledge } from './knowledge.ts';
import type { Settings } from './repository/env-files.ts';
import { kindOfUrl, rewired, urlOf, withBacking, withService, type ServiceKind } from './services.ts';

/** Keys that a server signs with. Any value will do, unlike the key of another service. */
const OWN_SECRET =
  /^((JWT|SESSION|COOKIE|AUTH|NEXTAUTH|BETTER_AUTH|APP|DJANGO|\w*TOKEN)_)*SECRET(_KEY)?(_BASE)?$/;
const OF_A_SERVICE =
  /(^|_)(DB|DATABASE|POSTGRES|PG\w*|MYSQL|MARIADB|MONGO\w*|REDIS|MINIO|RABBITMQ|SMTPD?|MAIL|S3|LDAP|METRICS)_/;
const OF_THE_ADMIN = /ADMIN|SUPER_?USER|(FIRST|DEFAULT|INITIAL|ROOT)_USER/;
/** These belong to an image, or are ours to give. */
const NOT_TAKEN =
  /^(PORT|HOST(NAME)?|HOME|TZ|LANG|LC_\w+|\w*PATH|VIRTUAL_ENV|NODE_ENV|DEBUG|(PYTHON|PIP_|UV_|POETRY_|GO|CGO_|JAVA_|PNPM_)\w*)$/;
const IGNORED_DATA = /^\/?(data|db|database|storage)\/?\r?$/gm;
const IS_ON = /^(1|true|yes|on)$/i;
export const LIMITER: RegExp = /RATE_?LIMIT|THROTTL/;
const OWN_ADDRESS = `${LOOPBACK}:\${port}`;

/** For a setting that nothing gives a value. */
export function madeUpValue(name: string, { account }: Knowledge): string {
  const byName: [RegExp, string][] = [
    [/(REDIS|BROKER|CACHE)\w*_UR[LI]$/, urlOf('redis')],
    [/(DATABASE|DB|POSTGRES\w*|PG)_(UR[LI]|DSN|CONNECTION\w*)$|^DSN$/, urlOf('postgres')],
    [/(UR[LI]|ORIGINS?|ENDPOINT)$/, `http://${OWN_ADDRESS}`],
    [/SECRET|KEY|TOKEN|SALT|PASS/, randomBytes(16).toString('hex')],
    [/MAIL$|_FROM$/, account.email],
    [/(HOSTS?|HOSTNAME|DOMAIN|SERVER)$/, LOOPBACK],
    [/PORT$/, OF_A_SERVICE.test(name) ? '1' : '${port}'],
    [/(^|_)(DEBUG|ENABLED?|DISABLED?|USE|IS|SECURE|SSL|TLS)(_|$)/, 'false'],
    [/(^|_)ENV(IRONMENT)?$/, 'development'],
    [/EXPIR|TIMEOUT|TTL|MAX|LIMIT|SIZE|MINUTES|SECONDS|DAYS/, '3600'],
    [/(DIR|PATH|FOLDER)$/, '.'],
  ];
  return byName.find(([pattern]) => pattern.test(name))?.[1] ?? 'loadgrid';
}

/** A description may hold the user's own secrets, by way of a .env, and those never go into the file. */
export function describedValue(name: string, value: string, knowledge: Knowledge): string {
  const kind = kindOfUrl(value);
  if (kind) return rewired(kind, name, value, knowledge) ?? '';
  const isSecret = isSecretName(name) || /KEY|SALT|DSN/.test(name) || /:\/\/[^/]*@/.test(value);
  if (value !== '' && (isSecret || name.endsWith('ALLOWED_HOSTS'))) return madeUpValue(name, knowledge);
  // A path of the container is not there.
  if (/^\/[\w.-]/.test(value) && /DIR|PATH|FOLDER|FILE|DATA|STORAGE/.test(name)) {
    return /\.\w+$/.test(value) ? posix.basename(value) : '.';
  }
  return withOwnPort(name, value, knowledge) ?? escapeTemplate(value);
}

/** With the services that its variables refer to. */
export function withServicesOfEnv(project: Project): Project {
  const kinds = (['postgres', 'redis'] as ServiceKind[]).filter((kind) =>
    Object.values(project.env ?? {}).some((value) => value.includes(urlOf(kind).replace('url}', ''))),
  );
  return kinds.reduce((sofar, kind) => withBacking(sofar, kind), project);
}

/** Nothing unless the value holds the port that the server has where it is deployed. */
function withOwnPort(name: string, value: string, { description, local }: Knowledge): string | undefined {
  const ports = [
    ...description.ports,
    ...[local, description.settings].flatMap(({ PORT }) => Number(PORT) || []),
  ];
  if (ports.length === 0 || name === 'PORT' || OF_A_SERVICE.test(name)) return undefined;
  const own = `(?:${ports.join('|')})`;
  if (new RegExp(`^${own}$`).test(value)) return /PORT/.test(name) ? '${port}' : undefined;
  const address = new RegExp(
    String.raw`(?<=^|^http://)(localhost|127\.0\.0\.1|0\.0\.0\.0|\[::]|):${own}(?=$|/)`,
  );
  return address.test(value) ? escapeTemplate(value).replace(address, () => OWN_ADDRESS) : undefined;
}

function adminValue(name: string, value: string, { account }: Knowledge): string | undefined {
  if (!OF_THE_ADMIN.test(name) || OF_A_SERVICE.test(name)) return undefined;
  if (/PASS(WORD)?$/.test(name)) return account.password;
  if (name.endsWith('MAIL') || value.includes('@')) return account.email;
  return /(USER(NAME)?|LOGIN)$/.test(name) && !IS_ON.test(value) ? account.username : undefined;
}

/** What a rate limiter's setting must be to let a load through. Nothing for its window, or one that is not understood. */
export function unlimited(name: string, value: string): string | undefined {
  if (
    !LIMITER.test(name) ||
    /WINDOW|TTL|DURATION|INTERVAL|PERIOD|STOR|UR[LI]|_MS$/.test(name.replace(LIMITER, ''))
  ) {
    return undefined;
  }
  const [on, off] = /^[01]$/.test(value) ? ['1', '0'] : ['true', 'false'];
  if (/DISABLE|SKIP|^NO_/.test(name)) return IS_ON.test(value) ? undefined : on;
  if (/ENABLE|^USE_/.test(name) || /^(true|false)$/i.test(value)) {
    return /^(0|false)$/i.test(value) ? undefined : off;
  }
  return /^\d/.test(value) ? value.replace(/^\d+/, '100000000') : undefined;
}

function withEnvFile(project: Project, { folder }: Knowledge): Project {
  const copies = homesOf(project).flatMap((home) => {
    const example = !existsSync(join(folder, home, '.env')) && envExampleIn(join(folder, home));
    const [from, to] = [example || '', '.env'].map((name) => quote(posix.join(home, name)));
    // `cp -n` fails in some versions when it skips a file.
    return example ? `sh -c ${quote(`test -e ${to} || cp ${from} ${to}`)}` : [];
  });
  return { ...project, setup: [...copies, ...project.setup] };
}

/** SQLite makes its file but not the folder, which a checkout lacks if git ignores it. */
function withDataFolders(project: Project, { folder }: Knowledge): Project {
  const ignored = homesOf(project).flatMap((home) =>
    [...textOf(folder, home, '.gitignore').matchAll(IGNORED_DATA)].map(([, name = '']) =>
      quote(posix.join(home, name)),
    ),
  );
  return ignored.length > 0
    ? { ...project, setup: [`mkdir -p ${[...new Set(ignored)].join(' ')}`, ...project.setup] }
    : project;
}

export function makesEnvFile({ setup }: Project): boolean {
  return setup.some((step) => step.startsWith("sh -c 'test -e "));
}

/** Only what cannot keep it from starting in its plainest way. `mayOverride` lets our database take the place of one in a real .env. */
export function withFirstSettings(found: Project, knowledge: Knowledge, mayOverride: boolean): Project {
  const { local, hasEnvFile, description } = knowledge;
  const all = { ...description.settings, ...local };
  const admin = changed(all, (name, value) => adminValue(name, value, knowledge));
  const hasAdmin = Object.keys(admin).some((name) => name.includes('PASS'));
  const isWanted = (name: string): boolean => /MIGRAT/.test(name) || (hasAdmin && OF_THE_ADMIN.test(name));
  const env: Settings = {
    ...changed(local, (name, value) => value === '' && OWN_SECRET.test(name) && madeUpValue(name, knowledge)),
    ...changed(description.settings, (name, value) => isWanted(name) && IS_ON.test(value) && value),
    ...changed(
      description.settings,
      (name, value) => !value.includes('localhost') && withOwnPort(name, value, knowledge),
    ),
    ...changed(local, (name, value) => withOwnPort(name, value, knowledge)),
    ...changed(all, unlimited),
    ...(hasAdmin && admin),
  };
  const project = {
    ...withEnv(withEnvFile(withDataFolders(found, knowledge), knowledge), { ...env, ...found.env }),
    makesAccount: found.makesAccount || hasAdmin,
  };
  const usesPostgres = Object.entries(local).some(
    ([name, value]) => kindOfUrl(value) === 'postgres' && !/TEST/.test(name),
  );
  return usesPostgres && (mayOverride || !hasEnvFile) ? withService(project, 'postgres', knowledge) : project;
}

/** As it is deployed, with our services in the place of the described ones. */
export function withDescribedSettings(project: Project, knowledge: Knowledge): Project {
  const { description, local } = knowledge;
  const env = changed(
    description.settings,
    (name, value) =>
      value !== '' &&
      value !== local[name] &&
      !NOT_TAKEN.test(name) &&
      describedValue(name, value, knowledge),
  );
  if (Object.keys(env).every((name) => project.env?.[name] !== undefined)) return project;
  const kinds = new Set(
    description.services.flatMap(({ kind }) => (kind === 'postgres' || kind === 'redis' ? kind : [])),
  );
  const given = withServicesOfEnv(withEnv(project, { ...env, ...project.env }));
  return [...kinds].reduce((sofar, kind) => withService(sofar, kind, knowledge), given);
}
