// Real gates on real servers: how often the verdict is right, beside a plain comparison of one run each.
import { fork } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Comparison } from '../../reports/analysis/comparison.ts';
import type { RunResult } from '../../reports/analysis/result.ts';
import { median } from '../../reports/statistics/intervals.ts';
import { formatChange, formatShare } from '../../reports/text/numbers.ts';
import type { Work } from './busy-server.ts';
import { loadgrid, printTable } from './harness.ts';

const PLANTED = 1.1;

export const SCENARIOS = [
  { name: 'unchanged', candidate: 'same', noisy: false },
  { name: '10% slower', candidate: 'slower', noisy: false },
  { name: 'unchanged, with a CPU hog', candidate: 'same', noisy: true },
];

interface Outcome {
  comparison: Comparison;
  seconds: number;
  /** For each round, whether its one pair of trials differed by more than 5% for the worse. */
  plainAlarms: boolean[];
}

async function gate(folder: string, candidate: string): Promise<Outcome> {
  const words = [
    'gate',
    join(folder, 'gate.json'),
    '--base',
    join(folder, 'base'),
    '--candidate',
    join(folder, candidate),
    '--margin',
    '5%',
    '--budget',
    '60s',
  ];
  const { result: comparison, seconds } = await loadgrid<Comparison>(folder, words);
  const trialsOf = async ({ id }: { id: string }): Promise<RunResult['cells'][number]['trials']> =>
    (await loadgrid<RunResult>(folder, ['show', id])).result.cells[0]?.trials ?? [];
  const [before, after] = [await trialsOf(comparison.base), await trialsOf(comparison.candidate)];
  return {
    comparison,
    seconds,
    plainAlarms: before.map((trial, round) => (after[round]?.rps ?? 0) < 0.95 * trial.rps),
  };
}

function summarize(name: string, outcomes: Outcome[]): string[] {
  const count = (verdict: string): string =>
    String(outcomes.filter(({ comparison }) => comparison.verdict === verdict).length);
  const alarms = outcomes.flatMap(({ plainAlarms }) => plainAlarms);
  const change = median(
    outcomes.map(
      ({ comparison }) =>
        comparison.cells[0]?.metrics.find(({ metric }) => metric === 'p50')?.ratio.estimate ?? 1,
    ),
  );
  const plain = `${formatShare(alarms.filter(Boolean).length / alarms.length)} of ${alarms.length}`;
  return [
    name,
    formatChange(change),
    count('pass'),
    count('inconclusive'),
    count('regression'),
    `${Math.round(median(outcomes.map(({ seconds }) => seconds)))} s`,
    plain,
  ];
}

export async function calibrate(
  folder: string,
  work: Work,
  scenarios: typeof SCENARIOS,
  gates: number,
): Promise<void> {
  for (const [side, factor] of Object.entries({ base: 1, same: 1, slower: PLANTED })) {
    mkdirSync(join(folder, side));
    writeFileSync(
      join(folder, side, 'work.json'),
      JSON.stringify({ ...work, steps: Math.round(work.steps * factor) }),
    );
  }
  const command = [process.execPath, fileURLToPath(new URL('./busy-server.js', import.meta.url))];
  writeFileSync(
    join(folder, 'gate.json'),
    JSON.stringify({ target: { command }, load: { connections: 2, warmup: '200ms', duration: '400ms' } }),
  );

  const rows: string[][] = [];
  for (const { name, candidate, noisy } of scenarios) {
    const hog = noisy ? fork(new URL('./hog.js', import.meta.url)) : undefined;
    const outcomes: Outcome[] = [];
    try {
      while (outcomes.length < gates) {
        const outcome = await gate(folder, candidate);
        console.error(
          `${name} ${outcomes.push(outcome)}/${gates}, ${outcome.plainAlarms.length} rounds: ${outcome.comparison.explanation.join(' ')}`,
        );
      }
    } finally {
      hog?.kill('SIGKILL');
    }
    rows.push(summarize(name, outcomes));
    console.error(rows.at(-1)?.join(' | '));
  }
  printTable(
    [
      'candidate',
      'median latency',
      'pass',
      'inconclusive',
      'regression',
      'median time',
      'one run each says "slower"',
    ],
    rows,
  );
}

export function measure(folder: string, gates = 20): Promise<void> {
  return calibrate(folder, { kind: 'serial', steps: 8_000_000 }, SCENARIOS, gates);
}
