// The model of one metric in one scenario. The answer, the ranking, the findings and the comparison of two cells
// all read from it, and test nothing themselves, so they cannot disagree.
import { standingsOf, type Gap } from '../../statistics/best.ts';
import { METRICS, type MetricName } from '../metrics.ts';
import type { CellResult } from '../result.ts';
import { entrantOf } from './scenarios.ts';

/** Cells are given by their indexes in the run. */
export interface Model {
  metric: MetricName;
  cells: number[];
  /** Those that have a figure, the best first. */
  order: number[];
  /** The best, then those that cannot be told from it. */
  contenders: number[];
  settled: boolean;
  /** The logarithm of the metric in `to` over that in `from`. */
  gap(from: number, to: number): Gap;
  /** The factor by which a cell's own figure may be off. */
  doubt(cell: number): number;
}

export function modelOf(
  all: CellResult[],
  cells: number[],
  metric: MetricName,
  mayWin: (cell: number) => boolean = () => false,
): Model {
  const { of, higherIsBetter } = METRICS[metric];
  const { order, contenders, settled, gap, doubt } = standingsOf(
    cells.map((cell) => {
      const { trials, summary } = all[cell] as CellResult;
      const figure = of(summary);
      return {
        ...entrantOf(trials, metric, mayWin(cell)),
        shown: figure ? Math.log(figure) * (higherIsBetter ? 1 : -1) : undefined,
      };
    }),
  );
  const places = new Map(cells.map((cell, place) => [cell, place]));
  const placeOf = (cell: number): number => places.get(cell) as number;
  const cellAt = (place: number): number => cells[place] as number;
  return {
    metric,
    cells,
    order: order.map(cellAt),
    contenders: contenders.map(cellAt),
    settled,
    // An entrant's logarithms are turned so that more is better.
    gap: (from, to) => (higherIsBetter ? gap(placeOf(from), placeOf(to)) : gap(placeOf(to), placeOf(from))),
    doubt: (cell) => Math.exp(doubt(placeOf(cell))),
  };
}
