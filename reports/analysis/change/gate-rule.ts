// A gate's rule: pass when a one-sided 95% bound is within the margin, and find a regression when the
// candidate is surely slower and the estimate is past the margin.
import { weigh, type Testimony, type Witness } from '../../statistics/agreement.ts';
import { poolGenerations, type Pooled } from '../../statistics/generations.ts';
import { ratioFromLog, type Interval } from '../../statistics/intervals.ts';
import type { Verdict } from '../../statistics/stopping-rule.ts';
import { detectableAt, flipped, isAlarming, limitOf, type Change, type Standard } from './change.ts';

/** Natural logarithms of candidate over base, a list for each generation. */
export type Generations = Record<Witness, number[][]>;

/** What a new gate is judged by. A stored one keeps its own. */
export const GATE_RULE = { rule: 'one-sided', revision: 2 } as const;

/** Two-sided. The upper end of the interval that is shown is the bound for a pass. */
export const SHOWN_ALPHA = 0.1;
/** Stopping early takes a bound of 99%, so that looking often lets little more through. */
const EARLY_PASS_ALPHA = 0.02;
/** Of the error budget, where there is evidence of both kinds. That taken together is nearly always the sharper. */
const SHARES: Record<Witness, number> = { together: 0.8, alone: 0.2 };
const MOST_GROWTH_WORTH_ASKING = 1000;

function intervalOf({ estimate, reach }: Pooled, alpha: number): Interval {
  return { estimate, low: estimate - reach(alpha), high: estimate + reach(alpha) };
}

function verdictOn({ estimate, error, reach }: Pooled, limit: number, { alpha, isEarly }: Standard): Verdict {
  // An estimate that is past the margin by noise alone is worth more time.
  if (estimate > reach(alpha) && estimate - (isEarly ? error : 0) > limit) return 'regression';
  return estimate + reach(isEarly ? EARLY_PASS_ALPHA : SHOWN_ALPHA) <= limit ? 'pass' : 'inconclusive';
}

function testimonies(
  worsenings: Partial<Record<Witness, Pooled>>,
  limit: number,
  standardOf: (by: Witness) => Standard,
): Testimony[] {
  const heard = (Object.entries(worsenings) as [Witness, Pooled][]).map(([by, pooled]) => ({
    by,
    verdict: verdictOn(pooled, limit, standardOf(by)),
    width: pooled.reach(SHOWN_ALPHA),
    lean: (pooled.estimate - limit) / pooled.error || 0,
  }));
  // Two chances of a pass would make the bound less than 95%, so only the sharper witness has one.
  const sharpest = Math.min(...heard.map(({ width }) => width));
  return heard.map((each) =>
    each.verdict === 'pass' && each.width > sharpest ? { ...each, verdict: 'inconclusive' } : each,
  );
}

/** How many times as much evidence would settle it, if noise and estimate stay. */
function growthNeeded({ estimate, error, reach }: Pooled, limit: number, alpha: number): number {
  const [toPass, toConvict] = [reach(SHOWN_ALPHA) + error, reach(alpha) + error];
  if (estimate > limit) return (toConvict / estimate) ** 2;
  // Surely slower, and by about the margin: more time would only measure that more closely.
  if (estimate > reach(alpha) && limit - estimate < error) return Number.MAX_VALUE;
  // An estimate that is near the margin only by noise says little about where the truth lies.
  return (toPass / Math.max(limit - estimate, Math.min(limit, toPass) / 2)) ** 2;
}

export function judgeGenerations(samples: Generations, standard: Standard): Change {
  const { higherIsBetter, margin, isEarly } = standard;
  const limit = limitOf(standard);
  const hasBoth = samples.together.flat().length > 1;
  const standardOf = (by: Witness): Standard => ({
    ...standard,
    alpha: standard.alpha * (hasBoth ? SHARES[by] : 1),
  });
  const pool = (by: Witness): Pooled =>
    poolGenerations(samples[by].map((logs) => logs.map((log) => (higherIsBetter ? -log : log))));
  const [alone, together] = [pool('alone'), hasBoth ? pool('together') : undefined];
  const { verdict, by, disputed } = weigh(
    testimonies({ alone, ...(together && { together }) }, limit, standardOf),
    isEarly,
  );
  const isDisputed = margin !== undefined && disputed;
  // Where the two disagree, the figure to show is the one that a user would get.
  const worsening = (by === 'together' && !isDisputed && together) || alone;
  const ratioOf = (pooled: Pooled): Change['ratio'] => {
    const interval = intervalOf(pooled, SHOWN_ALPHA);
    return ratioFromLog(higherIsBetter ? flipped(interval) : interval);
  };
  const figures = {
    ratio: ratioOf(worsening),
    ...(together && {
      evidence: {
        alone: ratioOf(alone),
        together: ratioOf(together),
        disputed: isDisputed,
      },
    }),
  };
  if (margin === undefined) {
    const alarming = isAlarming((level) => intervalOf(worsening, level));
    return { ...figures, margin: null, verdict: null, ...(alarming && { alarming }) };
  }
  if (verdict !== 'inconclusive' || disputed) return { ...figures, margin, verdict };
  const { alpha } = standardOf(by);
  const growth = growthNeeded(worsening, limit, alpha);
  const rounds = samples[by].flat().length;
  return {
    ...figures,
    margin,
    verdict,
    detectable: detectableAt(Math.max(limit, worsening.reach(alpha)), higherIsBetter),
    ...(Number.isFinite(growth) && {
      roundsNeeded:
        growth > MOST_GROWTH_WORTH_ASKING ? null : Math.max(rounds + 1, Math.ceil(rounds * growth)),
    }),
  };
}
