// Routes that patterns in the source suggest. Only the running application can say which are real.
import { basename, dirname, extname } from 'node:path';
import { sourceFiles, textOf } from '../../targets/stacks/source-files.ts';
import { stackOfFile } from '../../targets/stacks/stacks.ts';
import { METHODS, isPlain, joinPaths, templateOf, type Route } from './route.ts';

interface Source {
  /** What another file would call it: its own name, and its folder's. */
  names: string[];
  text: string;
}

type Mount = Record<string, string | undefined>;

const QUOTED = String.raw`["'\x60](?<path>[^"'\x60\n]*)["'\x60]`;
const VERB = 'get|post|put|patch|delete';
const CALL = new RegExp(
  String.raw`(?<at>@)?(?<owner>\w+|\))?\s*\.(?<verb>${VERB}|route|all|any|handle(?:func)?|createContext)\(\s*${QUOTED}(?=(?<rest>.*))`,
  'gi',
);
const ANNOTATION = new RegExp(
  String.raw`@(?<verb>${VERB}|request|controller)(?:mapping)?\b(?![.\w])(?<rest>\([^)]*\))?`,
  'gi',
);
const COMPARISON = new RegExp(String.raw`(?:url|path|pathname)\s*===?\s*${QUOTED}`, 'g');
/** A router that is made with a prefix, perhaps from another. */
const PREFIXED = new RegExp(
  String.raw`(?<owner>\w+)\s*:?=\s*(?:(?<parent>\w+)\.(?:Group|PathPrefix)\(|.*\.basePath\(|[\w. ]+\([^)]*?prefix\s*[=:])\s*${QUOTED}`,
  'g',
);
const MOUNTS = [
  String.raw`\.(?:use|route|Mount)\(\s*${QUOTED}\s*,[^;\n]*?(?<mounted>[\w-]+)(?:\.[jt]s)?["']?[()]*\s*;?\s*$`,
  String.raw`\.(?:register_blueprint|include_router|register)\(\s*(?<mounted>[\w.]+)[^)]*?prefix\s*[=:]\s*${QUOTED}`,
].map((source) => new RegExp(source, 'gm'));
/** chi's `r.Route("/books", func(r chi.Router) {`, up to the line that closes it. */
const BLOCK = new RegExp(
  String.raw`^(?<indent>\s*)\w+\.Route\(${QUOTED}(?=(?<inside>[^]*?)\n\k<indent>})`,
  'gm',
);
/** A group that is handed to a function, as in Go's `users.Register(api.Group("/users"))`. */
const HANDED = new RegExp(String.raw`(?<taker>\w+)\((?<parent>\w+)(?:\.Group\(${QUOTED}|[,)])`, 'g');
const FUNCTION = /^func (?:\([^)]*\) )?(\w+)\(/gm;
const CLIENT = /^(axios|client|http_client|request|requests|session|cache|map)$/;

function groupsOf(text: string, pattern: RegExp): (Record<string, string | undefined> & { at?: string })[] {
  return [...text.matchAll(pattern)].map(({ groups }) => groups ?? {});
}

function stemOf(name: string): string {
  return name.toLowerCase().replace(/[._-]?(routers?|routes?|bp|blueprint|controller|app)$/, '');
}

/** Spring's and Nest's. One that stands before a class is the prefix of those after it. */
function annotatedRoutes(text: string): Route[] {
  let prefix = '';
  return [...text.matchAll(ANNOTATION)].flatMap(
    ({ groups: { verb = '', rest = '' } = {}, index, 0: whole }) => {
      const path = /^\([\s{[]*(?:(?:value|path)\s*[=:][\s{[]*)?["']([^"']*)/.exec(rest)?.[1];
      const after = text.slice(index + whole.length, index + 1000).replace(/@\w+(\([^)]*\))?/g, '');
      if (/^[\w\s]*?\b(class|interface)\b/.test(after)) {
        prefix = path ?? (/request/i.test(verb) ? '' : prefix);
        return [];
      }
      const method = /request/i.test(verb) ? (/RequestMethod\.(\w+)/.exec(rest)?.[1] ?? 'GET') : verb;
      return { method: method.toUpperCase(), path: joinPaths(prefix, path ?? '') };
    },
  );
}

/** By the names of the routers. */
function prefixesIn(text: string): Map<string | undefined, string> {
  const prefixes = new Map<string | undefined, string>();
  for (const { owner, parent, path = '' } of groupsOf(text, PREFIXED)) {
    prefixes.set(owner, joinPaths((parent && prefixes.get(parent)) ?? '', path));
  }
  return prefixes;
}

function handedIn({ text }: Source): Mount[] {
  const prefixes = prefixesIn(text);
  return groupsOf(text, HANDED).flatMap(({ taker, parent, path }) =>
    path !== undefined || prefixes.has(parent)
      ? { taker, path: joinPaths(prefixes.get(parent) ?? '', path ?? '') }
      : [],
  );
}

function calledRoutes({ names, text }: Source, mounts: Mount[]): Route[] {
  const prefixes = prefixesIn(text);
  const [blocks, functions] = [[...text.matchAll(BLOCK)], [...text.matchAll(FUNCTION)]];
  return [...text.matchAll(CALL)].flatMap(({ groups = {}, index }) => {
    const { at, owner = '', verb = '', path: written = '', rest = '' } = groups;
    const [, stated, path = ''] = /^(?:([A-Z]+) +)?(.*)/.exec(written) ?? [];
    const within = functions.findLast((each) => each.index < index)?.[1];
    const handed = within === undefined ? undefined : mounts.find(({ taker }) => taker === within);
    const isPath = path.startsWith('/') || (path === '' && (prefixes.has(owner) || at || handed));
    const isMount = /^route$/i.test(verb) && !at && rest.trim().startsWith(',');
    if (!isPath || isMount || CLIENT.test(owner) || !(at || /^\s*,|^\)\s*(\.|$)/.test(rest))) return [];
    const mount =
      handed ??
      mounts.find(({ mounted }) => mounted === owner && new RegExp(`[(,] ?${owner}[,)]`).test(text)) ??
      names.map((name) => mounts.find(({ mounted = '' }) => stemOf(mounted) === name)).find(Boolean);
    const enclosing = blocks.filter(
      (block) =>
        block.index < index && index < block.index + block[0].length + (block.groups?.inside?.length ?? 0),
    );
    const outer = [mount?.path, ...enclosing.map((block) => block.groups?.path)].join('/');
    const prefix = joinPaths(outer, prefixes.get(owner) ?? '');
    const listed = /methods(?:\s*=\s*[[(]|\()([^\])]*)/i.exec(rest)?.[1]?.toUpperCase();
    const methods = METHODS.filter((method) => (stated ?? listed ?? verb.toUpperCase()).includes(method));
    // In Python and in a Go group, the slash at the end counts.
    const whole = path === '/' && !at && !handed ? prefix.replace(/(?<=.)\/$/, '') : joinPaths(prefix, path);
    return (methods.length > 0 || stated ? methods : ['GET']).map((method) => ({ method, path: whole }));
  });
}

export function sourceRoutes(folder: string): Route[] {
  const files = sourceFiles(folder, (name) => stackOfFile(name)?.detect).map((path) => ({
    names: [basename(path, extname(path)), basename(dirname(path))].map(stemOf).filter(Boolean),
    text: textOf(folder, path).replace(/^\s*(#|\/\/|\*).*/gm, ''),
  }));
  const mounts = files.flatMap((file) => [
    ...MOUNTS.flatMap((pattern) => groupsOf(file.text, pattern)),
    ...handedIn(file),
  ]);
  return files
    .flatMap((file) => [
      ...calledRoutes(file, mounts),
      ...(/Mapping\b|@Controller/.test(file.text) ? annotatedRoutes(file.text) : []),
      ...groupsOf(file.text, COMPARISON).flatMap(({ path = '' }) =>
        path.startsWith('/') ? { method: 'GET', path } : [],
      ),
    ])
    .filter(({ method, path }) => METHODS.includes(method) && !path.includes('${'))
    .map(({ method, path }) => ({ method, path: templateOf(path), isGuess: true }))
    .filter(({ path }) => isPlain(path));
}
