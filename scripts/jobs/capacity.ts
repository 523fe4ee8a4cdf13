import { setTimeout as sleep } from 'node:timers/promises';
import { probesOf } from '../../reports/analysis/capacity.ts';
import { figuresOf } from '../../reports/analysis/figures.ts';
import type { RunResult } from '../../reports/analysis/result.ts';
import { nextRate } from '../../reports/statistics/rate-search.ts';
import { cellLabel } from '../../reports/text/labels.ts';
import { formatRate } from '../../reports/text/numbers.ts';
import type { LoadDefaults } from '../../runners/experiment/cell-load.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { loadExperiment } from '../../runners/experiment/experiment.ts';
import { LIMITS } from '../../runners/experiment/limits.ts';
import { parseThreshold } from '../../runners/experiment/thresholds.ts';
import { expectedTrialMs } from '../../runners/plan.ts';
import type { Threshold } from '../../runners/record/records.ts';
import { checkFeasible } from '../../runners/rig.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { setUp, withBench } from './bench.ts';
import { agentOptions, fromFlag, timeFromFlag, type MeasureOptions, type Observer } from './options.ts';
import { locateExperiment } from './package-files.ts';
import { Recording, newRun, record, seedFor, type Bench } from './recording.ts';
import { withStore } from './store.ts';

export interface CapacityOptions extends MeasureOptions {
  slo: string[];
  budget?: string;
}

/** Many connections, so that they are seldom the limit. */
const DEFAULTS: LoadDefaults = { connections: 100, warmupMs: 1000, durationMs: 2000 };
const BUDGET_PER_CELL_MS = 60_000;
/** A pause for a server that is already up, after the drain of a probe that overloaded it. */
const RECOVERY_MS = 1000;

async function search(
  recording: Recording,
  cell: CellPlan,
  objective: Threshold[],
  deadline: number,
  { signal, observer }: Bench,
  place: string,
): Promise<void> {
  const { load } = cell;
  const remainingMs = (): number => Math.max(0, deadline - performance.now());
  observer.onActivity?.(`closed loop${place}`, remainingMs());
  const scout = await recording.measure(
    { ...cell, load: { ...load, model: 'closed', arrival: undefined } },
    1,
  );
  // A rate counts passes through the mix, and a flow is several requests.
  const { entries } = cell.workload;
  const steps =
    entries.reduce((total, entry) => total + entry.weight * entry.steps.length, 0) /
    entries.reduce((total, { weight }) => total + weight, 0);
  const guess = figuresOf([scout]).rps / steps;
  if (guess === 0) return;
  let [last, overloaded] = [scout, true];
  for (let round = 2; last.status === 'complete'; round++) {
    const rate = nextRate(probesOf(recording.trialsOf(cell.index), objective, load), guess);
    const pauseMs = overloaded && cell.target.kind === 'url' ? RECOVERY_MS : 0;
    if (
      rate === undefined ||
      rate > LIMITS.rate ||
      signal.aborted ||
      pauseMs + expectedTrialMs(load) > remainingMs()
    )
      return;
    await sleep(pauseMs);
    observer.onActivity?.(`${formatRate(rate)} req/s${place}`, remainingMs());
    last = await recording.measure({ ...cell, load: { ...load, rate } }, round, { rate });
    overloaded = probesOf([last], objective, load).some(({ passed }) => !passed);
  }
}

export async function findCapacity(
  given: string,
  options: CapacityOptions,
  observer: Observer,
): Promise<RunResult> {
  const objective = options.slo
    .flatMap((slo) => slo.split(/,(?!\d)|\s+and\s+/))
    .map((text) => fromFlag('--slo', () => parseThreshold(text)));
  const surplus = (['rate', 'requests', 'rounds'] as const).find((flag) => options[flag] !== undefined);
  if (surplus) throw new InputError(`--${surplus}: a capacity search chooses this itself. Leave it out.`);
  if (objective.some(({ operator }) => operator.startsWith('>')))
    throw new InputError('--slo: an objective is an upper limit, such as "p99 < 50ms". Use < or <=.');
  const experiment = loadExperiment(locateExperiment(given), {
    overrides: options,
    capacityDefaults: DEFAULTS,
  });
  const { cells } = experiment;
  const budgetMs = timeFromFlag('--budget', options.budget) ?? BUDGET_PER_CELL_MS * cells.length;
  checkFeasible(experiment, agentOptions(options));

  return withStore(options.db, 'write', async (store) => {
    const words = [
      'capacity',
      given,
      ...options.slo.flatMap((slo) => ['--slo', slo]),
      ...(options.budget ? ['--budget', options.budget] : []),
    ];
    const planned = newRun(experiment, words, options, {
      kind: 'capacity',
      seed: seedFor(experiment),
      objective,
    });
    await setUp(experiment, options, observer);
    return withBench(experiment, store, options, observer, async (bench) => {
      const recording = await Recording.begin(experiment, planned, bench);
      const end = performance.now() + budgetMs;
      const [result] = await record([recording], async () => {
        for (const cell of cells) {
          // What one cell leaves unspent goes to the rest.
          const deadline = performance.now() + (end - performance.now()) / (cells.length - cell.index);
          if (!bench.signal.aborted)
            await search(
              recording,
              cell,
              objective,
              deadline,
              bench,
              cells.length > 1 ? ` ${cellLabel(cell.params)}` : '',
            );
        }
      });
      return result as RunResult;
    });
  });
}
