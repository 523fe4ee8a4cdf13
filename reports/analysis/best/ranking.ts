// A scenario's cells in order, each with its measured figure.
import type { Params } from '../../../runners/record/records.ts';
import { METRICS } from '../metrics.ts';
import type { CellResult, Objection, RankedCell } from '../result.ts';
import type { Model } from './model.ts';
import { pickKnobs } from './scenarios.ts';

const STANDINGS: RankedCell['standing'][] = ['best', 'tied', 'behind', 'ruled-out'];

/** The bar of a tie always meets that of the best. */
function meeting(best: RankedCell, cell: RankedCell): RankedCell {
  if (cell.standing !== 'tied' || cell.low === null || cell.high === null) return cell;
  return {
    ...cell,
    low: Math.min(cell.low, best.high ?? Infinity),
    high: Math.max(cell.high, best.low ?? 0),
  };
}

/** `when` are the scenario's own knobs. */
export function rankingOf(
  model: Model,
  cells: CellResult[],
  when: Params,
  objections: (Objection | undefined)[],
): RankedCell[] {
  const { of, higherIsBetter } = METRICS[model.metric];
  const [modelled, contending] = [new Set(model.order), new Set(model.contenders)];
  const ranked = model.cells.map((cell): RankedCell => {
    const { params, summary } = cells[cell] as CellResult;
    const value = (modelled.has(cell) && of(summary)) || null;
    const doubt = value === null ? Infinity : model.doubt(cell);
    const objection = objections[cell] ?? (modelled.has(cell) ? undefined : { kind: 'no-figure' });
    const standing = cell === model.contenders[0] ? 'best' : contending.has(cell) ? 'tied' : 'behind';
    return {
      params: pickKnobs(params, (knob) => !Object.hasOwn(when, knob)),
      cell,
      ...(objection ? { standing: 'ruled-out', objection } : { standing }),
      value,
      ...(value !== null && Number.isFinite(value * doubt)
        ? { low: value / doubt, high: value * doubt }
        : { low: null, high: null }),
    };
  });
  const merit = ({ value }: RankedCell): number => (value === null ? 0 : higherIsBetter ? value : 1 / value);
  const sorted = ranked.toSorted(
    (a, b) => STANDINGS.indexOf(a.standing) - STANDINGS.indexOf(b.standing) || merit(b) - merit(a),
  );
  return sorted.map((cell) => meeting(sorted[0] as RankedCell, cell));
}
