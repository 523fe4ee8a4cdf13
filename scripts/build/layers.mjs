// An oxlint plug-in that holds the layers of docs/architecture.md, and forbids any cycle between folders.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Each row goes from top to bottom. A part imports only parts of later steps, and parts that are not in its row. */
const LAYERS = {
  '.': ['scripts', 'reports', 'runners', 'targets'],
  scripts: [
    'commands',
    'cli jobs',
    'gate init',
    'policies discovery',
    'measuring sides recorder',
    'project captures',
  ],
  reports: ['web', 'viewer exchange', 'text', 'results', 'sentences', 'analysis', 'notation', 'statistics'],
};

/** @type {[from: RegExp, to: RegExp, reason: string][]} */
const BARRED = [
  [/^reports\//, /^(targets|runners(?!\/record\/))\//, 'reports/ imports only runners/record/.'],
  [/^runners\//, /^targets\/sqlite(\.ts|-drivers\/)/, 'runners/ never opens the store.'],
  [
    /^(?!targets\/stacks\/|scripts\/jobs\/unrun-build)/,
    /^targets\/stacks\/\w+\//,
    'Ask the list in targets/stacks/stacks.ts, not one language.',
  ],
];

const SOURCE = /\.[cm]?tsx?$/;
const RELATIVE_IMPORT = /\b(?:from |import |import\(|require\()'(\.\.?\/[^']+)'/g;

/** @typedef {{ from: string, to: string, start: number, end: number }} Import */
/** @typedef {Map<string, Set<string>>} Graph */

/** @type {(from: string, text: string) => Import[]} */
const importsOf = (from, text) =>
  [...text.matchAll(RELATIVE_IMPORT)].map(({ 0: whole, 1: path = '', index }) => ({
    from,
    to: posix.join(posix.dirname(from), path),
    start: index,
    end: index + whole.length,
  }));

/**
 * The two files or folders, side by side in one folder, that an import joins.
 * @type {(link: Import) => [string, string]}
 */
const partsOf = ({ from, to }) => {
  const [own, other] = [from.split('/'), to.split('/')];
  const depth = own.findIndex((name, index) => name !== other[index]) + 1;
  return [own.slice(0, depth).join('/'), other.slice(0, depth).join('/')];
};

/** @type {(root: string) => Graph} */
const readGraph = (root) => {
  const files = LAYERS['.'].flatMap((top) =>
    readdirSync(`${root}/${top}`, { recursive: true, encoding: 'utf8' })
      .filter((name) => SOURCE.test(name))
      .map((name) => `${top}/${name.replaceAll(sep, '/')}`),
  );
  const links = files.flatMap((file) => importsOf(file, readFileSync(`${root}/${file}`, 'utf8')));
  const graph = new Map();
  for (const [own, other] of links.map(partsOf)) {
    graph.set(own, (graph.get(own) ?? new Set()).add(other));
  }
  return graph;
};

/** @type {(graph: Graph, start: string, goal: string) => string[] | undefined} */
const shortestWay = (graph, start, goal) => {
  const ways = new Map([[start, [start]]]);
  for (const [part, way] of ways) {
    for (const next of graph.get(part) ?? []) if (!ways.has(next)) ways.set(next, [...way, next]);
  }
  return ways.get(goal);
};

/** @type {(part: string) => number} */
const stepOf = (part) => {
  const row = Object.entries(LAYERS).find(([folder]) => folder === posix.dirname(part))?.[1] ?? [];
  return row.findIndex((step) => step.split(' ').includes(posix.basename(part)));
};

/** @type {(link: Import, graph: Graph) => string | undefined} */
const objectionTo = (link, graph) => {
  const barred = BARRED.find(([from, to]) => from.test(link.from) && to.test(link.to));
  if (barred) return barred[2];
  const [own, other] = partsOf(link);
  if (stepOf(other) >= 0 && stepOf(other) <= stepOf(own)) return `${other}/ is not below ${own}/.`;
  const wayBack = shortestWay(graph, other, own);
  return wayBack && `This import is part of a cycle: ${[own, ...wayBack].join(' → ')}.`;
};

/** @type {Graph | undefined} */
let graph;

/**
 * @typedef {object} Context
 * @property {string} filename
 * @property {{ text: string }} sourceCode
 * @property {(problem: { message: string, node: { range: [number, number] } }) => void} report
 */

/** @type {(context: Context) => { Program: () => void }} */
const create = (context) => ({
  Program() {
    graph ??= readGraph(ROOT);
    const file = relative(ROOT, context.filename).replaceAll(sep, '/');
    for (const link of importsOf(file, context.sourceCode.text)) {
      const message = objectionTo(link, graph);
      if (message) context.report({ message, node: { range: [link.start, link.end] } });
    }
  },
});

export default { meta: { name: 'loadgrid' }, rules: { layers: { create } } };
