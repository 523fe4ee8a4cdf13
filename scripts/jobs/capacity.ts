import type { RunResult } from '../../reports/analysis/result.ts';
import { type LoadDefaults, RUN_DEFAULTS } from '../../runners/experiment/cell-load.ts';
import { checkFeasible } from '../../runners/experiment/feasibility.ts';
import { parseThreshold } from '../../runners/experiment/thresholds.ts';
import type { Threshold } from '../../runners/record/records.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { rateSearch } from '../policies/rate-search.ts';
import { measure } from '../measuring/measure.ts';
import { newRun, seedFor } from './new-run.ts';
import type { MeasureOptions, Observer } from '../measuring/options.ts';
import { locateExperiment } from '../project/package-files.ts';
import { RunInProgress } from '../measuring/run-in-progress.ts';
import { flagWords, fromFlag, parseSettings, timeFromFlag } from '../measuring/settings.ts';
import { Workplace } from './workplace.ts';
import { withStore } from '../measuring/store.ts';

export interface CapacityOptions extends MeasureOptions {
  slo: string[];
  budget?: string;
}

/** Many connections, so that they are seldom the limit. */
const DEFAULTS: LoadDefaults = { ...RUN_DEFAULTS, connections: 100, warmupMs: 1000, durationMs: 2000 };
const BUDGET_PER_CELL_MS = 60_000;

function parseObjective(slo: string[]): Threshold[] {
  const objective = slo
    .flatMap((text) => text.split(/,(?!\d)|\s+and\s+/))
    .map((text) => fromFlag('--slo', () => parseThreshold(text)));
  if (objective.some(({ operator }) => operator.startsWith('>'))) {
    throw new InputError('--slo: an objective is an upper limit, such as "p99 < 50ms". Use < or <=.');
  }
  return objective;
}

export async function findCapacity(
  given: string,
  { slo, budget, ...options }: CapacityOptions,
  observer: Observer,
): Promise<RunResult> {
  const settings = parseSettings({ ...options, budget: undefined }, observer);
  const { overrides } = settings;
  const objective = parseObjective(slo);
  const surplus = (['rate', 'requests', 'rounds'] as const).find((flag) => overrides[flag] !== undefined);
  if (surplus) throw new InputError(`--${surplus}: a capacity search chooses this itself. Leave it out.`);
  return Workplace.use(settings, async (place) => {
    const experiment = await place.load(locateExperiment(given), {
      overrides,
      defaults: DEFAULTS,
      searchesRate: true,
    });
    const budgetMs = timeFromFlag('--budget', budget) ?? BUDGET_PER_CELL_MS * experiment.cells.length;
    checkFeasible(experiment, settings.agents);
    const words = ['capacity', given, ...flagWords({ slo, budget })];
    const run = new RunInProgress(
      experiment,
      newRun(experiment, words, settings, { kind: 'capacity', seed: seedFor(experiment), objective }),
    );

    return withStore(settings.db, 'write', async (store) => {
      await place.setUp(experiment);
      await place.grow(experiment, run.run);
      const [result] = await measure([run], rateSearch(run, objective, budgetMs), store, settings);
      return result;
    });
  });
}
