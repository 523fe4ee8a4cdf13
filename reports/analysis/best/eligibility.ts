import { lostRequests } from '../../../runners/record/counts.ts';
import type { ComparedTrial, Objection } from '../result.ts';
import type { ThresholdCheck } from '../run/thresholds.ts';

/** Why a cell may not win, however fast it is. */
export function objectionTo(trials: ComparedTrial[], thresholds: ThresholdCheck[]): Objection | undefined {
  const complete = trials.filter(({ status }) => status === 'complete');
  const check = thresholds.find(({ passed }) => !passed);
  if (trials.some(({ status }) => status === 'failed')) return { kind: 'failed' };
  if (complete.length === 0) return { kind: 'incomplete' };
  if (complete.some(({ requests }) => lostRequests(requests) > 0 || requests.ok === 0)) {
    return { kind: 'failures' };
  }
  return check && { kind: 'breach', threshold: check.threshold.text };
}
