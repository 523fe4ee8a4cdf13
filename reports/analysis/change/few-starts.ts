// Memory and cold start have one sample for each start, and a budget often holds too few for an interval.
import type { Verdict } from '../../statistics/stopping-rule.ts';
import type { MetricName } from '../metrics.ts';
import type { Change } from './change.ts';

/** As logarithms: how far one pair of the same code may well be apart, on a busy machine. */
const USUAL_GAP: Partial<Record<MetricName, number>> = { memory: 0.15, coldStart: 0.45 };

/**
 * Like an endpoint that is merely noisy, such a figure does not block a pass while it shows no sign of being worse.
 * Until the time is up, it has to be well within its margin for that.
 */
export function excusingFewStarts(
  metric: MetricName,
  { verdict, ratio, margin }: Change,
  starts: number,
  isEarly: boolean,
): Verdict | 'too-few-samples' | null {
  const gap = USUAL_GAP[metric];
  if (verdict !== 'inconclusive' || gap === undefined) return verdict;
  const room = Math.log((1 + (margin ?? 0)) / ratio.estimate);
  const showsNothing = room >= 0 && (ratio.low ?? 0) <= 1;
  return room >= gap / Math.sqrt(starts) || (showsNothing && !isEarly) ? 'too-few-samples' : verdict;
}
