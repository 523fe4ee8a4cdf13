// What a compose file, or a workflow's services, say of an application. https://compose-spec.io
import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { quote } from 'shlex';
import { parse } from 'yaml';
import { isMapping, type Values } from '../../../runners/experiment/document.ts';
import type { KindName } from '../../../targets/backing/built-in.ts';
import { textOf } from '../../../targets/stacks/source-files.ts';
import { expanded, settingsIn, settingsOfFolder, type Settings } from './env-files.ts';

export interface DescribedService {
  /** The host name by which the application reaches it. */
  host: string;
  /** Such as `mysql`. */
  image: string;
  /** If it is built in. */
  kind?: KindName;
}

export interface Composition {
  settings: Settings;
  services: DescribedService[];
  /** Shell text. The application's own comes last. */
  commands: string[];
  /** The ports inside its container. */
  ports: number[];
  /** The absolute paths of what it is built from. */
  context?: string;
  dockerfile?: string;
}

const KIND_OF_IMAGE: [RegExp, KindName][] = [
  [/^(postgres|postgis|pgvector|timescaledb|pgautoupgrade)/, 'postgres'],
  [/^(redis|valkey|keydb|dragonfly)(?!-?(commander|insight))/, 'redis'],
];
const OTHER_SERVICE =
  /^(mysql|mariadb|mongo|rabbitmq|elasticsearch|opensearch|meilisearch|minio|memcached|kafka|nats|clickhouse)/;
const NOT_THE_APPLICATION =
  /nginx|traefik|caddy|proxy|adminer|pgadmin|mail|smtp|front|worker|celery|cron|beat|test|backup/;

function yamlIn(file: string): Values {
  try {
    const value: unknown = parse(textOf(file), { merge: true, maxAliasCount: 10_000, logLevel: 'silent' });
    return isMapping(value) ? value : {};
  } catch {
    // It is only a hint, and another file may give the same.
    return {};
  }
}

function entriesOf(value: unknown): [string, Values][] {
  return Object.entries(isMapping(value) ? value : {}).filter((entry): entry is [string, Values] =>
    isMapping(entry[1]),
  );
}

function serviceOf([host, { image: written }]: [string, Values], known: Settings): DescribedService | [] {
  const image = basename(expanded(String(written ?? ''), known)).replace(/[:@].*/, '');
  const kind = KIND_OF_IMAGE.find(([pattern]) => pattern.test(image))?.[1];
  return kind || OTHER_SERVICE.test(image) ? { host, image, kind } : [];
}

/** A mapping, or a list of `NAME=value`. A name by itself is passed on from outside. */
function environmentOf(written: unknown, known: Settings): Settings {
  const pairs = Array.isArray(written)
    ? written.map((line) => String(line).split(/=(.*)/s))
    : Object.entries(isMapping(written) ? written : {});
  return Object.fromEntries(
    pairs.flatMap(([name = '', value]) =>
      value === undefined || value === null
        ? known[name]
          ? [[name, known[name]]]
          : []
        : [[name, expanded(String(value), known)]],
    ),
  ) as Settings;
}

export function shellText(command: unknown): string {
  return Array.isArray(command)
    ? command.map((word) => quote(String(word))).join(' ')
    : String(command ?? '');
}

export function compositionIn(file: string): Composition | undefined {
  const home = dirname(file);
  const known = settingsOfFolder(home);
  const entries = entriesOf(yamlIn(file).services);
  const services = entries.flatMap((entry) => serviceOf(entry, known));
  const own = entries.filter(([name]) => !services.some(({ host }) => host === name));
  const signsOf = ([name, { image, build, ports, expose, depends_on: needs }]: [string, Values]): number =>
    [build, ports ?? expose, needs].filter(Boolean).length -
    3 * Number(NOT_THE_APPLICATION.test(`${name} ${image}`));
  const [[, application] = []] = own.toSorted((a, b) => signsOf(b) - signsOf(a));
  if (entries.length === 0) return undefined;
  const { env_file: files = [], environment, build, ports = [], expose = [] } = application ?? {};
  const ofFiles = [files].flat().map((each) => {
    const path = resolve(home, String(isMapping(each) ? each.path : each));
    return existsSync(path) ? settingsIn(path) : settingsOfFolder(dirname(path));
  });
  const { context = '.', dockerfile = 'Dockerfile' } = isMapping(build) ? build : { context: build };
  const preparing = own.filter(
    ([name, service]) => service !== application && /migrat|seed|prestart|init/.test(name),
  );
  return {
    settings: Object.assign({}, ...ofFiles, environmentOf(environment, known)) as Settings,
    services,
    commands: [...preparing.map(([, service]) => service), application ?? {}]
      .map(({ entrypoint, command }) =>
        `${shellText(entrypoint)} ${shellText(command)}`.trim().replaceAll('$$', '$'),
      )
      .filter(Boolean),
    ports: [ports, expose].flat().flatMap((port) => {
      const inside = isMapping(port) ? String(port.target) : expanded(String(port), known);
      return Number(/(\d+)(\/\w+)?$/.exec(inside)?.[1]) || [];
    }),
    ...(build !== undefined && {
      context: resolve(home, String(context)),
      dockerfile: join(resolve(home, String(context)), String(dockerfile)),
    }),
  };
}

/** Of the first job of a GitHub workflow that has services. They are on localhost there. */
export function workflowIn(file: string): Composition | undefined {
  const { jobs, env } = yamlIn(file);
  const [, job] = entriesOf(jobs).find(([, each]) => each.services) ?? [];
  if (!job) return undefined;
  const steps = (Array.isArray(job.steps) ? job.steps : []).filter(isMapping);
  const written = Object.entries(Object.assign({}, env, job.env, ...steps.map((step) => step.env)) as Values);
  return {
    settings: environmentOf(
      Object.fromEntries(written.filter(([, value]) => !String(value).includes('${{'))),
      {},
    ),
    services: entriesOf(job.services).flatMap((entry) => serviceOf(entry, {})),
    commands: [],
    ports: [],
  };
}
