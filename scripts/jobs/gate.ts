import { compareCells, type Margins } from '../../reports/analysis/cell-comparison.ts';
import { analyzeCell } from '../../reports/analysis/cell.ts';
import { compareRuns, type ComparedRuns } from '../../reports/analysis/comparison.ts';
import type { RunResult } from '../../reports/analysis/result.ts';
import { isLook } from '../../reports/statistics/stopping-rule.ts';
import { cellLabel } from '../../reports/text/labels.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { loadExperiment, type Experiment } from '../../runners/experiment/experiment.ts';
import { baseGoesFirst, expectedTrialMs, roundOrder } from '../../runners/plan.ts';
import type { RunRecord } from '../../runners/record/records.ts';
import { checkFeasible } from '../../runners/rig.ts';
import { blankTrial } from '../../runners/trial/trial.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { TargetError } from '../../targets/target-error.ts';
import { setUp, withBench } from './bench.ts';
import { Checkouts, type Side } from './checkouts.ts';
import { marginsFrom } from './margins.ts';
import { agentOptions, timeFromFlag, type MeasureOptions, type Observer } from './options.ts';
import { locateExperiment } from './package-files.ts';
import { Recording, newId, newRun, record, seedFor, type Bench } from './recording.ts';
import { withStore } from './store.ts';

export interface GateOptions extends MeasureOptions {
  base: string;
  candidate?: string;
  margin?: string[];
  budget?: string;
}

interface Contest {
  sides: Record<Side, { experiment: Experiment; recording: Recording }>;
  margins: Margins;
  budgetMs: number;
  mostRounds: number;
}

const DEFAULT_BUDGET_MS = 60_000;

function isDecided({ sides, margins }: Contest, cell: CellPlan, pairs: number, broken: boolean): boolean {
  if (!broken && !isLook(pairs)) return false;
  const analyze = (side: Side): ReturnType<typeof analyzeCell> =>
    analyzeCell(cell, sides[side].recording.trialsOf(cell.index));
  return compareCells(analyze('base'), analyze('candidate'), {
    margins,
    paired: true,
    sequential: true,
    cellCount: sides.base.experiment.cells.length,
  }).decided;
}

/** Measures pairs of trials, on the cells that are still undecided, while the budget lasts. */
async function alternate(contest: Contest, { signal, observer }: Bench): Promise<void> {
  const { sides, budgetMs, mostRounds } = contest;
  const { cells } = sides.base.experiment;
  const { seed } = sides.base.recording.run;
  const deadline = performance.now() + budgetMs;
  const undecided = new Set(
    cells.map((cell) => ({ cell, pairs: 0, pairMs: 2 * expectedTrialMs(cell.load) })),
  );
  let isFirstPair = true;
  for (let round = 1; round <= mostRounds && undecided.size > 0; round++) {
    for (const state of roundOrder([...undecided], seed, round)) {
      const { index, params } = state.cell;
      const began = performance.now();
      // However small the budget, a side that does not start must be found out.
      if (!isFirstPair && began + state.pairMs > deadline) {
        undecided.delete(state);
        continue;
      }
      isFirstPair = false;
      const trials = [];
      for (const side of baseGoesFirst(seed, index, round)
        ? (['base', 'candidate'] as const)
        : (['candidate', 'base'] as const)) {
        if (signal.aborted) return;
        observer.onActivity?.(
          `round ${round} ${side}${cells.length > 1 ? ` ${cellLabel(params)}` : ''}`,
          Math.max(0, deadline - performance.now()),
        );
        trials.push(
          await sides[side].recording.measure(sides[side].experiment.cells[index] as CellPlan, round),
        );
      }
      state.pairMs = performance.now() - began;
      if (trials.every(({ status }) => status === 'complete')) state.pairs++;
      const broken = trials.some(
        ({ status, measurement }) => status === 'failed' || measurement?.requests.ok === 0,
      );
      if (isDecided(contest, state.cell, state.pairs, broken)) undecided.delete(state);
    }
  }
}

/** A candidate that does not build is a verdict; a base that does not is an error. */
async function setUpBoth(
  base: Experiment,
  candidate: Experiment,
  options: GateOptions,
  observer: Observer,
): Promise<TargetError | undefined> {
  await setUp(base, options, observer, 'setup of the base').catch((error: unknown) => {
    throw error instanceof TargetError
      ? new TargetError(`The base could not be set up. ${error.message}`)
      : error;
  });
  return setUp(candidate, options, observer, 'setup of the candidate').then(
    () => undefined,
    (error: unknown) => (error instanceof TargetError ? error : Promise.reject(error as Error)),
  );
}

export async function runGate(
  given: string,
  options: GateOptions,
  observer: Observer,
): Promise<ComparedRuns> {
  const source = locateExperiment(given);
  const written = loadExperiment(source, { overrides: options, checkUnits: false });
  if (written.cells.some(({ target }) => target.kind === 'url')) {
    throw new InputError(
      'A gate starts both sides itself, so it needs target.command or target.unit. For servers that are already up, use `run` twice, then `compare`.',
    );
  }
  checkFeasible(written, agentOptions(options));
  const margins = marginsFrom(options.margin ?? [], written.gate);
  const budgetMs = timeFromFlag('--budget', options.budget) ?? written.gate?.budget ?? DEFAULT_BUDGET_MS;
  const flags = Object.entries({
    base: options.base,
    candidate: options.candidate,
    margin: options.margin,
    budget: options.budget,
  });
  const words = [
    'gate',
    given,
    ...flags.flatMap(([name, values]) => [values ?? []].flat().flatMap((value) => [`--${name}`, value])),
  ];
  const shared = { seed: seedFor(written), pairingId: newId() };
  const checkouts = new Checkouts();
  try {
    const folders = checkouts.resolve(written.folders.files, options.base, options.candidate);
    const plan = (side: Side): { experiment: Experiment; run: RunRecord } => {
      const experiment = loadExperiment(source, { overrides: options, commandFolder: folders[side] });
      const label = options.label === undefined ? side : options.label + (side === 'base' ? '-base' : '');
      return {
        experiment,
        run: newRun(experiment, words, options, {
          kind: 'gate',
          seed: shared.seed,
          label,
          pairing: { id: shared.pairingId, side, margins },
        }),
      };
    };
    const [base, candidate] = [plan('base'), plan('candidate')];
    return await withStore(options.db, 'write', async (store) => {
      const buildFailure = await setUpBoth(base.experiment, candidate.experiment, options, observer);
      return withBench(written, store, options, observer, async (bench) => {
        const sides = {
          base: { ...base, recording: await Recording.begin(base.experiment, base.run, bench) },
          candidate: {
            ...candidate,
            recording: await Recording.begin(candidate.experiment, candidate.run, bench),
          },
        };
        const [before, after] = (await record([sides.base.recording, sides.candidate.recording], async () => {
          if (!buildFailure)
            return alternate(
              {
                sides,
                margins,
                budgetMs,
                mostRounds: options.rounds === undefined ? Infinity : written.rounds,
              },
              bench,
            );
          for (const { index } of written.cells)
            await sides.candidate.recording.add({
              ...blankTrial(index, 1),
              status: 'failed',
              error: buildFailure.message,
            });
        })) as [RunResult, RunResult];
        return { comparison: compareRuns(before, after), base: before, candidate: after };
      });
    });
  } finally {
    checkouts.remove();
  }
}
