// Gates of unchanged code with an ignored database that the load reads and writes: is either side favoured?
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { formatChange } from '../../reports/notation/numbers.ts';
import type { Comparison } from '../../reports/results/comparison.ts';
import { meanInterval } from '../../reports/statistics/intervals.ts';
import { openSqlite } from '../../targets/sqlite.ts';
import { listTree } from '../sides/file-tree.ts';
import { filesIn, sourcesIn } from '../sides/sources.ts';
import { commitAll, loadgrid, printTable } from './harness.ts';

/** Its speed depends on the number of rows, so any that pile up on one side show. */
const SERVER = `import { createServer } from 'node:http';
import { openSqlite } from '${new URL('../../targets/sqlite.js', import.meta.url).href}';
const database = await openSqlite('dev.db', { create: false });
await database.script('PRAGMA synchronous = OFF');
createServer(async ({ method }, response) => {
  const sql = method === 'POST' ? "INSERT INTO notes VALUES ('new')" : 'SELECT sum(length(text)) FROM notes';
  response.end(JSON.stringify(await database.query(sql)));
}).listen(process.env.PORT, process.env.HOST);
`;
const ROWS = `PRAGMA journal_mode = WAL; CREATE TABLE notes (text);
  WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 5000) INSERT INTO notes SELECT n FROM numbers`;
const EXPERIMENT = {
  setup: 'node --check server.mjs',
  target: { command: 'node server.mjs' },
  requests: [
    { path: '/notes', weight: 9 },
    { method: 'POST', path: '/notes' },
  ],
  gate: { copy: ['dev.db'], budget: '20s' },
};

async function makeProject(project: string): Promise<void> {
  mkdirSync(project);
  const files = {
    '.gitignore': 'dev.db*\n',
    'server.mjs': SERVER,
    'loadgrid.json': JSON.stringify(EXPERIMENT),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
  const database = await openSqlite(join(project, 'dev.db'), { create: true });
  await database.script(ROWS).finally(() => database.close());
  await commitAll(project);
}

export async function measure(folder: string, gates = 10): Promise<void> {
  const project = join(folder, 'project');
  await makeProject(project);
  process.env.XDG_CACHE_HOME = join(folder, 'cache');
  const state = (): unknown => [listTree(project), sourcesIn(project, filesIn(project))];
  const before = state();
  const [rows, logs]: [string[][], number[]] = [[], []];
  for (let gate = 1; gate <= gates; gate++) {
    const words = ['gate', join(project, 'loadgrid.json'), '--base', 'main', '--no-profile'];
    const { result } = await loadgrid<Comparison>(folder, words);
    const ratio = result.cells[0]?.metrics.find(({ metric }) => metric === 'rps')?.ratio?.estimate;
    if (ratio === undefined) throw new Error(result.explanation.join('\n'));
    logs.push(Math.log(ratio));
    rows.push([
      String(gate),
      ratio.toFixed(3),
      result.verdict,
      isDeepStrictEqual(state(), before) ? 'unchanged' : 'CHANGED',
    ]);
  }
  printTable(['gate', 'throughput, candidate over base', 'verdict', 'working tree'], rows);
  const { estimate, low, high } = meanInterval(logs, 0.05);
  const [middle, from, to] = [estimate, low, high].map((log) => formatChange(Math.exp(log)));
  console.log(`Bias: ${middle} (95% interval: ${from} to ${to}).`);
}
