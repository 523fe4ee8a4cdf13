import { sum } from '../../../runners/record/counts.ts';
import type { TrialRecord } from '../../../runners/record/records.ts';
import type { Concern } from '../concern.ts';

/** The kernel counts in steps of 10 ms, so a short run cannot tell a share. */
const NOTABLE = { share: 0.1, leastMs: 200 };

export function stolenTime(trials: Pick<TrialRecord, 'host'>[]): Concern[] {
  const stolenMs = sum(trials.map(({ host }) => host?.stolenMs ?? 0));
  const share = stolenMs / sum(trials.map(({ host }) => host?.wantedMs ?? 0));
  return stolenMs < NOTABLE.leastMs || share < NOTABLE.share ? [] : [{ code: 'stolen-time', share }];
}
