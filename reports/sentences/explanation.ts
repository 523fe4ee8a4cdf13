// A comparison's verdict and its reasons, in sentences.
import type { CellComparison } from '../analysis/change/cell-comparison.ts';
import { tellingCells, type Conclusion } from '../analysis/change/conclusion.ts';
import { accountOf } from '../analysis/change/grounds.ts';
import { METRICS } from '../analysis/metrics.ts';
import { plural } from '../notation/numbers.ts';
import { spreadOf } from '../statistics/intervals.ts';
import { describeGround, describeShift, describeWorsening } from './grounds.ts';
import { directionOf, formatDoubt, formatSpread } from './ratios.ts';
import { describeExcess, describeUncounted } from './work.ts';

export interface Explanation {
  reasons: string[];
  /** What is fine. It comes after the cause. */
  closing: string[];
}

function scopeOf({ cells, of }: { cells: number; of: number }): string {
  return of > 1 ? ` in ${cells} of ${plural(of, 'cell')}` : '';
}

export function describeConclusion(conclusion: Conclusion): string {
  switch (conclusion.kind) {
    case 'pass':
      return 'Pass: the candidate is within the margin, or better.';
    case 'metric':
    case 'in-mix':
      return `Regression: ${describeWorsening(conclusion)}.`;
    case 'endpoint':
      return `Regression on ${conclusion.request}: ${describeWorsening(conclusion)}.`;
    case 'everywhere': {
      const { endpoints, sure, worst } = conclusion;
      const scope = sure === endpoints ? `on all ${endpoints} endpoints` : 'across the endpoints';
      return `Regression ${scope}: ${worst.kind === 'endpoint' ? `the worst, ${worst.request}, is ` : ''}${describeWorsening(worst)}.`;
    }
    case 'count':
      return `${conclusion.cell ? `${conclusion.cell}: ` : ''}Regression on ${conclusion.request}: ${describeExcess(conclusion)}.`;
    case 'better': {
      const { metric, ratio } = conclusion;
      const subject = metric === 'rps' ? '' : `${METRICS[metric].title} is `;
      return `Better: ${subject}${describeShift(conclusion, directionOf(metric, ratio), METRICS[metric].format)}.`;
    }
    case 'same':
      return `No difference: ${METRICS[conclusion.metric].title} is the same within ${formatSpread(spreadOf(conclusion.ratio))}.`;
    case 'too-close':
      return `Not enough data: these two cells do not show whether ${METRICS[conclusion.metric].title} differs${formatDoubt(spreadOf(conclusion.ratio))}.`;
    case 'worse':
      return `Regression${scopeOf(conclusion)}: the candidate is worse by more than the margin.`;
    case 'fails':
      return `Regression${scopeOf(conclusion)}: the candidate fails where the base does not.`;
    case 'likely-worse':
      return `Inconclusive${scopeOf(conclusion)}: the candidate is probably worse by more than the margin.`;
    case 'unsettled':
      return `Inconclusive${scopeOf(conclusion)}: the evidence neither shows a regression nor rules one out.`;
    case 'not-reached':
      return 'Inconclusive: no request reached the change, so the figures say nothing about it.';
    case 'not-counted':
      return `Inconclusive: ${describeUncounted(conclusion)}.`;
    case 'no-base':
      return `No verdict${scopeOf(conclusion)}: the base could not be measured, so nothing is known of the candidate.`;
    case 'no-common-cell':
      return 'Not compared: the two runs have no cell in common.';
  }
}

export function explainCell(cell: CellComparison): string {
  const { lead, reasons, others } = accountOf(cell);
  return [...(lead ? [describeConclusion(lead)] : []), ...[...reasons, ...others].map(describeGround)].join(
    ' ',
  );
}

function isWorthALine({ verdict, metrics, requests }: CellComparison): boolean {
  return (
    verdict !== 'pass' || [...metrics, ...requests].some((change) => change.verdict === 'too-few-samples')
  );
}

/** What follows the conclusion that time gives. */
export function explain(cells: CellComparison[]): Explanation {
  const [only] = cells;
  if (only && cells.length === 1) {
    const { reasons, others } = accountOf(only);
    return { reasons: reasons.map(describeGround), closing: others.map(describeGround) };
  }
  const told = new Set([...tellingCells(cells), ...cells.filter(({ unmeasured }) => unmeasured === 'base')]);
  return {
    reasons: [...told].filter(isWorthALine).map((cell) => `${cell.label}: ${explainCell(cell)}`),
    closing: [],
  };
}
