// What a sandbox costs: gates of the same code, whose candidate alone runs in one.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatChange } from '../../reports/notation/numbers.ts';
import { compareRuns } from '../../reports/results/comparison.ts';
import { meanInterval } from '../../reports/statistics/intervals.ts';
import type { Gate } from '../gate/gate.ts';
import { pairedRounds } from '../gate/paired-rounds.ts';
import { planGate } from '../jobs/gate-plan.ts';
import { measure as measureRuns } from '../measuring/measure.ts';
import { parseSettings } from '../measuring/settings.ts';
import { withStore } from '../measuring/store.ts';
import { Sites } from '../sides/sites.ts';
import { commitAll, nodeServer, printTable } from './harness.ts';

/** A margin that no gate can meet keeps it measuring for its whole budget. */
const FLAGS = { base: 'main', margin: ['0.1%'], budget: '15s' };

/** Throughput inside over that outside. The server does nothing, so any cost for each request shows in full. */
async function gateOnce(project: string, db: string): Promise<number> {
  const settings = parseSettings({ db, warmup: '1s' }, {});
  const places = [new Sites({ base: 'main' }, () => {}), new Sites({ base: 'main' }, () => {})] as const;
  try {
    const outside = await planGate(join(project, 'outside.json'), FLAGS, settings, places[0]);
    const { candidate } = await planGate(join(project, 'inside.json'), FLAGS, settings, places[1]);
    const refusal = candidate.run.warnings.find(({ code }) => code === 'no-sandbox');
    if (refusal) throw new Error(refusal.message);
    Object.assign(candidate.run, { pairing: outside.candidate.run.pairing, seed: outside.base.run.seed });
    const gate: Gate = { ...outside, candidate };
    const runs = await withStore(db, 'write', (store) =>
      measureRuns([gate.base, candidate], pairedRounds(gate), store, settings),
    );
    const { cells } = compareRuns(...runs);
    return cells[0]?.metrics.find(({ metric }) => metric === 'rps')?.ratio.estimate ?? NaN;
  } finally {
    for (const sites of places) sites.close();
  }
}

export async function measure(folder: string, gates = 8): Promise<void> {
  const project = join(folder, 'project');
  const target = { command: nodeServer('hello') };
  mkdirSync(project);
  writeFileSync(join(project, 'outside.json'), JSON.stringify({ target }));
  writeFileSync(join(project, 'inside.json'), JSON.stringify({ target, ownData: true }));
  await commitAll(project);
  const ratios: number[] = [];
  while (ratios.length < gates) ratios.push(await gateOnce(project, join(folder, 'results.db')));
  printTable(
    ['gate', 'throughput, inside over outside'],
    ratios.map((ratio, index) => [String(index + 1), ratio.toFixed(3)]),
  );
  const { estimate, low, high } = meanInterval(ratios.map(Math.log), 0.05);
  const [middle, from, to] = [estimate, low, high].map((log) => formatChange(Math.exp(log)));
  console.log(`In a sandbox: ${middle} (95% interval: ${from} to ${to}).`);
}
