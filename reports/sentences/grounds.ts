// The words for what a cell's verdict rests on.
import type { CapacityChange } from '../analysis/change/capacity-change.ts';
import { differsFromFigures, isLikelyRegression, type Change } from '../analysis/change/change.ts';
import type { Ground, Worsening } from '../analysis/change/grounds.ts';
import type { Shift } from '../analysis/change/request-comparison.ts';
import { METRICS } from '../analysis/metrics.ts';
import { capitalized, listInWords, someOf } from '../notation/labels.ts';
import {
  formatChange,
  formatChangeInterval,
  formatClaim,
  formatMs,
  formatShare,
  plural,
  significant,
} from '../notation/numbers.ts';
import type { Ratio } from '../statistics/intervals.ts';
import { describeHindrance } from './hindrance.ts';
import { ROUNDING_SLACK } from './ratios.ts';

const ENDPOINTS_NAMED = 3;

export function describeShift(shift: Shift, claim: string, format: (value: number) => string): string {
  const joint = differsFromFigures(shift, ROUNDING_SLACK) ? ' in a typical round; overall' : ',';
  return `${formatClaim(shift.ratio, claim)}${joint} ${format(shift.candidate)} from ${format(shift.base)}`;
}

/** Such as `2x slower (1.8-2.2x), 4 ms from 2 ms`. An endpoint's name is left to the caller. */
export function describeWorsening(worsening: Worsening): string {
  if (worsening.kind !== 'metric') {
    const subject = worsening.kind === 'in-mix' ? `within the mix, ${worsening.request} is ` : '';
    return subject + describeShift(worsening, 'slower', formatMs);
  }
  const { title, format } = METRICS[worsening.metric];
  return worsening.metric === 'rps' || worsening.metric === 'p50'
    ? describeShift(worsening, 'slower', format)
    : `${title} is ${describeShift(worsening, 'higher', format)}`;
}

function withInterval(ratio: Ratio): string {
  return `${formatChange(ratio.estimate)} (${formatChangeInterval(ratio)})`;
}

function sightOf(detectable: number | null | undefined, higherIsBetter: boolean): string {
  if (detectable === undefined) return '';
  if (detectable === null) return '; the rounds differed too much to show even a tenfold slowdown';
  const factor = higherIsBetter ? 1 / (1 - detectable) : 1 + detectable;
  return `; only a worsening of about ${factor < 2 ? formatShare(detectable) : `${significant(factor, 2)}x`} or more could have been seen`;
}

function describeChange(
  subject: string,
  change: Omit<Change, 'verdict'> & { verdict: string | null },
  higherIsBetter = false,
): string {
  const { ratio, margin, detectable, evidence } = change;
  const against = `against a margin of ${formatShare(margin ?? 0)}`;
  const outlook = isLikelyRegression(change, higherIsBetter)
    ? '; more rounds are needed to be sure'
    : sightOf(detectable, higherIsBetter);
  return evidence?.disputed
    ? `${subject} changed by ${withInterval(evidence.together)} with both under load, but by ${withInterval(evidence.alone)} with each alone, ${against}.`
    : `${subject} changed by ${withInterval(ratio)}, ${against}${outlook}.`;
}

function describeOthers({
  areAll,
  areOthers,
  fine,
  bounded,
  unjudged,
}: Extract<Ground, { kind: 'other-endpoints' }>): string {
  const subject = areAll
    ? `All ${fine.length} endpoints`
    : plural(fine.length, areOthers ? 'other endpoint' : 'endpoint');
  const worst = Math.max(1, ...bounded.map(({ ratio }) => ratio?.high ?? 1));
  return [
    fine.length > 0 &&
      `${subject} ${fine.length === 1 ? 'is' : 'are'} within the margin of ${formatShare(fine[0]?.margin ?? 0)}.`,
    bounded.length > 0 &&
      `For ${bounded.length > ENDPOINTS_NAMED ? plural(bounded.length, 'endpoint') : listInWords(bounded.map(({ name }) => name))}, a change of up to ${formatChange(worst)} is not ruled out.`,
    unjudged.length > 0 && `Too few samples to judge: ${someOf(unjudged.map(({ name }) => name))}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function describeCapacities({ base, candidate, margin, verdict }: CapacityChange): string {
  const [before, after] = [base, candidate].map((rate) =>
    rate === null ? 'none' : METRICS.rps.format(rate),
  );
  const doubt =
    verdict === 'inconclusive' ? ' The searches did not narrow the rates down enough to judge that.' : '';
  return `The capacity found is ${after}, and was ${before}, against a margin of ${formatShare(margin)}.${doubt}`;
}

export function describeGround(ground: Ground): string {
  switch (ground.kind) {
    case 'metric':
    case 'in-mix':
      return `${capitalized(describeWorsening(ground))}.`;
    case 'endpoint':
      return `Also ${ground.request}: ${describeWorsening(ground)}.`;
    case 'more-endpoints':
      return `Also ${someOf(ground.requests)}.`;
    case 'metric-change': {
      const { title, higherIsBetter } = METRICS[ground.change.metric];
      return describeChange(capitalized(title), ground.change, higherIsBetter);
    }
    case 'few-starts': {
      const { metric, ratio, margin } = ground.change;
      return `${capitalized(METRICS[metric].title)} changed by ${formatChange(ratio.estimate)}, against a margin of ${formatShare(margin ?? 0)}, in too few starts to be sure.`;
    }
    case 'endpoint-change':
      return describeChange(`The median of ${ground.change.name}`, ground.change);
    case 'too-few-rounds':
      return `${ground.rounds === 0 ? 'No round was completed' : 'With 1 round there is no interval'}, so no slowdown could have been seen.`;
    case 'hindrance':
      return describeHindrance(ground.cell) ?? '';
    case 'capacity':
      return describeCapacities(ground.change);
    case 'only-under-load':
      return 'No endpoint is slower by itself: it shows only under the whole load.';
    case 'other-endpoints':
      return describeOthers(ground);
  }
}
