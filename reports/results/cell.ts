import type { CellRecord, Threshold, TrialRecord } from '../../runners/record/records.ts';
import type { CellResult, ThresholdResult } from '../analysis/result.ts';
import { analyzeCapacity } from '../analysis/run/capacity.ts';
import { analyzeCell, summarizedTrials } from '../analysis/run/cell.ts';
import { capacityConcerns, cellConcerns, recurringWarnings } from '../analysis/run/concerns.ts';
import { checkThreshold, type ThresholdCheck } from '../analysis/run/thresholds.ts';
import { describeFault } from '../sentences/capacity.ts';
import { describeCheck } from '../sentences/thresholds.ts';
import { describeConcern } from '../sentences/warnings.ts';

/** With an `objective`, the trials are those of a capacity search. */
export function cellResult(cell: CellRecord, trials: TrialRecord[], objective?: Threshold[]): CellResult {
  const counted = summarizedTrials(cell, trials, objective);
  const figures = analyzeCell(cell, trials, counted);
  const warnings = [
    ...cellConcerns(trials, counted, figures.summary).map(describeConcern),
    // What a unit lost may be why no trial counts.
    ...recurringWarnings(counted.length > 0 ? counted : trials),
  ];
  if (!objective) return { ...figures, warnings };
  const capacity = analyzeCapacity(trials, objective, cell.load);
  const probes = capacity.probes.map(({ fault, ...probe }) => ({
    ...probe,
    values: objective.map((part) => {
      const own = trials.filter(({ round }) => round === probe.round);
      return thresholdResult(checkThreshold(part, own), '').value;
    }),
    fault: fault?.kind,
    reason: fault && describeFault(fault),
  }));
  return {
    ...figures,
    capacityRps: capacity.rps,
    capacity: { confirmed: capacity.confirmed, limitedBy: capacity.limitedBy, probes },
    warnings: [...warnings, ...capacityConcerns(capacity).map(describeConcern)],
  };
}

export function thresholdResult(check: ThresholdCheck, cell: string): ThresholdResult {
  const { threshold, value, passed } = check;
  return {
    cell,
    check: threshold.text,
    request: threshold.request,
    value: value === undefined || value === Infinity ? null : value,
    passed,
    text: describeCheck(check),
  };
}
