// Two cells of one run, by the same model as its answer and its findings.
import { readingOf, SAME_WITHIN, type Reading } from '../../statistics/blocks.ts';
import { ratioFromLog } from '../../statistics/intervals.ts';
import { worstVerdict, type Verdict } from '../../statistics/stopping-rule.ts';
import type { CellComparison, MetricComparison } from '../change/cell-comparison.ts';
import type { Conclusion } from '../change/conclusion.ts';
import { METRICS } from '../metrics.ts';
import type { RunResult } from '../result.ts';
import { modelOf } from './model.ts';

/** Any sure difference counts, as it does in the ranking. */
function judged(reading: Reading, higherIsBetter: boolean): { margin: number; verdict: Verdict } {
  if (reading === 'same') return { margin: SAME_WITHIN, verdict: 'pass' };
  if (reading === 'unknown') return { margin: 0, verdict: 'inconclusive' };
  return { margin: 0, verdict: (reading === 'higher') === higherIsBetter ? 'pass' : 'regression' };
}

/** Puts the model's changes in the place of a comparison's own. Only the objective decides. */
export function byModel(
  comparison: CellComparison,
  { answers, cells }: Pick<RunResult, 'answers' | 'cells'>,
  [base, candidate]: [number, number],
): CellComparison {
  const [own, other] = [base, candidate].map((index) =>
    answers.find(({ ranking }) => ranking.some(({ cell }) => cell === index)),
  );
  const ranking = own && own === other ? own.ranking : [];
  const field =
    ranking.length > 0 ? ranking.map(({ cell }) => cell).toSorted((a, b) => a - b) : [base, candidate];
  const eligible = new Set(ranking.flatMap(({ cell, standing }) => (standing === 'ruled-out' ? [] : cell)));
  const metrics = comparison.metrics.map(({ metric, base: before, candidate: after }): MetricComparison => {
    const isObjective = metric === own?.objective;
    const { interval } = modelOf(cells, field, metric, (cell) => isObjective && eligible.has(cell)).gap(
      base,
      candidate,
    );
    return {
      metric,
      base: before,
      candidate: after,
      ratio: ratioFromLog(interval),
      ...(isObjective
        ? judged(readingOf(interval), METRICS[metric].higherIsBetter)
        : { margin: null, verdict: null }),
    };
  });
  const byObjective = worstVerdict(
    metrics.flatMap(({ verdict }) => (verdict === null || verdict === 'too-few-samples' ? [] : verdict)),
  );
  const verdict = comparison.unmeasured
    ? comparison.verdict
    : worstVerdict([byObjective, comparison.failures.verdict]);
  return { ...comparison, metrics, verdict };
}

/** Nothing where it is a regression, or where more than the objective has a say. */
export function conclusionOfTwoCells({ metrics, hindrance }: CellComparison): Conclusion | undefined {
  const change = metrics.find(({ verdict }) => verdict === 'pass' || verdict === 'inconclusive');
  if (!change || hindrance) return undefined;
  const { metric, base, candidate, ratio, verdict, margin } = change;
  const kind = verdict === 'inconclusive' ? 'too-close' : margin === 0 ? 'better' : 'same';
  return { kind, metric, base, candidate, ratio };
}
