import type { RunResult } from '../../reports/analysis/result.ts';
import { isUrl, type ExperimentSource } from '../../runners/experiment/experiment.ts';
import { checkFeasible } from '../../runners/experiment/feasibility.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { contendingRounds } from '../policies/contending-rounds.ts';
import { fixedRounds } from '../policies/fixed-rounds.ts';
import { oneAfterAnother } from '../measuring/policy.ts';
import { profileCells } from '../policies/profiles.ts';
import { measure } from '../measuring/measure.ts';
import { newRun, seedFor } from './new-run.ts';
import type { MeasureOptions, Observer } from '../measuring/options.ts';
import { locateExperiment, usualExperiment } from '../project/package-files.ts';
import { resumeRun } from './resume.ts';
import { RunInProgress } from '../measuring/run-in-progress.ts';
import { parseSettings, type Settings } from '../measuring/settings.ts';
import { Workplace } from './workplace.ts';
import { withStore } from '../measuring/store.ts';

export interface RunOptions extends MeasureOptions {
  /** Finishes an interrupted run: the one named, or with `true` the newest. */
  resume?: string | true;
}

/** Several URLs are the cells of one run, so that each round pairs them. */
function sourceOf(given: ExperimentSource | string[]): ExperimentSource {
  if (!Array.isArray(given)) return typeof given === 'string' ? locateExperiment(given) : given;
  const urls = given.map(locateExperiment);
  const odd = urls.find((url) => !isUrl(url));
  if (odd !== undefined) {
    throw new InputError(`"${odd}" is not a URL. Give one experiment, or several URLs to compare.`);
  }
  return { name: 'urls', target: { url: '${url}' }, matrix: { url: urls } };
}

async function planRun(
  given: ExperimentSource | string[],
  settings: Settings,
  place: Workplace,
): Promise<RunInProgress> {
  const experiment = await place.load(sourceOf(given), { overrides: settings.overrides });
  const words = [
    'run',
    ...(typeof given === 'string' || Array.isArray(given) ? [given].flat() : ['EXPERIMENT']),
  ];
  return new RunInProgress(
    experiment,
    newRun(experiment, words, settings, { kind: 'run', seed: seedFor(experiment) }),
  );
}

async function runIn(
  place: Workplace,
  given: ExperimentSource | string[] | undefined,
  resume: RunOptions['resume'],
  settings: Settings,
): Promise<RunResult> {
  const run =
    resume === undefined
      ? await planRun(given ?? usualExperiment(), settings, place)
      : await withStore(settings.db, 'read', (store) =>
          resumeRun(store, resume, given && sourceOf(given), settings, place),
        );
  checkFeasible(run.experiment, settings.agents);
  if (settings.profile && run.experiment.cells.some(({ target }) => target.kind === 'url')) {
    throw new InputError(
      '--profile needs a server that loadgrid starts. Use target.command or target.unit, or leave it out.',
    );
  }

  return withStore(settings.db, 'write', async (store) => {
    await place.setUp(run.experiment);
    await place.grow(run.experiment, run.run);
    const budgetMs = run.run.question?.budgetMs;
    const policy =
      budgetMs === undefined
        ? fixedRounds(run)
        : contendingRounds(run, budgetMs, settings.agents !== undefined);
    const [result] = await measure(
      [run],
      oneAfterAnother(policy, settings.profile && profileCells(run, settings.profiler)),
      store,
      settings,
    );
    return result;
  });
}

export async function runExperiment(
  given: ExperimentSource | string[] | undefined,
  { resume, ...options }: RunOptions,
  observer: Observer,
): Promise<RunResult> {
  const settings = parseSettings(options, observer);
  return Workplace.use(settings, (place) => runIn(place, given, resume, settings));
}
