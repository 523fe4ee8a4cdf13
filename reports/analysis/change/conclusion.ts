// Why a comparison has its verdict. The first sentence of its explanation says the same in words.
import type { CountName, Pair } from '../../../runners/record/work.ts';
import { worstVerdict } from '../../statistics/stopping-rule.ts';
import type { CellComparison } from './cell-comparison.ts';
import { accountOf, type Lead } from './grounds.ts';

/** A count that grew by more than its margin. */
export interface Excess extends Pair {
  kind: 'count';
  /** Its label, where there are several. */
  cell?: string;
  request: string;
  count: CountName;
  margin: number;
}

export type Conclusion =
  | Lead
  | Excess
  | { kind: 'pass' | 'no-common-cell' | 'not-reached' }
  /** It holds for `cells` of the `of` that were compared. */
  | { kind: 'worse' | 'fails' | 'no-base' | 'unsettled'; cells: number; of: number };

/** The cells that give the whole its verdict. */
export function tellingCells(cells: CellComparison[]): CellComparison[] {
  const verdict = worstVerdict(cells.map((cell) => cell.verdict));
  const lackBase = cells.filter(({ unmeasured }) => unmeasured === 'base');
  return lackBase.length > 0 && verdict !== 'regression'
    ? lackBase
    : cells.filter((cell) => cell.verdict === verdict);
}

/** By time alone. Counts may overrule it. */
export function conclusionOf(cells: CellComparison[]): Conclusion {
  const telling = tellingCells(cells);
  const [first] = telling;
  const scope = { cells: telling.length, of: cells.length };
  if (!first) return { kind: 'no-common-cell' };
  if (first.verdict === 'pass') return { kind: 'pass' };
  if (first.verdict === 'inconclusive') {
    return { kind: first.unmeasured === 'base' ? 'no-base' : 'unsettled', ...scope };
  }
  const [lead] = telling.flatMap((cell) => accountOf(cell).lead ?? []);
  return lead && cells.length === 1 ? lead : { kind: lead ? 'worse' : 'fails', ...scope };
}
