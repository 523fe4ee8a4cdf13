// Compares one cell of a base with one of a candidate. It needs no histogram, so the browser runs it too.
import { lostRequests } from '../../runners/record/counts.ts';
import type { Params } from '../../runners/record/records.ts';
import {
  differenceInterval,
  mean,
  meanInterval,
  ratioFromLog,
  type Interval,
  type Ratio,
} from '../statistics/intervals.ts';
import {
  TOTAL_ALPHA,
  judgeAtLook,
  roundsToSettle,
  verdictOf,
  worstVerdict,
  type Verdict,
} from '../statistics/stopping-rule.ts';
import { formatShare } from '../text/numbers.ts';
import {
  METRICS,
  METRIC_NAMES,
  failureShare,
  logRatiosByRound,
  samplesByRound,
  type MetricName,
} from './metrics.ts';
import type { CellResult, Figures } from './result.ts';

/** Shares of 1. A metric without a margin is reported but decides nothing. */
export type Margins = Partial<Record<MetricName, number>>;

export const DEFAULT_MARGIN = 0.05;

export interface Rules {
  margins: Margins;
  /** Whether trials of the same round were measured back to back. */
  paired: boolean;
  /** Whether measuring could have stopped at a look. */
  sequential: boolean;
  /** The cells among which the error budget is divided. */
  cellCount: number;
}

export interface MetricComparison {
  metric: MetricName;
  base: number;
  candidate: number;
  /** Candidate over base. */
  ratio: Ratio;
  margin: number | null;
  verdict: Verdict | null;
  /** When inconclusive: the smallest worsening, as a share, that would have been called a regression. */
  detectable?: number | null;
  /** When inconclusive and paired. Null when the change is too near the margin. */
  roundsNeeded?: number | null;
}

export interface CellComparison {
  params: Params;
  label: string;
  verdict: Verdict;
  /** No further round could change what a gate says. */
  decided: boolean;
  rounds: number;
  metrics: MetricComparison[];
  failures: { base: number; candidate: number; verdict: Verdict };
  /** Set when something other than the intervals settled the verdict. */
  reason?: string;
  /** The side that did not start, crashed, or served nothing. */
  unmeasured?: 'base' | 'candidate';
}

export type ComparedCell = Pick<CellResult, 'params' | 'label' | 'load' | 'summary' | 'byRequest'> & {
  trials: (Figures & { round: number; status: string; error?: string })[];
};

/** When both sides fail some requests, the share may grow by this much, or by the default margin of itself. */
const FAILURE_ALLOWANCE = 0.001;

function compareMetric(
  metric: MetricName,
  base: ComparedCell,
  candidate: ComparedCell,
  margin: number | undefined,
  paired: boolean,
  alpha: number,
): MetricComparison | undefined {
  const { of, higherIsBetter } = METRICS[metric];
  const [before, after] = [samplesByRound(base.trials, metric), samplesByRound(candidate.trials, metric)];
  const logs = (samples: Map<number, number>): number[] => [...samples.values()].map(Math.log);
  const pairs = [...logRatiosByRound(before, after).values()];
  if (paired ? pairs.length === 0 : before.size === 0 || after.size === 0) return undefined;
  const change = paired ? meanInterval(pairs, alpha) : differenceInterval(logs(before), logs(after), alpha);
  const figures = {
    metric,
    base: of(base.summary) ?? 0,
    candidate: of(candidate.summary) ?? 0,
    ratio: ratioFromLog(change),
  };
  if (margin === undefined) return { ...figures, margin: null, verdict: null };

  const worsening: Interval = higherIsBetter
    ? { estimate: -change.estimate, low: -change.high, high: -change.low }
    : change;
  const limit = higherIsBetter ? -Math.log(Math.max(0, 1 - margin)) : Math.log(1 + margin);
  const verdict = verdictOf(worsening, limit);
  if (verdict !== 'inconclusive') return { ...figures, margin, verdict };
  const reach = worsening.high - worsening.estimate;
  const seen = limit + reach;
  // An estimate that is near the margin only by noise says little about where the truth lies.
  const distance = Math.max(Math.abs(limit - worsening.estimate), Math.min(limit, reach) / 2);
  return {
    ...figures,
    margin,
    verdict,
    detectable: Number.isFinite(Math.exp(seen)) ? Math.abs(Math.expm1(higherIsBetter ? -seen : seen)) : null,
    ...(paired &&
      pairs.length > 1 && {
        roundsNeeded: roundsToSettle(pairs, distance, alpha),
      }),
  };
}

