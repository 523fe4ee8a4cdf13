import type { CellComparison } from '../analysis/change/cell-comparison.ts';
import { METRICS } from '../analysis/metrics.ts';
import { formatShare } from '../notation/numbers.ts';

/** Nothing when the intervals alone settled the verdict. */
export function describeHindrance({ hindrance, failures, unmeasured }: CellComparison): string | undefined {
  switch (hindrance?.kind) {
    case undefined:
      return undefined;
    case 'breakdown':
      return `The ${unmeasured} could not be measured. ${hindrance.error ?? `None of its requests succeeded (${Object.keys(hindrance.errors).join(', ') || 'no reply'}).`}`;
    case 'endpoint-fails':
      return `The candidate fails ${hindrance.name} when that is sent by itself, and the base does not.`;
    case 'no-samples':
      return `There are no samples of ${METRICS[hindrance.metric].title} on both sides.`;
    case 'unlike-searches':
      return 'A capacity search can be compared only with another for the same --slo.';
    case 'polling':
      return 'The load generator polled for replies on one side only, which by itself makes a quick server look up to a third faster. Measure the older side again.';
    case 'failures':
      return failures.candidate === 0
        ? 'The candidate failed some requests while both sides were under load, and the base none.'
        : `The candidate failed ${formatShare(failures.candidate)} of its requests, and the base ${formatShare(failures.base)}.`;
  }
}
