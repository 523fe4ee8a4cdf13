// One knob's effect may depend on other knobs. This finds the groups of settings over which it can be averaged.
import { sum } from '../../runners/record/counts.ts';
import type { Params, Scalar } from '../../runners/record/records.ts';
import type { Gap } from './best.ts';
import { estimateOf, intervalOf, readingOf, type Contrast, type Reading } from './blocks.ts';
import { groupBy } from './groups.ts';
import { excludesZero, mean, type Interval } from './intervals.ts';

/** Two cells that differ in the one knob. */
export interface PlacedContrast extends Gap {
  /** The values of the other knobs. */
  context: Params;
}

export interface Effect<Placed> {
  /** The other knobs' values that it holds for. Empty when it holds throughout. */
  when: Params;
  logRatio: Interval;
  /** Those that it is the mean of. */
  contrasts: Placed[];
  /** Set when it says more than some of them do by themselves. */
  isAverage: boolean;
}

const SPLIT_ALPHA = 0.05;
/** A dependence smaller than this is not worth a sentence, however certain. */
const NEGLIGIBLE = Math.log(1.05);
/** With one round nothing can be tested, and a dependence larger than this is shown. */
const GLARING = Math.log(1.5);
/** Trying two orders doubles the work at each level, so it is done for small matrices only. */
const FEW_CONTRASTS = 32;

function centreOf(contrasts: Contrast[]): number {
  return mean(contrasts.map(({ value }) => value));
}

/** Tests the two groups that lie furthest apart, with Bonferroni's correction for having picked them. */
function groupsDiffer(groups: Contrast[][], alpha: number): boolean {
  const sorted = groups.map(estimateOf).toSorted((a, b) => a.value - b.value);
  const [lowest, highest] = [sorted[0], sorted.at(-1)];
  if (!lowest || !highest || highest.value - lowest.value < NEGLIGIBLE) return false;
  const gap = {
    value: highest.value - lowest.value,
    error: Math.hypot(lowest.error, highest.error),
    freedom: Math.min(lowest.freedom, highest.freedom),
  };
  if (gap.freedom === 0) return gap.value > GLARING;
  return excludesZero(intervalOf(gap, alpha / ((groups.length * (groups.length - 1)) / 2)));
}

function splitsOf<Placed extends PlacedContrast>(
  contrasts: Placed[],
): { knob: string; groups: Placed[][] }[] {
  const centre = centreOf(contrasts);
  return Object.keys(contrasts[0]?.context ?? {})
    .map((knob) => {
      const groups = [...groupBy(contrasts, ({ context }) => context[knob] as Scalar).values()];
      return {
        knob,
        groups,
        spread: sum(groups.map((group) => group.length * (centreOf(group) - centre) ** 2)),
      };
    })
    .filter(({ groups }) => groups.length > 1)
    .toSorted((a, b) => b.spread - a.spread);
}

/** A mean may say more than one of its contrasts, but never less, or the opposite. */
function contradicts(whole: Reading, part: Reading): boolean {
  return part !== whole && part !== 'unknown' && (part !== 'same' || whole === 'unknown');
}

function effectsWithin<Placed extends PlacedContrast>(
  contrasts: Placed[],
  alphas: { whole: number; part: number },
  unpaired: Params[],
): Effect<Placed>[] {
  const [first] = contrasts as [Placed];
  const splits = splitsOf(contrasts);
  // Besides the knobs that were split on, this names those whose other values were excluded or failed.
  const shared = Object.entries(first.context).filter(
    ([knob]) => !splits.some((varied) => varied.knob === knob),
  );
  const logRatio = contrasts.length > 1 ? intervalOf(estimateOf(contrasts), alphas.whole) : first.interval;
  const [reading, readings] = [readingOf(logRatio), contrasts.map(({ interval }) => readingOf(interval))];
  const misleads =
    readings.some((own) => contradicts(reading, own)) ||
    unpaired.some((context) => shared.every(([knob, value]) => context[knob] === value));

  const telling = splits.filter(({ groups }) => groupsDiffer(groups, SPLIT_ALPHA / splits.length));
  // A dependence on two knobs at once may show in neither alone.
  const singly = contrasts.map((contrast) => [contrast]);
  const choices = telling.length === 0 && (misleads || groupsDiffer(singly, SPLIT_ALPHA)) ? splits : telling;
  // The order of splitting decides how many sentences it takes to say the same thing.
  const [parts = []] = choices
    .slice(0, contrasts.length <= FEW_CONTRASTS ? 2 : 1)
    .map(({ groups }) =>
      groups.flatMap((group) => effectsWithin(group, { ...alphas, whole: alphas.part }, unpaired)),
    )
    .toSorted((a, b) => a.length - b.length);
  // Several small effects that cannot be told from none read better as one.
  if (
    parts.some(
      (part) => misleads || excludesZero(part.logRatio) || Math.abs(part.logRatio.estimate) > GLARING,
    )
  ) {
    return parts;
  }
  const isAverage = readings.some((own) => own !== reading);
  return [{ when: Object.fromEntries(shared), logRatio, contrasts, isAverage }];
}

/**
 * The groups are picked from the data, so every group that could have been picked pays its part of `alpha`:
 * half goes to the whole, and half to all the others. A single contrast keeps its own interval.
 * No effect is worded so as to include one of the `unpaired` contexts, of which it knows nothing.
 */
export function findEffects<Placed extends PlacedContrast>(
  contrasts: Placed[],
  alpha: number,
  unpaired: Params[],
): Effect<Placed>[] {
  const parts = splitsOf(contrasts).reduce((count, { groups }) => count * (groups.length + 1), 1) - 1;
  return effectsWithin(contrasts, { whole: alpha / 2, part: alpha / 2 / parts }, unpaired);
}
