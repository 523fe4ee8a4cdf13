// Routes from an OpenAPI 3 or Swagger 2 document.
import { dirname, resolve } from 'node:path';
import { dereference } from '@readme/openapi-parser';
import { parse } from 'yaml';
import { isMapping } from '../../runners/experiment/document.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { MEBIBYTE, readText } from '../../targets/input/text-file.ts';
import { textOf } from '../../targets/stacks/source-files.ts';
import { METHODS, type Parameter, type Route, type Schema } from './route.ts';

export interface Api {
  /** Their paths lack the base. */
  routes: Route[];
  basePath: string;
  /** The header that takes a token. */
  tokenHeader: string;
  /** A path that OAuth's password flow logs in at. */
  tokenPath?: string;
}

type Examples = { example?: unknown; examples?: Record<string, { value?: unknown }> };
type WrittenParameter = Omit<Parameter, 'schema'> & Examples & { schema?: Schema; 'x-example'?: unknown };
type Scheme = { type?: string; in?: string; name?: string; tokenUrl?: string; flows?: { password?: Scheme } };

interface Operation {
  parameters?: WrittenParameter[];
  requestBody?: { content?: Record<string, Examples & { schema?: Schema }> };
}

interface Document {
  basePath?: string;
  servers?: { url?: string; variables?: Record<string, { default?: string }> }[];
  paths?: Record<string, (Operation & Record<string, Operation | undefined>) | null>;
  securityDefinitions?: Record<string, Scheme>;
  components?: { securitySchemes?: Record<string, Scheme> };
}

function withExample(schema: Schema, { example, examples }: Examples): Schema {
  const given = example ?? Object.values(examples ?? {})[0]?.value;
  return given === undefined ? schema : { ...schema, example: given };
}

function parameterOf(written: WrittenParameter): Parameter {
  const { name, in: place, required, schema, examples, example = written['x-example'], ...own } = written;
  // In Swagger 2, a parameter is its own schema.
  return { name, in: place, required, schema: withExample(schema ?? (own as Schema), { example, examples }) };
}

function bodyOf({ requestBody }: Operation, parameters: Parameter[]): Route['body'] {
  const contents = Object.entries(requestBody?.content ?? {});
  for (const [kind, type] of [
    ['json', /json|\*/],
    ['form', /urlencoded/],
  ] as const) {
    const media = contents.find(([name]) => type.test(name))?.[1];
    if (media) return { kind, schema: withExample(media.schema ?? {}, media) };
  }
  const body = parameters.find((each) => each.in === 'body');
  if (body) return { kind: 'json', schema: body.schema };
  const fields = parameters.filter((each) => each.in === 'formData');
  const properties = Object.fromEntries(fields.map(({ name, schema }) => [name, schema]));
  const required = fields.flatMap((field) => (field.required ? field.name : []));
  return fields.length > 0 ? { kind: 'form', schema: { type: 'object', properties, required } } : undefined;
}

/** Only the path: the hosts that a document names are never asked. */
function pathIn(url: string): string {
  return url.replace(/^(\w+:)?\/\/[^/]*|^\.?\/?|\/$/g, '').replace(/^(?=[^/])/, '/');
}

function apiOf({ basePath, servers, paths, securityDefinitions, components }: Document): Api {
  const routes = Object.entries(paths ?? {}).flatMap(([path, item]) =>
    METHODS.flatMap((method): Route | [] => {
      const operation = item?.[method.toLowerCase()];
      if (!operation || !path.startsWith('/')) return [];
      const parameters = [...(operation.parameters ?? []), ...(item.parameters ?? [])].map(parameterOf);
      return { method, path, parameters, body: bodyOf(operation, parameters) };
    }),
  );
  const { url = '', variables } = servers?.[0] ?? {};
  const schemes = Object.values(components?.securitySchemes ?? securityDefinitions ?? {});
  const tokenUrl = schemes.map((scheme) => (scheme.flows?.password ?? scheme).tokenUrl).find(Boolean);
  return {
    routes,
    basePath: pathIn(
      basePath ?? url.replace(/\{(\w+)}/g, (_, name: string) => variables?.[name]?.default ?? ''),
    ),
    tokenHeader:
      schemes.find((each) => each.type === 'apiKey' && each.in === 'header')?.name ?? 'Authorization',
    tokenPath: tokenUrl && pathIn(tokenUrl),
  };
}

function documentIn(text: string): object | undefined {
  if (!/\b(openapi|swagger)["']?\s*:/.test(text)) return undefined;
  try {
    const value: unknown = text.trimStart().startsWith('{') ? JSON.parse(text) : parse(text);
    return isMapping(value) && isMapping(value.paths) && (value.openapi ?? value.swagger) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Of a reply. Nothing if it is no document; what it refers to elsewhere is left out. */
export async function servedApi(text: string): Promise<Api | undefined> {
  const document = documentIn(text);
  if (!document) return undefined;
  const whole = await dereference(document as never, { resolve: { external: false } }).catch(() => document);
  return apiOf(whole as Document);
}

function refersToHost(file: string, seen: Set<string> = new Set()): boolean {
  if (seen.has(file)) return false;
  seen.add(file);
  return [...textOf(file).matchAll(/\$ref["']?\s*:\s*["']?([^"'#\s,}]+)/g)].some(
    ([, place = '']) => place.includes('//') || refersToHost(resolve(dirname(file), place), seen),
  );
}

/** It may refer to other files, but nothing is fetched. */
export async function apiInFile(file: string): Promise<Api> {
  const text = readText(file, { maxBytes: 32 * MEBIBYTE });
  if (!documentIn(text)) {
    throw new InputError(`${file} is not an OpenAPI or Swagger document. Give one, as JSON or YAML.`);
  }
  try {
    const external = !/\$ref["']?\s*:\s*["']?[^"'#\s]*\/\//.test(text) && !refersToHost(resolve(file));
    return apiOf((await dereference(resolve(file), { resolve: { external } })) as Document);
  } catch (error) {
    throw new InputError(`${file} could not be read (${messageOf(error).split('\n')[0]}). Correct it.`);
  }
}
