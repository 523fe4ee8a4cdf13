// What the best cell gains over one that is behind, and what it costs.
import { excludesZero, ratioFromLog } from '../../statistics/intervals.ts';
import { METRICS } from '../metrics.ts';
import type { CellResult, Gain, RankedCell, RunResult } from '../result.ts';
import type { PlacedEffect } from './knob-effects.ts';
import { modelOf, type Model } from './model.ts';
import { differing, pickKnobs } from './scenarios.ts';

export interface Evidence extends Pick<RunResult, 'knobs' | 'cells'> {
  model: Model;
  effects: PlacedEffect[];
}

const COSTS = ['rps', 'p99', 'cpu', 'memory', 'coldStart'] as const;
/** A cost is named when it is real and at least this large. */
const NOTABLE_COST = Math.log(1.1);
/** A cell that soon drops out may have one reading of its memory. Equal servers do not differ by this much. */
const PLAIN_MEMORY_COST = 1.5;

function costsOf(reference: number, best: number, { model, cells }: Evidence): Gain['costs'] {
  return COSTS.filter((metric) => metric !== model.metric).flatMap((metric) => {
    const { of, higherIsBetter } = METRICS[metric];
    const [before, after] = [reference, best].map((cell) => of((cells[cell] as CellResult).summary));
    if (!before || !after) return [];
    const sign = higherIsBetter ? -1 : 1;
    const { interval } = modelOf(cells, model.cells, metric).gap(reference, best);
    const isWorse =
      interval.high === Infinity || Number.isNaN(interval.high)
        ? metric === 'memory' && after > PLAIN_MEMORY_COST * before
        : excludesZero(interval) && sign * interval.estimate > NOTABLE_COST;
    const amount = sign * (after - before);
    return isWorse && amount > 0 ? { metric, amount } : [];
  });
}

/** Over the defaults where they are behind, and otherwise over the nearest cell that is. `open` knobs are not advised. */
export function gainOf(
  best: RankedCell,
  behind: RankedCell[],
  open: string[],
  evidence: Evidence,
): Gain | undefined {
  const { model, effects, knobs } = evidence;
  const defaults = new Map(knobs.map(({ name, values }) => [name, values[0]]));
  const isUnchanged = ({ params }: RankedCell): boolean =>
    Object.entries(params).every(
      ([knob, value]) => value === (open.includes(knob) ? best.params[knob] : defaults.get(knob)),
    );
  const distance = (cell: RankedCell): number => (isUnchanged(cell) ? 0 : differing(cell, best).length);
  const [reference] = behind.toSorted((a, b) => distance(a) - distance(b));
  if (!reference) return undefined;
  const changed = differing(reference, best);
  const isThisPair = (pair: number[]): boolean => pair.includes(reference.cell) && pair.includes(best.cell);
  // A gain that a finding covers is cited as the finding has it, so that one effect has one figure.
  const found = effects.find(({ pairs }) => pairs.some(isThisPair));
  const isReversed = found?.pairs.find(isThisPair)?.[0] === best.cell;
  return {
    over: pickKnobs(reference.params, (knob) => changed.includes(knob)),
    areDefaults: isUnchanged(reference) && changed.length > 1,
    value: reference.value ?? 0,
    ratio: found?.effect.ratio ?? ratioFromLog(model.gap(reference.cell, best.cell).interval),
    isReversed,
    isMean: (found?.pairs.length ?? 0) > 1,
    costs: costsOf(reference.cell, best.cell, evidence),
  };
}
