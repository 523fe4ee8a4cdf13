// Routes from an OpenAPI 3 or Swagger 2 document.
import { relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { InputError } from '../../targets/input/input-error.ts';
import { MEBIBYTE, readText } from '../../targets/input/text-file.ts';
import { looksLikeApi, wholeDocument, type Reader } from './documents.ts';
import { METHODS, type Parameter, type Route, type Schema } from './route.ts';
import { flattened } from './samples.ts';

export interface Api {
  /** Their paths lack the base. */
  routes: Route[];
  basePath: string;
  /** The headers that may take a token, the likeliest first. */
  tokenHeaders: string[];
  /** A path that OAuth's password flow logs in at. */
  tokenPath?: string;
}

type Examples = { example?: unknown; examples?: Record<string, { value?: unknown }> };
type WrittenParameter = Omit<Parameter, 'schema'> & Examples & { schema?: Schema; 'x-example'?: unknown };
type Scheme = { type?: string; in?: string; name?: string; tokenUrl?: string; flows?: { password?: Scheme } };

type Server = { url?: string; variables?: Record<string, { default?: string }> };
type Media = Examples & { schema?: Schema; encoding?: Record<string, { contentType?: string }> };

interface Operation {
  servers?: Server[];
  security?: object[];
  parameters?: WrittenParameter[];
  requestBody?: { content?: Record<string, Media> };
}

interface Document {
  basePath?: string;
  servers?: Server[];
  security?: object[];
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

function withFileTypes({ schema = {}, encoding = {} }: Media): Schema {
  const { properties = {} } = flattened(schema);
  const typed = Object.entries(encoding).flatMap(([name, { contentType }]) =>
    properties[name]?.format === 'binary'
      ? [[name, { ...properties[name], contentMediaType: contentType }] as const]
      : [],
  );
  return typed.length > 0
    ? { ...schema, properties: { ...properties, ...Object.fromEntries(typed) } }
    : schema;
}

function bodyOf({ requestBody }: Operation, parameters: Parameter[]): Route['body'] {
  const contents = Object.entries(requestBody?.content ?? {});
  for (const [kind, type] of [
    ['json', /json|\*/],
    ['form', /urlencoded/],
    ['multipart', /multipart/],
  ] as const) {
    const media = contents.find(([name]) => type.test(name))?.[1];
    if (media) return { kind, schema: withExample(withFileTypes(media), media) };
  }
  const body = parameters.find((each) => each.in === 'body');
  if (body) return { kind: 'json', schema: body.schema };
  const fields = parameters.filter((each) => each.in === 'formData');
  const properties = Object.fromEntries(
    fields.map(({ name, schema }) => [
      name,
      schema.type === 'file' ? { type: 'string', format: 'binary' } : schema,
    ]),
  );
  const kind = fields.some(({ schema }) => schema.type === 'file') ? 'multipart' : 'form';
  const required = fields.flatMap((field) => (field.required ? field.name : []));
  return fields.length > 0 ? { kind, schema: { type: 'object', properties, required } } : undefined;
}

/** Only the path: the hosts that a document names are never asked. */
function pathIn(url: string): string {
  return url.replace(/^(\w+:)?\/\/[^/]*|^\.?\/?|\/$/g, '').replace(/^(?=[^/])/, '/');
}

function baseIn(servers: Server[] | undefined): string | undefined {
  const { url, variables } = servers?.[0] ?? {};
  return url === undefined
    ? undefined
    : pathIn(url.replace(/\{(\w+)}/g, (_, name: string) => variables?.[name]?.default ?? ''));
}

/** The headers of the schemes that most operations name come first. A login gives a bearer token sooner than a key. */
function tokenHeadersOf(schemes: Record<string, Scheme>, named: string[]): string[] {
  const usesOf = ([name, { type }]: [string, Scheme]): number =>
    named.filter((each) => each === name).length + (type === 'apiKey' ? 0 : 0.5);
  return Object.entries(schemes)
    .toSorted((a, b) => usesOf(b) - usesOf(a))
    .flatMap(([, scheme]) =>
      scheme.type === 'apiKey' ? (scheme.in === 'header' && scheme.name) || [] : 'Authorization',
    );
}

function apiOf({ basePath, servers, paths, security, securityDefinitions, components }: Document): Api {
  const named: string[] = [];
  const routes = Object.entries(paths ?? {}).flatMap(([path, item]) =>
    METHODS.flatMap((method): Route | [] => {
      const operation = item?.[method.toLowerCase()];
      if (!operation || !path.startsWith('/')) return [];
      named.push(...(operation.security ?? security ?? []).flatMap((each) => Object.keys(each)));
      // An operation's own takes the place of the path's.
      const written = [...(item.parameters ?? []), ...(operation.parameters ?? [])].filter(
        (each) => each?.name,
      );
      const parameters = [
        ...new Map(written.map((each) => [`${each.in} ${each.name}`, parameterOf(each)])).values(),
      ];
      const base = baseIn(operation.servers) ?? baseIn(item.servers);
      return {
        method,
        path,
        parameters,
        body: bodyOf(operation, parameters),
        ...(base !== undefined && { base }),
      };
    }),
  );
  const schemes = components?.securitySchemes ?? securityDefinitions ?? {};
  const tokenUrl = Object.values(schemes)
    .map((scheme) => (scheme.flows?.password ?? scheme).tokenUrl)
    .find(Boolean);
  return {
    routes,
    basePath: basePath === undefined ? (baseIn(servers) ?? '') : pathIn(basePath),
    tokenHeaders: tokenHeadersOf(schemes, named),
    tokenPath: tokenUrl && pathIn(tokenUrl),
  };
}

/** Of the reply at `path`. Nothing if it is no document, and an error if it is a faulty one. */
export async function servedApi(text: string, path: string, read: Reader): Promise<Api | undefined> {
  return looksLikeApi(text) ? apiOf(await wholeDocument(text, path, read, (each) => each)) : undefined;
}

/** It may refer to other files, but nothing is fetched. */
export async function apiInFile(file: string): Promise<Api> {
  const read = (path: string): string => readText(path, { maxBytes: 32 * MEBIBYTE });
  const text = read(file);
  if (!looksLikeApi(text)) {
    throw new InputError(`${file} is not an OpenAPI or Swagger document. Give one, as JSON or YAML.`);
  }
  const fileOf = (path: string): string => relative('.', fileURLToPath(`file://${path}`));
  return apiOf(
    await wholeDocument(
      text,
      pathToFileURL(file).pathname,
      (path) => Promise.resolve(read(fileOf(path))),
      fileOf,
    ),
  );
}
