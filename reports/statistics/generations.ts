// A mean over blocks that come from a few generations of processes. Blocks of one generation differ by time
// alone, and generations by their processes too. docs/method.md explains the model and its constants.
import { sum } from '../../runners/record/counts.ts';
import { halfWidth, mean, median, variance } from './intervals.ts';

export interface Pooled {
  estimate: number;
  error: number;
  /** Half the width of a two-sided interval that misses with this probability. */
  reach(alpha: number): number;
}

/** What is expected of two identical servers, as the deviation of their log-ratio, until generations tell. */
const BETWEEN_PROCESSES = 0.015;
/** The part of a block's variance that lasts through its generation, as when a compiler is still at work. */
const LASTING_SHARE = 0.05;
/** The expectation counts as this many generations. So few give Student's distribution a heavy tail. */
const EXPECTATION_WEIGHT = 4;
/** The most that two sides of the same code are taken to differ by: when they are up together, and when not. */
export const LARGEST_ACCIDENT = { together: Math.log(1.2), apart: Math.log(2.5) };

function scatterOf(centres: number[], estimate: number): number {
  return Math.max(...centres.map((centre) => Math.abs(centre - estimate)));
}

/** For generations that are one sample each. */
function poolSingles(centres: number[]): Pooled {
  const [estimate, freedom] = [mean(centres), centres.length - 1];
  const error = Math.sqrt(variance(centres) / centres.length);
  const ceiling = freedom > 0 ? LARGEST_ACCIDENT.apart + scatterOf(centres, estimate) : Infinity;
  return { estimate, error, reach: (alpha) => Math.min(halfWidth(error, freedom, alpha), ceiling) };
}

/** Each list holds one generation's log-ratios. Their variance is moderated as by Smyth (2004). */
export function poolGenerations(generations: number[][]): Pooled {
  const filled = generations.filter(({ length }) => length > 0);
  const centres = filled.map(mean);
  const timeFreedom = sum(filled.map(({ length }) => length - 1));
  if (timeFreedom < 2) return poolSingles(centres);
  const timeVariance =
    sum(filled.map((logs) => (logs.length > 1 ? variance(logs) * (logs.length - 1) : 0))) / timeFreedom;
  const parts = filled.map((logs) => ({
    centre: mean(logs),
    blocks: logs.length,
    weight: 1 / (BETWEEN_PROCESSES ** 2 + timeVariance * (LASTING_SHARE + 1 / logs.length)),
  }));
  const totalWeight = sum(parts.map(({ weight }) => weight));
  const estimate = sum(parts.map(({ weight, centre }) => weight * centre)) / totalWeight;
  const borrowed = Math.min(EXPECTATION_WEIGHT, timeFreedom);
  const freedom = borrowed + parts.length - 1;
  const surprise =
    (borrowed + sum(parts.map(({ weight, centre }) => weight * (centre - estimate) ** 2))) / freedom;
  const timeError =
    Math.sqrt(sum(parts.map(({ weight, blocks }) => (weight ** 2 * timeVariance) / blocks))) / totalWeight;
  const error = Math.max(timeError, Math.sqrt(surprise / totalWeight));
  const accident = Math.max(LARGEST_ACCIDENT.together, scatterOf(centres, estimate));
  // Few blocks give Student's interval no useful end, though each shows a gap that no accident makes.
  const ceiling = LARGEST_ACCIDENT.apart + scatterOf(filled.flat(), estimate);
  return {
    estimate,
    error,
    reach: (alpha) =>
      Math.min(
        halfWidth(error, freedom, alpha),
        accident + halfWidth(timeError, timeFreedom, alpha),
        ceiling,
      ),
  };
}

/** In median absolute deviations: about two standard deviations of normal noise. */
const OUTLYING = 3;
const FEWEST_TO_TAME = 6;

/**
 * Pulls outliers in, as when a neighbour took the core for one side's turn only. The rest are spread to make
 * up for that, so that an interval keeps its coverage (Huber's pseudo-observations, Robust Statistics, 1981).
 */
export function tamed(generations: number[][]): number[][] {
  const all = generations.flat();
  const centre = median(all);
  const limit = OUTLYING * median(all.map((log) => Math.abs(log - centre)));
  if (all.length < FEWEST_TO_TAME || limit === 0) return generations;
  const shareKept = all.filter((log) => Math.abs(log - centre) <= limit).length / all.length;
  return generations.map((logs) =>
    logs.map((log) => centre + Math.max(-limit, Math.min(limit, log - centre)) / shareKept),
  );
}
