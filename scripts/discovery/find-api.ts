// Looks for a project's OpenAPI document: on the running server, and then among its files.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { sourceFiles } from '../../targets/stacks/source-files.ts';
import { looksLikeApi } from './documents.ts';
import { apiInFile, servedApi, type Api } from './openapi.ts';
import { parametersOf, type Route } from './route.ts';
import type { Answer, Session } from './session.ts';

const USUAL_PATHS = [
  ...['', '/api', '/api/v1'].flatMap((prefix) => [`${prefix}/openapi.json`, `${prefix}/swagger.json`]),
  ...'openapi.yaml v3/api-docs v2/api-docs api-docs api-docs.json api-json docs-json doc docs/json documentation/json api/schema/ swagger/doc.json'
    .split(' ')
    .map((path) => `/${path}`),
];
/** They describe the API, and are no part of it. */
export const DOCUMENTATION: RegExp =
  /openapi|swagger|api-?(docs|spec|json)|\/(docs|redoc|documentation)(-json|-yaml)?\/?(json|yaml|static\b.*|oauth2-redirect|index\.html)?$|\/schema\/?$/i;
const FILE_NAME = /(openapi|swagger|^api(-?(spec|docs))?)[\w.-]*\.(json|ya?ml)$/i;

/** A document with a fault is passed over, and the user is told of it. */
function noting(notes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof InputError)) throw error;
    notes.push(`An OpenAPI document was not used. ${error.message}`);
    return undefined;
  };
}

export async function apiInProject(folder: string, notes: string[]): Promise<Api | undefined> {
  for (const place of ['.', 'docs', 'public', 'static'].map((name) => join(folder, name))) {
    for (const file of sourceFiles(place, FILE_NAME).map((path) => join(place, path))) {
      const text = readFileSync(file, 'utf8');
      const api = looksLikeApi(text) && (await apiInFile(file).catch(noting(notes)));
      if (api) return api;
    }
  }
  return undefined;
}

export async function apiAt(session: Session, path: string, notes: string[]): Promise<Api | undefined> {
  const get = (each: string): Promise<Answer> => session.send({ path: escapeTemplate(each) });
  const first = await get(path);
  const answer = first.location?.startsWith(path) ? await get(first.location) : first;
  const read = async (part: string): Promise<string> => {
    const { status, text } = await get(part);
    if (status !== 200) throw new InputError(`It refers to ${part}, which the server does not have.`);
    return text;
  };
  return answer.status === 200 ? servedApi(answer.text, answer.path, read).catch(noting(notes)) : undefined;
}

export async function apiOnServer(
  session: Session,
  known: Route[],
  basePath: string,
  notes: string[],
): Promise<Api | undefined> {
  const named = known.filter(
    (route) =>
      route.method === 'GET' &&
      DOCUMENTATION.test(route.path) &&
      !route.path.includes('{') &&
      !session.harmOf(route),
  );
  for (const path of new Set([
    ...named.map((route) => route.path),
    ...USUAL_PATHS.map((each) => basePath + each),
  ])) {
    const api = await apiAt(session, path, notes);
    if (api) return api;
  }
  return undefined;
}

/** A document's base is often that of production, behind a proxy. So the server is asked. */
export async function placedRoutes(session: Session, api: Api, basePath: string): Promise<Route[]> {
  const probe = api.routes.find(
    (route) =>
      route.method === 'GET' &&
      route.path !== '/' &&
      route.base === undefined &&
      parametersOf(route.path).length === 0 &&
      !session.harmOf(route),
  );
  let base = api.basePath || basePath;
  const bases = new Set([base, basePath, basePath + api.basePath]);
  for (const each of probe && bases.size > 1 ? bases : []) {
    if ((await session.send({ path: each + probe?.path })).status === 404) continue;
    base = each;
    break;
  }
  return api.routes.map((route) => ({ ...route, path: (route.base ?? base) + route.path }));
}
