// Gates of unchanged code on grown tables that the load reads and writes: is either side favoured?
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { formatChange } from '../../reports/notation/numbers.ts';
import type { Comparison } from '../../reports/results/comparison.ts';
import { meanInterval } from '../../reports/statistics/intervals.ts';
import { openSqlite } from '../../targets/sqlite.ts';
import { listTree } from '../sides/file-tree.ts';
import { filesIn, sourcesIn } from '../sides/sources.ts';
import { commitAll, loadgrid, nodeServer, printTable } from './harness.ts';

const SCHEMA = `CREATE TABLE notes (owner_id integer, text text); CREATE INDEX notes_by_owner ON notes (owner_id);
  INSERT INTO notes VALUES (1, 'the first note')`;
const command = nodeServer('notes');
const COMMON = {
  ownData: true,
  data: { rows: 20_000 },
  requests: [
    { path: '/notes', weight: 9 },
    { method: 'POST', path: '/notes' },
  ],
  gate: { copy: ['dev.db'], budget: '20s' },
};
const EXPERIMENTS = {
  SQLite: { ...COMMON, target: { command } },
  PostgreSQL: {
    ...COMMON,
    gate: { budget: COMMON.gate.budget },
    setup: [['psql', '--no-psqlrc', '--command', SCHEMA]],
    target: { command, backing: { db: 'postgres' } },
  },
};

/** The SQLite file is one that git ignores. */
async function makeProject(project: string): Promise<void> {
  mkdirSync(project);
  writeFileSync(join(project, '.gitignore'), 'dev.db*\n');
  for (const [name, experiment] of Object.entries(EXPERIMENTS)) {
    writeFileSync(join(project, `${name}.json`), JSON.stringify(experiment));
  }
  const database = await openSqlite(join(project, 'dev.db'), { create: true });
  await database.script(`PRAGMA journal_mode = WAL; ${SCHEMA}`).finally(() => database.close());
  await commitAll(project);
}

export async function measure(folder: string, gates = 10): Promise<void> {
  const project = join(folder, 'project');
  await makeProject(project);
  process.env.XDG_CACHE_HOME = join(folder, 'cache');
  const state = (): unknown => [listTree(project), sourcesIn(project, filesIn(project))];
  const before = state();
  for (const name of Object.keys(EXPERIMENTS)) {
    const [rows, logs]: [string[][], number[]] = [[], []];
    for (let gate = 1; gate <= gates; gate++) {
      const words = ['gate', join(project, `${name}.json`), '--base', 'main', '--no-profile'];
      const { result } = await loadgrid<Comparison>(folder, words);
      const ratio = result.cells[0]?.metrics.find(({ metric }) => metric === 'rps')?.ratio?.estimate;
      if (ratio === undefined) throw new Error(result.explanation.join('\n'));
      logs.push(Math.log(ratio));
      const tree = isDeepStrictEqual(state(), before) ? 'unchanged' : 'CHANGED';
      rows.push([String(gate), ratio.toFixed(3), result.verdict, result.mode ?? '', tree]);
    }
    printTable([name, 'throughput, candidate over base', 'verdict', 'mode', 'working tree'], rows);
    const { estimate, low, high } = meanInterval(logs, 0.05);
    const [middle, from, to] = [estimate, low, high].map((log) => formatChange(Math.exp(log)));
    console.log(`Bias on ${name}: ${middle} (95% interval: ${from} to ${to}).\n`);
  }
}