function judgeFailures(base: ComparedCell, candidate: ComparedCell, paired: boolean, alpha: number): Verdict {
  if (lostRequests(candidate.summary.requests) === 0) return 'pass';
  const [before = [], after = []] = [base, candidate].map(({ trials }) =>
    trials.filter(({ status }) => status === 'complete'),
  );
  const differences = after.flatMap((trial) =>
    before
      .filter(({ round }) => round === trial.round)
      .map((twin) => failureShare(trial) - failureShare(twin)),
  );
  const growth = paired
    ? meanInterval(differences, alpha)
    : differenceInterval(before.map(failureShare), after.map(failureShare), alpha);
  const failsWhatBaseServed = candidate.byRequest.some(({ name, requests }) => {
    const twin = base.byRequest.find((request) => request.name === name);
    return lostRequests(requests) > 0 && twin !== undefined && lostRequests(twin.requests) === 0;
  });
  if (lostRequests(base.summary.requests) === 0) {
    // The sign test: a flaky server would fail as often on the base's side as on the candidate's.
    const failingRounds = after.filter((trial) => failureShare(trial) > 0).length;
    return growth.low > 0 || (before.length >= after.length && 0.5 ** failingRounds < alpha / 2)
      ? 'regression'
      : 'inconclusive';
  }
  const verdict = verdictOf(
    growth,
    Math.max(FAILURE_ALLOWANCE, DEFAULT_MARGIN * mean(before.map(failureShare))),
  );
  return verdict === 'pass' && failsWhatBaseServed ? 'inconclusive' : verdict;
}

/** What makes a side impossible to measure. */
function breakdownOf({ trials }: Pick<ComparedCell, 'trials'>): string | undefined {
  const broken = trials.find(
    ({ status, requests }) => status === 'failed' || (status === 'complete' && requests.ok === 0),
  );
  return (
    broken &&
    (broken.error ??
      `None of its requests succeeded (${Object.keys(broken.errors).join(', ') || 'no reply'}).`)
  );
}

export function compareCells(
  base: ComparedCell,
  candidate: ComparedCell,
  { margins, paired, sequential, cellCount }: Rules,
): CellComparison {
  const fixedRate = base.load.model === 'open' || candidate.load.model === 'open';
  const marginOf = (metric: MetricName): number | undefined =>
    metric === 'rps' && fixedRate ? undefined : margins[metric];
  const gated = METRIC_NAMES.filter((metric) => marginOf(metric) !== undefined);
  const [before, after] = [samplesByRound(base.trials, 'rps'), samplesByRound(candidate.trials, 'rps')];
  const rounds = paired ? logRatiosByRound(before, after).size : Math.min(before.size, after.size);
  const shares = { base: failureShare(base.summary), candidate: failureShare(candidate.summary) };

  const judge = (share: number): Pick<CellComparison, 'verdict' | 'metrics' | 'failures' | 'reason'> => {
    const alpha =
      (TOTAL_ALPHA * share) / cellCount / Math.max(1, gated.length + (shares.candidate > 0 ? 1 : 0));
    const metrics = METRIC_NAMES.flatMap(
      (metric) => compareMetric(metric, base, candidate, marginOf(metric), paired, alpha) ?? [],
    );
    const failures = { ...shares, verdict: judgeFailures(base, candidate, paired, alpha) };
    const verdicts = gated.map(
      (name) => metrics.find(({ metric }) => metric === name)?.verdict ?? 'inconclusive',
    );
    const unmeasured = gated.find((name) => !metrics.some(({ metric }) => metric === name));
    const failing = `The candidate failed ${formatShare(shares.candidate)} of its requests, and the base ${formatShare(shares.base)}.`;
    const reason =
      failures.verdict !== 'pass'
        ? failing
        : unmeasured && `There are no samples of ${METRICS[unmeasured].title} on both sides.`;
    return { metrics, failures, reason, verdict: worstVerdict([...verdicts, failures.verdict]) };
  };
  const { result, decided } = sequential ? judgeAtLook(rounds, judge) : { result: judge(1), decided: true };
  const comparison = { params: candidate.params, label: candidate.label, rounds, decided, ...result };
  const [baseFault, candidateFault] = [base, candidate].map(breakdownOf);
  if (baseFault) {
    return {
      ...comparison,
      verdict: 'inconclusive',
      decided: true,
      unmeasured: 'base',
      reason: `The base could not be measured. ${baseFault}`,
    };
  }
  if (candidateFault) {
    return {
      ...comparison,
      verdict: 'regression',
      decided: true,
      unmeasured: 'candidate',
      reason: `The candidate could not be measured. ${candidateFault}`,
    };
  }
  return comparison;
}
