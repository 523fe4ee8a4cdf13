// When a gate may stop, and with what verdict. docs/method.md explains the choices.
import type { Verdict } from '../../runners/record/records.ts';
import { halfWidth, variance, type Interval } from './intervals.ts';

export type { Verdict };

/**
 * The chance that any interval of a comparison misses, over all looks, cells and metrics. Half of
 * it lies on the side of a false alarm, which is so held to 1% however noisy the machine.
 */
export const TOTAL_ALPHA = 0.02;

/** Even, so that each side has gone first equally often. */
const LOOKS = [4, 6, 8, 12, 18, 28, 42, 64, 96, 144, 216, 324, 486];
const EARLY_SHARE = 0.4;
const MOST_ROUNDS_WORTH_ASKING = 10_000;

/** The share of the error budget for a look after this many rounds. The shares add up to less than EARLY_SHARE. */
function lookShare(rounds: number): number {
  const look = LOOKS.indexOf(rounds);
  return (EARLY_SHARE * 2) / ((look + 2) * (look + 3));
}

export function isLook(rounds: number): boolean {
  return LOOKS.includes(rounds);
}

/** `worsening` and `margin` are on one scale, on which more is worse. */
export function verdictOf(worsening: Interval, margin: number): Verdict {
  if (worsening.low > margin) return 'regression';
  return worsening.high <= margin ? 'pass' : 'inconclusive';
}

export function worstVerdict(verdicts: Verdict[]): Verdict {
  if (verdicts.includes('regression')) return 'regression';
  return verdicts.length === 0 || verdicts.includes('inconclusive') ? 'inconclusive' : 'pass';
}

/**
 * Judges a cell after `rounds` rounds, by Bonferroni's inequality over the looks. `judge` is given the
 * share of the error budget that it may use. `decided` means that measuring can stop; otherwise the
 * result is that of the last look, which is valid only once the budget is spent. With `inherits`, that look also
 * gets the shares of the looks that never came. Gates of format 1 were judged without.
 */
export function judgeAtLook<Result extends { verdict: Verdict }>(
  rounds: number,
  judge: (share: number, isEarly: boolean) => Result,
  inherits = true,
): { result: Result; decided: boolean } {
  const early = isLook(rounds) ? judge(lookShare(rounds), true) : undefined;
  const spent = inherits
    ? LOOKS.filter((look) => look <= rounds).reduce((total, look) => total + lookShare(look), 0)
    : EARLY_SHARE;
  return early && early.verdict !== 'inconclusive'
    ? { result: early, decided: true }
    : { result: judge(1 - spent, false), decided: false };
}

/** Rounds after which the interval would clear the margin, if noise and estimate stay. Null if out of reach. */
export function roundsToSettle(samples: number[], distanceToMargin: number, alpha: number): number | null {
  const deviation = Math.sqrt(variance(samples));
  const fewest = samples.length + 1;
  let rounds = MOST_ROUNDS_WORTH_ASKING;
  // The quantile depends on the number of rounds, so the estimate is refined a few times.
  for (let step = 0; step < 3 && Number.isFinite(rounds); step++) {
    // One standard error is added, as the estimate will move too.
    const reach = halfWidth(deviation, rounds - 1, alpha) + deviation;
    rounds = Math.max(fewest, Math.ceil((reach / distanceToMargin) ** 2));
  }
  return rounds <= MOST_ROUNDS_WORTH_ASKING ? rounds : null;
}
