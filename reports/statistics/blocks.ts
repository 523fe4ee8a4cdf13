// A run is a randomised block design: a trial's logarithm is its cell's level, plus its round's drift, plus noise.
import { sum } from '../../runners/record/counts.ts';
import { LARGEST_ACCIDENT } from './generations.ts';
import { groupBy } from './groups.ts';
import { excludesZero, halfWidth, mean, type Interval } from './intervals.ts';

/** One cell's logarithms, by round. */
export type Logs = Map<number, number>;

/** Of one trial. */
export interface Noise {
  variance: number;
  freedom: number;
}

export interface FittedCell {
  logs: Logs;
  /** NaN without a sample. */
  level: number;
  /** The freedom is only what its own trials give. */
  noise: Noise;
  /** Of all cells of the fit, which share this object. */
  pooled: Noise;
}

/** The difference between two levels of one fit. */
export interface Contrast extends Pick<FittedCell, 'pooled'> {
  value: number;
  variance: number;
  freedom: number;
  /** Those that have both cells. */
  rounds: number;
  /** However few the rounds, the truth lies no further from the value than this. */
  ceiling: number;
}

export interface Estimate {
  value: number;
  error: number;
  freedom: number;
  ceiling?: number;
}

const MOST_SWEEPS = 200;
const CONVERGED = 1e-5;
/** Cells are not all equally noisy, so the others count for only this many degrees of freedom. */
const BORROWED = 3;

/** Least squares, by fitting cells and rounds in turn. */
function levelsAndDrift(cells: Logs[]): { levels: number[]; drift: Map<number, number> } {
  const samples = cells.flatMap((logs, cell) => [...logs].map(([round, log]) => ({ cell, round, log })));
  const rounds = [...groupBy(samples, ({ round }) => round)];
  let fit = { levels: [] as number[], drift: new Map<number, number>() };
  for (let sweep = 0; sweep < MOST_SWEEPS; sweep++) {
    const earlier = fit.drift;
    const levels = cells.map((logs) =>
      mean([...logs].map(([round, log]) => log - (earlier.get(round) ?? 0))),
    );
    const drift = new Map(
      rounds.map(([round, own]) => [round, mean(own.map(({ cell, log }) => log - (levels[cell] ?? 0)))]),
    );
    fit = { levels, drift };
    if ([...drift].every(([round, now]) => Math.abs(now - (earlier.get(round) ?? Infinity)) < CONVERGED)) {
      break;
    }
  }
  return fit;
}

/** A few rounds say little about a cell's variance, so it is moderated by that of all cells (Smyth, 2004). */
export function fitBlocks(cells: Logs[]): FittedCell[] {
  const { levels, drift } = levelsAndDrift(cells);
  const squares = cells.map((logs, cell) =>
    sum([...logs].map(([round, log]) => (log - (levels[cell] ?? 0) - (drift.get(round) ?? 0)) ** 2)),
  );
  const repeats = cells.map(({ size }) => Math.max(0, size - 1));
  const allRepeats = sum(repeats);
  const freedom = Math.max(0, allRepeats - Math.max(0, drift.size - 1));
  const pooled = { variance: freedom > 0 ? sum(squares) / freedom : 0, freedom };
  return cells.map((logs, cell) => {
    const own = (freedom * (repeats[cell] ?? 0)) / allRepeats || 0;
    const variance = ((squares[cell] ?? 0) + BORROWED * pooled.variance) / (own + BORROWED);
    return { logs, level: levels[cell] ?? NaN, noise: { variance, freedom: own }, pooled };
  });
}

/** `second` over `first`. Only the rounds that have both count towards its precision. */
export function contrastOf(first: FittedCell, second: FittedCell): Contrast {
  const value = second.level - first.level;
  const misses = [...first.logs].flatMap(([round, log]) => {
    const other = second.logs.get(round);
    return other === undefined ? [] : Math.abs(other - log - value);
  });
  return {
    value,
    variance: (first.noise.variance + second.noise.variance) / misses.length,
    freedom: first.noise.freedom + second.noise.freedom,
    rounds: misses.length,
    ceiling: misses.length > 1 ? LARGEST_ACCIDENT.apart + Math.max(...misses) : Infinity,
    pooled: first.pooled,
  };
}

/** The mean of contrasts that share no cell, each weighted by its rounds. */
export function estimateOf(contrasts: Contrast[]): Estimate {
  const rounds = sum(contrasts.map((contrast) => contrast.rounds));
  const value = sum(contrasts.map((contrast) => contrast.rounds * contrast.value)) / rounds;
  if (rounds === 0) return { value: mean(contrasts.map((each) => each.value)), error: Infinity, freedom: 0 };
  const available = [...new Set(contrasts.map(({ pooled }) => pooled))].map(({ freedom }) => freedom);
  return {
    value,
    error: Math.sqrt(sum(contrasts.map((contrast) => contrast.rounds ** 2 * contrast.variance))) / rounds,
    freedom: available.includes(0)
      ? 0
      : Math.min(sum(available), BORROWED + sum(contrasts.map(({ freedom }) => freedom))),
    ceiling: Math.max(...contrasts.map(({ ceiling }) => ceiling)),
  };
}

/** One cell's level, if the machine's speed had not drifted. */
export function levelOf({ logs, level, noise, pooled }: FittedCell): Estimate {
  const freedom = Math.min(pooled.freedom, BORROWED + noise.freedom);
  return { value: level, error: Math.sqrt(noise.variance / logs.size), freedom };
}

export function intervalOf({ value, error, freedom, ceiling = Infinity }: Estimate, alpha: number): Interval {
  const half = Math.min(halfWidth(error, freedom, alpha), ceiling);
  return { estimate: value, low: value - half, high: value + half };
}

/** How far from zero the truth may lie. */
export function reachOf({ low, high }: Interval): number {
  return Math.max(-low, high);
}

/** What an interval of a log-ratio lets one say. */
export type Reading = 'higher' | 'lower' | 'same' | 'unknown';

/** Up to this, an interval around no change reads as "the same". Beyond it, as too little data. */
export const SAME_WITHIN = 0.1;

export function readingOf(interval: Interval): Reading {
  if (excludesZero(interval)) return interval.low > 0 ? 'higher' : 'lower';
  return reachOf(interval) <= Math.log1p(SAME_WITHIN) ? 'same' : 'unknown';
}
