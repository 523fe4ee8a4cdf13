import type { Scalar, StoredRun, TrialRecord } from '../../runners/record/records.ts';
import { groupBy } from '../statistics/groups.ts';
import { summarizedTrials } from '../analysis/run/cell.ts';
import { findingsOf } from '../sentences/findings.ts';
import type { RunResult } from '../analysis/result.ts';
import { haveSharedRounds, scenariosOf } from '../analysis/best/scenarios.ts';
import { checkThreshold } from '../analysis/run/thresholds.ts';
import { answersOf } from './answers.ts';
import { cellResult, thresholdResult } from './cell.ts';
import { stolenTime } from '../analysis/run/stolen-time.ts';
import { describeConcern } from '../sentences/warnings.ts';

/** Each cell's trials, in the order of their rounds. */
export function trialsByCell({ run, trials }: StoredRun): TrialRecord[][] {
  const groups = groupBy(
    trials.toSorted((a, b) => a.round - b.round),
    ({ cell }) => cell,
  );
  return run.cells.map((_, index) => groups.get(index) ?? []);
}

/** In the order of the matrix, whose first value is the baseline, even when exclusions hide that order. */
function knobsOf({ run: { cells, experiment } }: StoredRun): RunResult['knobs'] {
  const matrix = (experiment.matrix ?? {}) as Record<string, unknown>;
  return Object.keys(cells[0]?.params ?? {}).map((name) => {
    const listed = [matrix[name]].flat();
    const values = [...new Set(cells.map(({ params }) => params[name] as Scalar))];
    return { name, values: values.toSorted((a, b) => listed.indexOf(a) - listed.indexOf(b)) };
  });
}

export function analyzeRun(stored: StoredRun): RunResult {
  const { cells: planned, ...run } = stored.run;
  const trials = trialsByCell(stored);
  const cells = planned.map((cell, index) => cellResult(cell, trials[index] ?? [], run.objective));
  for (const { cell, ...profile } of stored.profiles ?? []) Object.assign(cells[cell] ?? {}, { profile });
  const knobs = knobsOf(stored);
  const scenarios = haveSharedRounds(run) ? scenariosOf(stored.run) : [];
  const thresholds = planned.map((cell, index) => {
    const counted = summarizedTrials(cell, trials[index] ?? [], run.objective);
    return cell.thresholds.map((threshold) => checkThreshold(threshold, counted));
  });
  const { answers, effects } = answersOf(scenarios, { knobs, cells }, thresholds);
  return {
    schema: 1,
    ...run,
    rounds: stored.trials.reduce((most, { round }) => Math.max(most, round), run.rounds),
    warnings: [...run.warnings, ...stolenTime(stored.trials).map(describeConcern)],
    knobs,
    answers,
    findings: findingsOf({ knobs, cells, objective: run.objective }, effects),
    thresholds: cells.flatMap(({ label }, index) =>
      (thresholds[index] ?? []).map((check) => thresholdResult(check, label)),
    ),
    cells,
  };
}
