// Asks a framework for its own table of routes.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inheritedEnvironment } from '../../targets/process/environment.ts';
import { runSetup, type Preparation } from '../../targets/process/launcher.ts';
import { withFeature } from '../../targets/stacks/stacks.ts';
import { METHODS, templateOf, type Body, type Route, type Schema } from './route.ts';
import { schemaOfField } from './validation.ts';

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
const FORM_USES = [/\brequest\.(?:form|POST)(?:\[|\.get\()["'](\w+)/g];
const FILE_USES = [/\brequest\.(?:files|FILES)(?:\[|\.get\()["'](\w+)/g];

/** A body of the fields that a handler reads. */
function bodyIn(code: string): Body | undefined {
  const namesBy = (uses: RegExp[]): string[] =>
    uses.flatMap((use) => [...code.matchAll(use)]).flatMap(([, listed = '']) => listed.match(/\w+/g) ?? []);
  const [ofJson, ofForm, files] = [FIELD_USES, FORM_USES, FILE_USES].map(namesBy) as [
    string[],
    string[],
    string[],
  ];
  const properties = Object.fromEntries([
    ...[...ofJson, ...ofForm].map((name) => [name, schemaOfField(name)]),
    ...files.map((name) => [name, { type: 'string', format: 'binary' }]),
  ]) as Record<string, Schema>;
  const kind = files.length > 0 ? 'multipart' : ofForm.length > 0 ? 'form' : 'json';
  return Object.keys(properties).length > 0 ? { kind, schema: { type: 'object', properties } } : undefined;
}

function routeOf({ method, path, schema = {}, code = '' }: Row): Route {
  const { body, querystring: query } = schema;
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
    body: body ? { kind: 'json', schema: body } : bodyIn(code),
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
      routes: rows.filter(({ method, path }) => METHODS.includes(method) && path !== '/{rest}'),
      foreign: rows.flatMap(({ method, path }) => (method === 'FOREIGN' && path !== '/' ? path : [])),
    };
  }
}
