// How a difference between cells, or the lack of one, is put into words.
import { METRICS, type MetricName } from '../analysis/metrics.ts';
import type { Ratio } from '../statistics/intervals.ts';
import { formatClaim } from '../notation/numbers.ts';

/** A sentence rounds its change to two digits, so a gap to the two figures shows later than in a table. */
export const ROUNDING_SLACK = 2;

export function directionOf(metric: MetricName, { estimate }: Ratio): string {
  const [up, down] = metric === 'rps' ? ['faster', 'slower'] : ['higher', 'lower'];
  return estimate > 1 ? up : down;
}

/** Such as `30x faster than X (27-33x)` or `12% lower p99 latency than X (8-15%)`. */
export function describeRatio(metric: MetricName, ratio: Ratio, other: string): string {
  const subject = metric === 'rps' ? '' : ` ${METRICS[metric].title}`;
  return formatClaim(ratio, `${directionOf(metric, ratio)}${subject} than ${other}`);
}

/** Rounded up, so that it stays true. */
export function formatSpread(spread: number): string {
  return `${Math.max(1, Math.ceil(100 * spread))}%`;
}

/** Empty when the bound would tell nothing. */
export function formatDoubt(spread: number): string {
  return spread < 1 ? ` (it could be up to ${formatSpread(spread)})` : '';
}
