// Compares two cells of which at least one is a capacity search's.
import { compareCapacities } from '../analysis/change/capacity-change.ts';
import {
  DEFAULT_MARGIN,
  withBreakdown,
  type CellComparison,
  type Margins,
} from '../analysis/change/cell-comparison.ts';
import type { Twins } from '../analysis/change/evidence.ts';
import { failureShare } from '../analysis/metrics.ts';
import type { CellResult, RunResult } from '../analysis/result.ts';

/** The same for the same limits, however they were written. */
function objectiveKey({ objective = [] }: RunResult): string {
  return objective
    .map(({ metric, timing, percentile, operator, limit, request }) =>
      [metric, timing, percentile, operator, limit, request].join(),
    )
    .toSorted()
    .join(' ');
}

export function compareSearches(
  runs: Twins<RunResult>,
  [base, candidate]: Twins<CellResult>,
  margins: Margins,
): CellComparison {
  const shares = { base: failureShare(base.summary), candidate: failureShare(candidate.summary) };
  const cell: CellComparison = {
    params: candidate.params,
    label: candidate.label,
    verdict: 'inconclusive',
    decided: true,
    rounds: 0,
    metrics: [],
    requests: [],
    failures: { ...shares, verdict: 'pass' },
  };
  if (objectiveKey(runs[0]) !== objectiveKey(runs[1])) {
    return { ...cell, hindrance: { kind: 'unlike-searches' } };
  }
  const capacity = compareCapacities(base, candidate, margins.rps ?? DEFAULT_MARGIN);
  // A probe is meant to overload the server, so only the opening trial tells whether it works.
  const openings = [base, candidate].map(({ trials }) => ({ trials: trials.slice(0, 1) }));
  return withBreakdown({ ...cell, capacity, verdict: capacity.verdict }, openings);
}
