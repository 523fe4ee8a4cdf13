// Why a comparison has its verdict. The first sentence of its explanation says the same in words.
import type { CountName, Pair } from '../../../runners/record/work.ts';
import { worstVerdict } from '../../statistics/stopping-rule.ts';
import { METRICS, type MetricName } from '../metrics.ts';
import type { CellComparison } from './cell-comparison.ts';
import { isLikelyRegression } from './change.ts';
import { accountOf, type Lead } from './grounds.ts';
import type { Shift } from './request-comparison.ts';

/** A count that grew by more than its margin. */
export interface Excess extends Pair {
  kind: 'count';
  /** Its label, where there are several. */
  cell?: string;
  request: string;
  count: CountName;
  margin: number;
}

/** Requests that lack counts for which there are margins. */
export interface Uncounted {
  kind: 'not-counted';
  counts: CountName[];
  requests: string[];
}

export type Conclusion =
  | Lead
  | Excess
  /** Of two cells of one run, by its objective. */
  | (Shift & { kind: 'better' | 'same' | 'too-close'; metric: MetricName })
  | Uncounted
  | { kind: 'pass' | 'no-common-cell' | 'not-reached' }
  /** It holds for `cells` of the `of` that were compared. */
  | { kind: 'worse' | 'fails' | 'no-base' | 'likely-worse' | 'unsettled'; cells: number; of: number };

/** The cells that give the whole its verdict. */
export function tellingCells(cells: CellComparison[]): CellComparison[] {
  const verdict = worstVerdict(cells.map((cell) => cell.verdict));
  const lackBase = cells.filter(({ unmeasured }) => unmeasured === 'base');
  return lackBase.length > 0 && verdict !== 'regression'
    ? lackBase
    : cells.filter((cell) => cell.verdict === verdict);
}

function isLikelyWorse({ metrics, requests }: CellComparison): boolean {
  return (
    metrics.some((change) => isLikelyRegression(change, METRICS[change.metric].higherIsBetter)) ||
    requests.some((request) => request.verdict === 'inconclusive' && isLikelyRegression(request, false))
  );
}

/** By time alone. Counts may overrule it. */
export function conclusionOf(cells: CellComparison[]): Conclusion {
  const telling = tellingCells(cells);
  const [first] = telling;
  const scope = { cells: telling.length, of: cells.length };
  if (!first) return { kind: 'no-common-cell' };
  if (first.verdict === 'pass') return { kind: 'pass' };
  if (first.unmeasured === 'base') return { kind: 'no-base', ...scope };
  if (first.verdict === 'inconclusive') {
    const likely = telling.filter(isLikelyWorse).length;
    return likely > 0 ? { kind: 'likely-worse', ...scope, cells: likely } : { kind: 'unsettled', ...scope };
  }
  const [lead] = telling.flatMap((cell) => accountOf(cell).lead ?? []);
  return lead && cells.length === 1 ? lead : { kind: lead || first.capacity ? 'worse' : 'fails', ...scope };
}
