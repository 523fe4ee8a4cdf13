// Gives a project a PostgreSQL or a Redis, and points its settings at that.
import { escapeTemplate } from '../../runners/workload/template.ts';
import { KINDS } from '../../targets/backing/built-in.ts';
import { escapePattern } from '../../targets/relocation.ts';
import { LOOPBACK } from '../../targets/sockets/address.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { changed, withEnv, type Knowledge } from './knowledge.ts';

export type ServiceKind = 'postgres' | 'redis';

/** What each is called in the file, how its URLs begin, and how its other settings are named. */
const SERVICES = {
  postgres: {
    name: 'db',
    scheme: /^(jdbc:)?postgres(ql)?(\+\w+)?:\/\//,
    prefix: /(^|_)(DB|DATABASE|DATASOURCE|POSTGRES(QL)?|PG|SQL)_?(?=[A-Z]+$)/,
  },
  redis: { name: 'cache', scheme: /^rediss?:\/\//, prefix: /(^|_)(REDIS|VALKEY)_(?=[A-Z]+$)/ },
};
const OTHER_PORTS: Record<string, string> = {
  3306: 'MySQL',
  27_017: 'MongoDB',
  5672: 'RabbitMQ',
  9200: 'Elasticsearch',
  11_211: 'memcached',
  1433: 'SQL Server',
};
const REFUSAL =
  /refused|tried to reach|ENOTFOUND|EAI_AGAIN|resol(ve|ution)|translate host|no such host|lookup|can't reach|(could not|failed to|unable to) connect/i;

export function kindOfUrl(value: string): ServiceKind | undefined {
  return (['postgres', 'redis'] as const).find((kind) => SERVICES[kind].scheme.test(value));
}

export function urlOf(kind: ServiceKind): string {
  return `\${${SERVICES[kind].name}.url}`;
}

export function backingOf(
  { backing }: Project,
  kind: ServiceKind,
): NonNullable<Project['backing']>[string] | undefined {
  return backing?.[SERVICES[kind].name];
}

export function withBacking(project: Project, kind: ServiceKind, more: object = {}): Project {
  return {
    ...project,
    backing: {
      ...project.backing,
      [SERVICES[kind].name]: { ...backingOf(project, kind), use: kind, ...more },
    },
  };
}

/** What a setting must be to lead to our service. Nothing if it is not about that service, or is right as it is. */
export function rewired(
  kind: ServiceKind,
  name: string,
  value: string,
  { description }: Knowledge,
): string | undefined {
  const { name: own, scheme, prefix } = SERVICES[kind];
  const port = `\${${own}.port}`;
  const [beginning, isJdbc, , driver] = scheme.exec(value) ?? [];
  if (beginning) {
    if (isJdbc || driver) return `${beginning}${isJdbc ? '' : 'postgres:any@'}${LOOPBACK}:${port}/postgres`;
    // Without it, some drivers insist on TLS.
    return urlOf(kind) + (/sslmode=disable/.test(value) ? '?sslmode=disable' : '');
  }
  const isItsHost = description.services.some((service) => service.kind === kind && service.host === value);
  const part = prefix.test(name) ? name.slice(name.search(prefix)).replace(prefix, '') : '';
  if (/^(HOST(NAME)?|SERVER)$/.test(part) || (isItsHost && /HOST|SERVER/.test(name))) return LOOPBACK;
  if (part === 'PORT') return port;
  if (part === 'ADDR') return `${LOOPBACK}:${port}`;
  if (kind === 'redis') return part === 'PASSWORD' && value !== '' ? '' : undefined;
  if (/^(USER(NAME)?|NAME|DB|DATABASE)$/.test(part)) return 'postgres';
  return /^PASS(WORD)?$/.test(part) ? 'any' : undefined;
}

/** A project with no setting for it gets it on its usual port. */
export function withService(project: Project, kind: ServiceKind, knowledge: Knowledge): Project {
  const settings = { ...knowledge.description.settings, ...knowledge.local };
  const env = changed(settings, (name, value) => rewired(kind, name, value, knowledge));
  const isMovable = Object.values(env).some((value) => value.includes(`\${${SERVICES[kind].name}.`));
  return withEnv(withBacking(project, kind, isMovable ? {} : { port: KINDS[kind].usualPort }), env);
}

/** The built-in services that a server's output says it could not reach. */
export function servicesMissedIn(said: string, { description }: Knowledge): ServiceKind[] {
  const lines = said.split('\n').filter((line) => REFUSAL.test(line) || line.includes('.s.PGSQL'));
  return (['postgres', 'redis'] as const).filter((kind) => {
    const hosts = description.services.flatMap((service) =>
      service.kind === kind ? escapePattern(service.host) : [],
    );
    const place = new RegExp(
      String.raw`\b${KINDS[kind].usualPort}\b|[ "'](${[...hosts, kind].join('|')})["':. ]`,
    );
    return lines.some((line) => place.test(`${line} `));
  });
}

/** The name of a service that it could not reach, and that is not built in. */
export function otherServiceIn(said: string, { description }: Knowledge): string | undefined {
  const lines = said
    .split('\n')
    .filter((line) => REFUSAL.test(line))
    .join('\n');
  const byHost = description.services.find(
    ({ kind, host }) => !kind && new RegExp(String.raw`[ "']${escapePattern(host)}\b`).test(lines),
  );
  return (
    Object.entries(OTHER_PORTS).find(([port]) => new RegExp(String.raw`\b${port}\b`).test(lines))?.[1] ??
    byHost?.image
  );
}

/** With the role or the database that PostgreSQL says it lacks. */
export function withLoginFrom(said: string, project: Project): Project {
  const [, what, name] = /\b(role|database) \\?"([^"\\]+)\\?" does not exist/.exec(said) ?? [];
  const key = what === 'role' ? 'user' : 'database';
  const known = backingOf(project, 'postgres');
  return name && known && known[key] === undefined
    ? withBacking(project, 'postgres', { [key]: escapeTemplate(name) })
    : project;
}
