// At a server's first request, writes down the routes of Express and Fastify, and so of Nest.
import channels = require('node:diagnostics_channel');
import fs = require('node:fs');
import Module = require('node:module');

interface Layer {
  route?: { path: unknown; stack: Layer[] };
  method?: string;
  handle?: { stack?: Layer[] };
}
type Router = { stack: Layer[] };
type Application = { parent?: Application; mountpath: unknown; router: Router; _router?: Router };
type Patchable = Record<string, ((...given: unknown[]) => unknown) | undefined>;

const applications = new Set<Application>();
/** Express 5 keeps no record of where a router is mounted. */
const mountPaths = new WeakMap<Layer, unknown>();
const fastifyRoutes: { method: string; path: string; schema?: unknown; code?: string }[] = [];
const patched = new WeakSet<object>();

function pathsIn(path: unknown): string[] {
  // A regular expression is written down too, so that it is counted.
  return [path]
    .flat()
    .flatMap((each) => (typeof each === 'string' ? each : each instanceof RegExp ? `(${each.source})` : []));
}

function routesOf({ stack }: Router, prefix: string, depth = 0): typeof fastifyRoutes {
  return stack.flatMap((layer) => {
    const { route, handle } = layer;
    if (!route) {
      const mounts = pathsIn(mountPaths.get(layer));
      return (mounts.length > 0 ? mounts : ['']).flatMap((mount) =>
        handle?.stack && depth < 20 ? routesOf(handle as Router, prefix + mount, depth + 1) : [],
      );
    }
    return pathsIn(route.path).flatMap((path) =>
      [...new Set(route.stack.map(({ method }) => method ?? 'get'))].map((method) => ({
        method,
        path: path === '/' && prefix !== '' ? prefix : prefix + path,
        code: route.stack.map((each) => (each.method === method ? String(each.handle) : '')).join('\n'),
      })),
    );
  });
}

function prefixOf({ parent, mountpath }: Application): string {
  return parent ? prefixOf(parent) + (pathsIn(mountpath)[0] ?? '') : '';
}

function patchExpress(express: {
  Router: Patchable & { prototype: Patchable };
  application: Patchable;
}): void {
  const router = express.Router.prototype.use ? express.Router.prototype : express.Router;
  const [{ use }, { init }] = [router, express.application];
  router.use = function (this: Router, ...given: unknown[]): unknown {
    const before = this.stack.length;
    const result = use?.apply(this, given);
    for (const layer of this.stack.slice(before)) mountPaths.set(layer, given[0]);
    return result;
  };
  express.application.init = function (this: Application, ...given: unknown[]): unknown {
    applications.add(this);
    return init?.apply(this, given);
  };
}

function watchExpress(): void {
  const loader = Module as unknown as Patchable;
  const load = loader['_load'];
  loader['_load'] = function (this: unknown, ...given: unknown[]): unknown {
    const loaded = load?.apply(this, given);
    if (
      typeof loaded === 'function' &&
      'Router' in loaded &&
      'application' in loaded &&
      !patched.has(loaded)
    ) {
      patched.add(loaded);
      patchExpress(loaded as never);
    }
    return loaded;
  };
}

/** Held, since a channel that nothing refers to may be collected with its subscribers. */
const held = [channels.channel('fastify.initialization'), channels.channel('http.server.request.start')];

function watchFastify(message: unknown): void {
  type Options = { method: string | string[]; url: string; schema?: unknown; handler: unknown };
  const { fastify } = message as {
    fastify: { addHook(name: string, hook: (options: Options) => void): void };
  };
  fastify.addHook('onRoute', ({ method, url, schema, handler }) => {
    for (const each of [method].flat()) {
      fastifyRoutes.push({ method: each, path: url, schema, code: String(handler) });
    }
  });
}

function lines(): string[] {
  return [
    ...fastifyRoutes,
    // In Express 4, asking for `router` throws.
    ...[...applications].flatMap((application) => {
      const router = 'lazyrouter' in application ? application['_router'] : application.router;
      return router ? routesOf(router, prefixOf(application)) : [];
    }),
  ].map((route) => {
    try {
      return JSON.stringify(route);
    } catch {
      return JSON.stringify({ ...route, schema: undefined });
    }
  });
}

export = (file: string): void => {
  watchExpress();
  held[0]?.subscribe(watchFastify);
  held[1]?.subscribe(function write(): void {
    held[1]?.unsubscribe(write);
    fs.appendFileSync(file, `${lines().join('\n')}\n`);
  });
};
