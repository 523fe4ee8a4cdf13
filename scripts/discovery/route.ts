// A method and a path with `{name}` parameters, however the framework spells them.
import { escapePattern } from '../../targets/relocation.ts';

/** The parts of JSON Schema that are read here. */
export interface Schema {
  type?: string | string[];
  format?: string;
  contentMediaType?: string;
  enum?: unknown[];
  const?: unknown;
  pattern?: string;
  minLength?: number;
  maxLength?: number;
  properties?: Record<string, Schema>;
  required?: string[];
  readOnly?: boolean;
  items?: Schema;
  allOf?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  example?: unknown;
  examples?: unknown;
  default?: unknown;
}

export interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  schema: Schema;
}

export interface Body {
  kind: 'json' | 'form' | 'multipart';
  schema: Schema;
}

export interface Route {
  method: string;
  path: string;
  /** Only suggested, by a pattern in the source or by a link. */
  isGuess?: boolean;
  parameters?: Parameter[];
  body?: Body;
  /** A root field of GraphQL. */
  operation?: string;
  /** In a document: what its path begins with, if not what the others do. */
  base?: string;
}

const PARAMETER = /\{([^{}]+)}/g;
export const METHODS: string[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

/** From `:id`, `:id(\d+)`, `<int:id>`, `(?P<id>\d+)`, `{id:[0-9]+}`, `{rest...}`, `*rest` and `{$}`. */
export function templateOf(written: string): string {
  const path = written
    .replace(/\(\?P<(\w+)>(?:[^()]|\([^()]*\))*\)/g, '{$1}')
    .replace(/\{\$}|\{[/.][^}]*}|\/:\w+\?|(?<=^|\/)\^|\$$/g, '')
    .replace(/\{\*?([\w-]+)(?:[^{}]|\{[^{}]*})*}/g, '{$1}')
    .replace(/<(?:[^<>]*:)?(\w+)>/g, '{$1}')
    .replace(/(?<![a-z\d}]):(\w+)(?:\([^)]*\)|\{[^}]*})?/gi, '{$1}')
    .replace(/\*+(\w*)/g, (_: string, name: string) => `{${name || 'rest'}}`)
    .replace(/\\(?=[.-])|(?<=\/)\?/g, '');
  return `/${path}`.replace(/\/{2,}/g, '/');
}

/** False for one that still holds a regular expression. */
export function isPlain(path: string): boolean {
  return !/[()[\]\\^$|?*+\s{}]/.test(path.replace(PARAMETER, ''));
}

export function joinPaths(prefix: string, path: string): string {
  return `/${prefix}${path === '' ? '' : '/'}${path}`.replace(/\/{2,}/g, '/');
}

export function parametersOf(path: string): string[] {
  return [...path.matchAll(PARAMETER)].map(([, name = '']) => name);
}

/** The same for paths that differ only in the names of their parameters, or in a slash at the end. */
export function shapeOf(path: string): string {
  return path.replace(PARAMETER, '{}').replace(/\/$/, '');
}

export function nameOf({ method, path, operation }: Route): string {
  return `${method} ${path}${operation ? ` ${operation}` : ''}`;
}

/** The text before, between and after its parameters. */
export function literalsOf(path: string): string[] {
  return path.split(/\{[^{}]+}/);
}

export function filled(path: string, values: string[]): string {
  return literalsOf(path)
    .map((literal, index) => literal + (values[index] ?? ''))
    .join('');
}

/** The values of its parameters, still percent-encoded, if `concrete` is one of its paths. */
export function match(path: string, concrete: string): string[] | undefined {
  const pattern = literalsOf(path.replace(/\/$/, '')).map(escapePattern).join('([^/?]+)');
  return new RegExp(`^${pattern}/?(?:\\?|$)`).exec(concrete)?.slice(1);
}
