// Looks for a project's OpenAPI document: on the running server, and then among its files.
import { join } from 'node:path';
import { sourceFiles } from '../../targets/stacks/source-files.ts';
import { harmOf } from './harm.ts';
import { apiInFile, servedApi, type Api } from './openapi.ts';
import { parametersOf, type Route } from './route.ts';
import type { Session } from './session.ts';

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

export async function apiInProject(folder: string): Promise<Api | undefined> {
  for (const place of ['.', 'docs', 'public', 'static'].map((name) => join(folder, name))) {
    for (const file of sourceFiles(place, FILE_NAME)) {
      const api = await apiInFile(join(place, file)).catch(() => undefined);
      if (api) return api;
    }
  }
  return undefined;
}

export async function apiAt(session: Session, path: string): Promise<Api | undefined> {
  const first = await session.send({ path });
  const { status, text } = first.location?.startsWith(path)
    ? await session.send({ path: first.location })
    : first;
  return status === 200 ? servedApi(text) : undefined;
}

export async function apiOnServer(
  session: Session,
  known: Route[],
  basePath: string,
): Promise<Api | undefined> {
  const named = known.filter(
    (route) =>
      route.method === 'GET' && DOCUMENTATION.test(route.path) && !route.path.includes('{') && !harmOf(route),
  );
  for (const path of new Set([
    ...named.map((route) => route.path),
    ...USUAL_PATHS.map((each) => basePath + each),
  ])) {
    const api = await apiAt(session, path);
    if (api) return api;
  }
  return undefined;
}

/** A document's base is often that of production, behind a proxy. So the server is asked. */
export async function placedRoutes(session: Session, api: Api, basePath: string): Promise<Route[]> {
  const probe = api.routes.find(
    (route) =>
      route.method === 'GET' && route.path !== '/' && parametersOf(route.path).length === 0 && !harmOf(route),
  );
  let base = api.basePath || basePath;
  const bases = new Set([base, basePath, basePath + api.basePath]);
  for (const each of probe && bases.size > 1 ? bases : []) {
    if ((await session.send({ path: each + probe?.path })).status === 404) continue;
    base = each;
    break;
  }
  return api.routes.map((route) => ({ ...route, path: base + route.path }));
}
