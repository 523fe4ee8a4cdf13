import { sum } from '../../runners/record/counts.ts';
import { tQuantile } from './t-quantile.ts';

export interface Interval {
  estimate: number;
  low: number;
  high: number;
}

export function mean(values: number[]): number {
  return sum(values) / values.length;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return mean(sorted.slice(Math.ceil(sorted.length / 2) - 1, Math.floor(sorted.length / 2) + 1));
}

/** The sample variance, with Bessel's correction. */
export function variance(values: number[]): number {
  const centre = mean(values);
  return sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1);
}

/** Half the width of Student's two-sided interval, which misses with probability `alpha`. */
export function halfWidth(standardError: number, degreesOfFreedom: number, alpha: number): number {
  return degreesOfFreedom >= 1 ? tQuantile(1 - alpha / 2, degreesOfFreedom) * standardError : Infinity;
}

function around(estimate: number, half: number): Interval {
  return { estimate, low: estimate - half, high: estimate + half };
}

/** Student's interval for a mean. One sample gives an unbounded one. */
export function meanInterval(values: number[], alpha: number): Interval {
  return around(
    mean(values),
    halfWidth(Math.sqrt(variance(values) / values.length), values.length - 1, alpha),
  );
}

/** Welch's interval for mean(second) - mean(first), with the Welch-Satterthwaite degrees of freedom. */
export function differenceInterval(first: number[], second: number[], alpha: number): Interval {
  const parts = [first, second].map((values) => ({
    squaredError: variance(values) / values.length,
    freedom: values.length - 1,
  }));
  const squaredError = sum(parts.map((part) => part.squaredError));
  const freedom =
    squaredError === 0
      ? 1
      : squaredError ** 2 / sum(parts.map((part) => part.squaredError ** 2 / part.freedom));
  return around(mean(second) - mean(first), halfWidth(Math.sqrt(squaredError), freedom, alpha));
}

export function excludesZero({ low, high }: Interval): boolean {
  return low > 0 || high < 0;
}

/** An interval of ratios. Its ends are null when there were too few samples to bound it. */
export interface Ratio {
  estimate: number;
  low: number | null;
  high: number | null;
}

export function ratioFromLog({ estimate, low, high }: Interval): Ratio {
  const bounded = Number.isFinite(Math.exp(high)) && Math.exp(low) > 0;
  return {
    estimate: Math.exp(estimate),
    low: bounded ? Math.exp(low) : null,
    high: bounded ? Math.exp(high) : null,
  };
}

/** The most that the larger side may exceed the smaller by, as a share. */
export function spreadOf({ low, high }: Ratio): number {
  return low === null || high === null ? Infinity : Math.max(high, 1 / low) - 1;
}
