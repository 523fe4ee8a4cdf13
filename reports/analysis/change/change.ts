// How one figure changed from base to candidate, judged by whether its whole interval clears the margin.
// That suits runs that were measured separately, and stored gates of formats 1 and 2.
import { testimonyOf, weigh, type Witness } from '../../statistics/agreement.ts';
import {
  differenceInterval,
  meanInterval,
  ratioFromLog,
  type Interval,
  type Ratio,
} from '../../statistics/intervals.ts';
import { roundsToSettle, verdictOf, type Verdict } from '../../statistics/stopping-rule.ts';

/** Natural logarithms: of candidate over base in each round, or of each side's own values when unpaired. */
export type Samples = { alone: number[]; together: number[] } | { base: number[]; candidate: number[] };

export interface Standard {
  higherIsBetter: boolean;
  /** Without one, the change is reported but decides nothing. */
  margin: number | undefined;
  /** Two-sided: half of it is the chance of a false alarm. */
  alpha: number;
  isEarly: boolean;
}

export interface Change {
  /** Candidate over base. */
  ratio: Ratio;
  margin: number | null;
  verdict: Verdict | null;
  /** Where both kinds of evidence exist: what each says. `ratio` is one of the two. */
  evidence?: { alone: Ratio; together: Ratio; disputed: boolean };
  /** When inconclusive: the smallest worsening, as a share, that would have been called a regression. Null if over tenfold. */
  detectable?: number | null;
  /** When inconclusive and paired. Null when the change is too near the margin. */
  roundsNeeded?: number | null;
  /** Without a margin: it is clearly, and much, worse. */
  alarming?: true;
}

const LARGEST_DETECTABLE = Math.log(10);
/** A figure that is not gated gets a warning when it is this much worse, and surely worse by the lesser amount. */
const ALARMING = { estimate: Math.log(1.25), low: Math.log(1.1), alpha: 0.02 };

export function flipped({ estimate, low, high }: Interval): Interval {
  return { estimate: -estimate, low: -high, high: -low };
}

/** The margin, as a logarithm of which more is worse. */
export function limitOf({ higherIsBetter, margin = 0 }: Pick<Standard, 'higherIsBetter' | 'margin'>): number {
  return higherIsBetter ? -Math.log(Math.max(0, 1 - margin)) : Math.log(1 + margin);
}

export function isAlarming(worseningAt: (alpha: number) => Interval): boolean {
  const { estimate, low } = worseningAt(ALARMING.alpha);
  return estimate >= ALARMING.estimate && low >= ALARMING.low;
}

/** A worsening's logarithm as a share. */
export function detectableAt(log: number, higherIsBetter: boolean): number | null {
  return log <= LARGEST_DETECTABLE ? Math.abs(Math.expm1(higherIsBetter ? -log : log)) : null;
}

export function judgeChange(
  samples: Samples,
  { higherIsBetter, margin, alpha: wholeAlpha, isEarly }: Standard,
): Change {
  const limit = limitOf({ higherIsBetter, margin });
  const paired = 'alone' in samples ? samples : undefined;
  const hasBoth = (paired?.together.length ?? 0) > 1;
  const alpha = hasBoth ? wholeAlpha / 2 : wholeAlpha;
  const worse = (logs: number[]): number[] => logs.map((log) => (higherIsBetter ? -log : log));
  const witnesses: Witness[] = hasBoth ? ['alone', 'together'] : ['alone'];
  const ruling =
    paired &&
    weigh(
      witnesses.map((by) => testimonyOf(by, worse(paired[by]), limit, alpha)),
      isEarly,
    );
  const changeAt = (level: number): Interval =>
    'alone' in samples
      ? meanInterval(samples[ruling?.by ?? 'alone'], level)
      : differenceInterval(samples.base, samples.candidate, level);
  const worseningAt = (level: number): Interval =>
    higherIsBetter ? flipped(changeAt(level)) : changeAt(level);
  const figures = {
    ratio: ratioFromLog(changeAt(alpha)),
    ...(paired &&
      hasBoth && {
        evidence: {
          alone: ratioFromLog(meanInterval(paired.alone, alpha)),
          together: ratioFromLog(meanInterval(paired.together, alpha)),
          disputed: margin !== undefined && ruling?.disputed === true,
        },
      }),
  };
  if (margin === undefined) {
    return {
      ...figures,
      margin: null,
      verdict: null,
      ...(isAlarming(worseningAt) && { alarming: true }),
    };
  }

  const worsening = worseningAt(alpha);
  const verdict = ruling?.verdict ?? verdictOf(worsening, limit);
  if (verdict !== 'inconclusive' || ruling?.disputed) return { ...figures, margin, verdict };
  const reach = worsening.high - worsening.estimate;
  // An estimate that is near the margin only by noise says little about where the truth lies.
  const distance = Math.max(Math.abs(limit - worsening.estimate), Math.min(limit, reach) / 2);
  const rounds = ruling && paired[ruling.by];
  return {
    ...figures,
    margin,
    verdict,
    detectable: detectableAt(limit + reach, higherIsBetter),
    ...(rounds && rounds.length > 1 && { roundsNeeded: roundsToSettle(rounds, distance, alpha) }),
  };
}

/** As logarithms: how far the ratio of two figures may lie from their change, at least and at most, before a reader would wonder. */
const AGREEMENT = { least: 0.01, share: 0.1, most: 0.05 };

/** The change is taken round by round, and the two figures over all rounds, so they need not agree. */
export function differsFromFigures(
  {
    base,
    candidate,
    ratio,
  }: {
    base: number;
    candidate: number;
    ratio: Ratio;
  },
  slack = 1,
): boolean {
  const change = Math.log(ratio.estimate);
  const tolerance = Math.min(AGREEMENT.most, Math.max(AGREEMENT.least, AGREEMENT.share * Math.abs(change)));
  return Math.abs(Math.log(candidate / base) - change) > slack * tolerance;
}

/** A gate asks more of a regression than that its interval clears the margin, so an undecided one can. */
export function isLikelyRegression(
  {
    ratio,
    margin,
    verdict,
    evidence,
  }: Pick<Partial<Change>, 'ratio' | 'margin' | 'evidence'> & { verdict: string | null },
  higherIsBetter: boolean,
): boolean {
  if (verdict === null || verdict === 'regression' || evidence?.disputed) return false;
  return higherIsBetter ? (ratio?.high ?? 1) < 1 - (margin ?? 0) : (ratio?.low ?? 1) > 1 + (margin ?? 0);
}
