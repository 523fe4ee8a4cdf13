// Each named request's median within the mix, as stored gates of format 2 are judged.
import { sum } from '../../../runners/record/counts.ts';
import { leanOf } from '../../statistics/agreement.ts';
import type { Ratio } from '../../statistics/intervals.ts';
import type { Verdict } from '../../statistics/stopping-rule.ts';
import { firstEventLabel } from '../../notation/labels.ts';
import { judgeChange, type Change, type Standard } from './change.ts';
import type { Evidence } from './evidence.ts';
import type { ComparedCell } from '../result.ts';
import { requestSamples } from './samples.ts';

export interface RequestComparison extends Omit<Change, 'ratio' | 'verdict'> {
  name: string;
  /** Median latencies, as measured. Absent, with the ratio, when no round had the request on both sides. */
  base?: number;
  candidate?: number;
  ratio?: Ratio;
  /** `too-few-samples` does not block a pass. */
  verdict: Verdict | 'too-few-samples' | null;
  /** How often it was sent by itself. The figures are then of those turns, and otherwise of the mix. */
  turns?: number;
  /** Per request, in those turns. */
  cpu?: Shift;
  /** Its median within the mix, where that is a regression. Any other endpoint may be the cause. */
  slowerInMix?: Shift;
}

export interface Shift {
  base: number;
  candidate: number;
  ratio: Ratio;
}

/** With fewer requests than this in a round, a median is itself too noisy to be held to a small margin. */
const ENOUGH_PER_ROUND = 100;
/** A rare request that leans this many standard errors past the margin is still worth waiting for. */
const SUSPICIOUS_LEAN = { early: 1, last: 2.5 };

export function mediansOf({ byRequest }: ComparedCell): Map<string, number> {
  const medians = new Map<string, number>();
  for (const { name, latencyMs, firstEventMs } of byRequest) {
    medians.set(name, latencyMs?.p50 ?? 0);
    if (firstEventMs) medians.set(firstEventLabel(name), firstEventMs.p50);
  }
  return medians;
}

export function compareRequests(
  base: ComparedCell,
  candidate: ComparedCell,
  evidence: Evidence,
  standard: Standard,
): RequestComparison[] {
  const { margin = 0, alpha, isEarly } = standard;
  const [twins, medians] = [mediansOf(base), mediansOf(candidate)];
  return [...medians].map(([name, medianMs]): RequestComparison => {
    const samples = requestSamples(name, evidence, candidate.load.model === 'closed');
    if (samples.alone.length === 0) {
      return { name, margin: standard.margin ?? null, verdict: 'too-few-samples' };
    }
    const change = judgeChange(samples, { ...standard, alpha: alpha / medians.size });
    const answered = [...evidence.alone, ...evidence.together].map(
      ([, side]) => side.medians?.find((named) => named.name === name)?.ok ?? 0,
    );
    const isRare = sum(answered) < ENOUGH_PER_ROUND * evidence.alone.length;
    const isSuspicious = Object.values(samples).some(
      (logs) => leanOf(logs, Math.log(1 + margin)) > SUSPICIOUS_LEAN[isEarly ? 'early' : 'last'],
    );
    return {
      name,
      base: twins.get(name) ?? 0,
      candidate: medianMs,
      ...change,
      verdict:
        change.verdict === 'inconclusive' && isRare && !isSuspicious ? 'too-few-samples' : change.verdict,
    };
  });
}

/** A gate that stops early for a regression leaves others undecided, though their bounds would pass. */
export function isWithinMargin(
  { verdict, ratio, margin, evidence }: Omit<RequestComparison, 'name'>,
  higherIsBetter = false,
): boolean {
  const worsening = higherIsBetter ? 1 - (ratio?.low ?? -Infinity) : (ratio?.high ?? Infinity) - 1;
  return verdict === 'pass' || (!evidence?.disputed && worsening <= (margin ?? 0));
}
