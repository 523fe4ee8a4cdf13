import type { ProbeFault } from '../analysis/run/capacity.ts';
import { formatShare } from '../notation/numbers.ts';
import { describeCheck } from './thresholds.ts';

const PLAIN_FAULTS = {
  unmeasured: 'nothing was measured',
  generator: 'the load generator fell behind',
  backlog: 'the backlog grew',
};

export function describeFault(fault: ProbeFault): string {
  if (fault.kind === 'failures') return `${formatShare(fault.share)} of requests failed`;
  return fault.kind === 'breach' ? describeCheck(fault.check) : PLAIN_FAULTS[fault.kind];
}
