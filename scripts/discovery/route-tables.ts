// Asks a framework for its own table of routes.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inheritedEnvironment } from '../../targets/process/environment.ts';
import { runSetup, type Preparation } from '../../targets/process/launcher.ts';
import { withFeature } from '../../targets/stacks/stacks.ts';
import { METHODS, isPlain, templateOf, type Route, type Schema } from './route.ts';

export interface Table {
  routes: Route[];
  /** Prefixes of pages that the framework brings, such as Django's admin or debug toolbar. */
  foreign: string[];
}

/** One line of the file that the probes write. */
interface Row {
  method: string;
  path: string;
  schema?: { body?: Schema; querystring?: Schema };
  /** The source of its handlers. */
  code?: string;
}

const LISTING_TIMEOUT_MS = 30_000;
const FIELD_USES = [
  /\bbody\??\.(\w+)\b(?!\()/g,
  /\{([\w\s,]+)}\s*=\s*\w+\.body\b/g,
  /\b(?:data|json|body|payload)(?:\[|\.get\()["'](\w+)/g,
  /["'](\w+)["'] not in (?:data|body|payload)\b/g,
];

/** A body of the fields that a handler reads. */
function schemaFrom(code: string): Schema | undefined {
  const names = FIELD_USES.flatMap((use) => [...code.matchAll(use)]).flatMap(
    ([, listed = '']) => listed.match(/\w+/g) ?? [],
  );
  const typeOf = (name: string): string =>
    /^(is|has)[_A-Z]|^(done|completed|published|active)$/.test(name)
      ? 'boolean'
      : /Id$|(^|_)(id|price|amount|count|quantity|age|year|rating)$/.test(name)
        ? 'integer'
        : 'string';
  const properties = Object.fromEntries(names.map((name) => [name, { type: typeOf(name) }]));
  return names.length > 0 ? { type: 'object', properties } : undefined;
}

function routeOf({ method, path, schema = {}, code = '' }: Row): Route {
  const { body = schemaFrom(code), querystring: query } = schema;
  return {
    method: method.toUpperCase(),
    path: templateOf(path),
    parameters: [
      ...Object.entries(query?.properties ?? {}).map(([name, each]) => ({
        name,
        in: 'query',
        required: query?.required?.includes(name),
        schema: each,
      })),
      ...[...path.matchAll(/<uuid:(\w+)>/g)].map(([, name = '']) => ({
        name,
        in: 'path',
        schema: { format: 'uuid' },
      })),
    ],
    body: body && { kind: 'json', schema: body },
  };
}

export class RouteTable {
  readonly #file: string;

  /** `folder` is for its own files. */
  constructor(folder: string) {
    this.#file = join(folder, 'routes');
  }

  /** What a server needs, beside the variables that it inherits, to write its table. */
  get environment(): Record<string, string> {
    const inherited = inheritedEnvironment();
    const needed = Object.entries(withFeature(inherited, 'routes', this.#file));
    return Object.fromEntries(needed.filter(([name, value]) => inherited[name] !== value));
  }

  /** Runs a project's `listsRoutes`. If that fails, it just has no table. */
  async ask(command: Preparation, environment: Record<string, string>, signal: AbortSignal): Promise<void> {
    await runSetup({ ...command, timeoutMs: LISTING_TIMEOUT_MS }, signal, {
      ...this.environment,
      ...environment,
    }).catch(() => signal.throwIfAborted());
  }

  read(): Table {
    const lines = existsSync(this.#file) ? readFileSync(this.#file, 'utf8').split('\n') : [];
    const rows = lines.filter(Boolean).map((line) => routeOf(JSON.parse(line) as Row));
    return {
      routes: rows.filter(
        ({ method, path }) => METHODS.includes(method) && isPlain(path) && path !== '/{rest}',
      ),
      foreign: rows.flatMap(({ method, path }) => (method === 'FOREIGN' && path !== '/' ? path : [])),
    };
  }
}
