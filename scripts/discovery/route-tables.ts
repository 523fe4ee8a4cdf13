// Asks a framework for its own table of routes.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withNodePreload } from '../../targets/instrument.ts';
import { runSetup } from '../../targets/process/launcher.ts';
import type { PythonApplication } from '../../targets/stacks/project.ts';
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

const PYTHON = String.raw`
import importlib, inspect, json, os, sys
application, folder = sys.argv[1:]
sys.path.insert(0, os.path.abspath(folder))
module, name = application.split(":")
app = eval(name, vars(importlib.import_module(module)))

FIELDS = {
    "Many": {"type": "array", "items": {"type": "integer"}},
    **dict.fromkeys(["Integer", "Float", "Decimal", "PrimaryKey"], {"type": "integer"}),
    "Boolean": {"type": "boolean"},
    **{word: {"type": "string", "format": form} for word, form in [("DateTime", "date-time"), ("Date", "date"), ("Email", "email"), ("URL", "uri"), ("UUID", "uuid")]},
}

def source(view):
    try:
        return inspect.getsource(view)
    except Exception:
        return ""

def serialized(view):
    """The body that a view of Django REST framework takes."""
    def schema(field):
        kind = type(field).__name__
        if kind == "ChoiceField":
            return {"enum": [choice for choice in field.choices if isinstance(choice, (str, int))][:1]}
        for word, known in FIELDS.items():
            if word in kind:
                return known
        return {"type": "string", "maxLength": getattr(field, "max_length", None) or 1000}
    try:
        fields = {name: field for name, field in view.cls.serializer_class().fields.items() if not field.read_only}
        required = [name for name, field in fields.items() if field.required]
        return {"body": {"type": "object", "properties": {name: schema(field) for name, field in fields.items()}, "required": required}}
    except Exception:
        return {}

def django(patterns, prefix):
    for each in patterns:
        path = prefix + str(each.pattern).lstrip("^")
        if getattr(each, "app_name", None) == "admin":
            yield "FOREIGN", path, ""
            yield "GET", path + "login/", ""
        elif getattr(each, "app_name", None) in ("djdt", "silk", "django_browser_reload"):
            yield "FOREIGN", path, ""
        elif hasattr(each, "url_patterns"):
            yield from django(each.url_patterns, path)
        elif each.callback.__module__ != "django.views.static" and "format>" not in path and "<drf_format" not in path:
            view = getattr(each.callback, "view_class", None)
            methods = view and [method for method in view.http_method_names if hasattr(view, method)]
            # Django's form views take a PUT as a POST.
            if hasattr(view, "form_valid"):
                methods = [method for method in methods if method != "put"]
            # A redirect answers every method alike.
            if hasattr(view, "get_redirect_url"):
                methods = ["get"]
            for method in getattr(each.callback, "actions", None) or methods or ["GET"]:
                yield method, path, "", serialized(each.callback)

def routes():
    if hasattr(app, "url_map"):
        for rule in app.url_map.iter_rules():
            if rule.endpoint.split(".")[-1] != "static":
                for method in sorted(rule.methods):
                    yield method, rule.rule, source(app.view_functions.get(rule.endpoint))
    elif hasattr(app, "routes"):
        for route in app.routes:
            for method in sorted(getattr(route, "methods", None) or []):
                yield method, route.path, ""
    else:
        from django.urls import get_resolver
        yield from django(get_resolver().url_patterns, "/")

with open(os.environ["LOADGRID_ROUTES"], "a") as file:
    for method, path, code, *schema in routes():
        print(json.dumps({"method": method, "path": path, "code": code, "schema": dict(*schema)}), file=file)
os._exit(0)
`;
const PYTHON_TIMEOUT_MS = 30_000;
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

  /** What a Node server needs, beside its own environment, to write its table. */
  get nodeEnvironment(): Record<string, string> {
    const given = { NODE_OPTIONS: process.env.NODE_OPTIONS ?? '', LOADGRID_ROUTES: this.#file };
    return withNodePreload(
      given,
      fileURLToPath(new URL('../../targets/stacks/node/probe/routes.cjs', import.meta.url)),
    );
  }

  /** Imports the application in a process of its own. One that will not be imported just has no table. */
  async askPython(
    { interpreter, application, importsFrom }: PythonApplication,
    cwd: string,
    environment: Record<string, string>,
    signal: AbortSignal,
  ): Promise<void> {
    await runSetup(
      { argv: [interpreter, '-c', PYTHON, application, importsFrom], cwd },
      AbortSignal.any([signal, AbortSignal.timeout(PYTHON_TIMEOUT_MS)]),
      { ...environment, LOADGRID_ROUTES: this.#file },
    ).catch(() => signal.throwIfAborted());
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
