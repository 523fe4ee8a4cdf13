// Compares one cell of a base with one of a candidate. It needs no histogram, so the browser runs it too.
import type { GateMode, GateRule, Params } from '../../../runners/record/records.ts';
import type { CountName } from '../../../runners/record/work.ts';
import { TOTAL_ALPHA, judgeAtLook, worstVerdict, type Verdict } from '../../statistics/stopping-rule.ts';
import type { CapacityChange } from './capacity-change.ts';
import { judgeChange, type Change } from './change.ts';
import { evidenceOf, generationsOf, isTrusted, type Twins } from './evidence.ts';
import { breakdownOf, judgeFailures, type Breakdown } from './failures.ts';
import { failureShare, hasEarlyFirstByte, METRIC_NAMES, type MetricName, METRICS } from '../metrics.ts';
import { compareRequests, mediansOf, type RequestComparison } from './request-comparison.ts';
import type { ComparedCell } from '../result.ts';
import { countOf, generationSamples, pairedSamples, unpairedSamples } from './samples.ts';
import { compareEndpoints, endpointFailure } from './endpoint-comparison.ts';
import { excusingFewStarts } from './few-starts.ts';
import { judgeGenerations } from './gate-rule.ts';

/** Shares of 1. A metric without a margin is reported but decides nothing. */
export type Margins = Partial<Record<MetricName | CountName, number>>;

export const DEFAULT_MARGIN = 0.05;

export interface Rules {
  margins: Margins;
  /** Whether trials of the same round were measured back to back. */
  paired: boolean;
  /** Whether measuring could have stopped at a look. */
  sequential: boolean;
  /** The cells among which the error budget is divided. */
  cellCount: number;
  /** Without one, a whole interval has to clear the margin. */
  rule?: GateRule;
  /** Of that rule. */
  revision?: number;
  /** The requests that are known, from their counts, to do worse work. */
  provenWorse?: string[];
}

export interface MetricComparison extends Omit<Change, 'verdict'> {
  metric: MetricName;
  /** `too-few-samples` does not block a pass. */
  verdict: Verdict | 'too-few-samples' | null;
  /** As measured under load alone, over all rounds. */
  base: number;
  candidate: number;
}

export type Hindrance =
  | { kind: 'failures' | 'polling' | 'unlike-searches' }
  | { kind: 'endpoint-fails'; name: string }
  | { kind: 'no-samples'; metric: MetricName }
  | ({ kind: 'breakdown' } & Breakdown);

export interface CellComparison {
  params: Params;
  label: string;
  verdict: Verdict;
  /** No further round could change what a gate says. */
  decided: boolean;
  rounds: number;
  /** In a gate whose servers stayed up: how many pairs of them were started. */
  generations?: number;
  /** In a gate: how the sides were measured, and why not together. */
  mode?: GateMode;
  modeReason?: string;
  /** Why the mode that was forced cannot be trusted, so that only the trials under load alone count. */
  modeDoubt?: string;
  metrics: MetricComparison[];
  /** In a gate of several named requests: the median of each. */
  requests: RequestComparison[];
  /** Of two capacity searches, in place of the metrics. */
  capacity?: CapacityChange;
  failures: { base: number; candidate: number; verdict: Verdict };
  /** Set when something other than the intervals settled the verdict. */
  hindrance?: Hindrance;
  /** The side that did not start, crashed, or served nothing. */
  unmeasured?: 'base' | 'candidate';
}

function withTrustedTrials(cell: ComparedCell): ComparedCell {
  return { ...cell, trials: cell.trials.filter((trial) => isTrusted(trial, cell.trials)) };
}

/** What a stream's user waits for. Gaps under a millisecond tell only how the bytes were divided. */
function isLatencyOfStream(metric: MetricName, { summary }: ComparedCell): boolean {
  return metric === 'firstEvent'
    ? summary.firstEventMs !== undefined
    : metric === 'eventGap' && (summary.eventGapMs?.mean ?? 0) >= 1;
}

export function compareCells(
  base: ComparedCell,
  candidate: ComparedCell,
  { margins, paired, sequential, cellCount, rule, revision = 1, provenWorse = [] }: Rules,
): CellComparison {
  const closedLoop = base.load.model === 'closed' && candidate.load.model === 'closed';
  const marginOf = (metric: MetricName): number | undefined =>
    metric === 'rps' && !closedLoop
      ? undefined
      : (margins[metric] ?? (isLatencyOfStream(metric, base) ? margins.p50 : undefined));
  const gated = METRIC_NAMES.filter((metric) => marginOf(metric) !== undefined);
  const found = evidenceOf(base.trials, candidate.trials, rule);
  // Two cells of one side of a gate were never up together.
  const evidence = sequential ? found : { ...found, mode: undefined, together: [] };
  const isTelling = (metric: MetricName): boolean =>
    metric !== 'firstByte' ||
    gated.includes(metric) ||
    [base, candidate].some(({ summary }) => hasEarlyFirstByte(summary));
  const samples = METRIC_NAMES.filter(isTelling)
    .map((metric) => ({
      metric,
      samples: paired
        ? pairedSamples(metric, evidence, closedLoop)
        : unpairedSamples(metric, base, candidate),
    }))
    .filter((each) => countOf(each.samples) > 0);
  const rounds = samples[0]?.metric === 'rps' ? countOf(samples[0].samples) : 0;
  const shares = { base: failureShare(base.summary), candidate: failureShare(candidate.summary) };
  const judgesRequests = evidence.mode !== undefined && candidate.byRequest.length > 1;
  const names = candidate.byRequest.map(({ name }) => name);
  const starts = generationsOf(evidence).length;
  const failsAlone = endpointFailure(evidence, names);
  // All named requests together get the part of one metric.
  const claims = Math.max(1, gated.length + Number(shares.candidate > 0) + Number(judgesRequests));

  const judge = (
    share: number,
    isEarly: boolean,
  ): Pick<CellComparison, 'verdict' | 'metrics' | 'requests' | 'failures' | 'hindrance'> => {
    const alpha = (TOTAL_ALPHA * share) / cellCount / claims;
    const metrics = samples.map(({ metric, samples: logs }): MetricComparison => {
      const { of, higherIsBetter } = METRICS[metric];
      const standard = { higherIsBetter, margin: marginOf(metric), alpha, isEarly };
      const change = rule
        ? judgeGenerations(generationSamples(metric, evidence, closedLoop), standard)
        : judgeChange(logs, standard);
      const verdict = revision > 1 ? excusingFewStarts(metric, change, starts, isEarly) : change.verdict;
      return {
        metric,
        base: of(base.summary) ?? 0,
        candidate: of(candidate.summary) ?? 0,
        ...change,
        verdict,
      };
    });
    const ofRequests = { higherIsBetter: false, margin: margins.p50, alpha, isEarly };
    const mix = {
      provenWorse: revision > 1 ? provenWorse : [],
      closedLoop,
      medians: [mediansOf(base), mediansOf(candidate)] satisfies Twins<unknown>,
      isRegression: metrics.some(({ verdict }) => verdict === 'regression'),
      hasMoreThroughput:
        closedLoop && metrics.some(({ metric, ratio }) => metric === 'rps' && (ratio.low ?? 0) > 1),
    };
    const requests = !judgesRequests
      ? []
      : rule
        ? compareEndpoints(names, evidence, ofRequests, mix)
        : compareRequests(base, candidate, evidence, ofRequests);
    const inMix = judgeFailures(withTrustedTrials(base), withTrustedTrials(candidate), paired, alpha);
    const failures = { ...shares, verdict: worstVerdict([inMix, failsAlone?.verdict ?? 'pass']) };
    const verdicts = [
      ...gated.map((name) => metrics.find(({ metric }) => metric === name)?.verdict ?? 'inconclusive'),
      ...requests.map(({ verdict, slowerInMix }) => (slowerInMix ? 'regression' : verdict)),
    ].filter((verdict) => verdict !== null && verdict !== 'too-few-samples');
    const unmeasured =
      rounds > 0 ? gated.find((name) => !metrics.some(({ metric }) => metric === name)) : undefined;
    const hindrance: Hindrance | undefined =
      failures.verdict === 'pass'
        ? unmeasured && { kind: 'no-samples', metric: unmeasured }
        : inMix === 'pass' && failsAlone
          ? { kind: 'endpoint-fails', name: failsAlone.name }
          : { kind: 'failures' };
    return { metrics, requests, failures, hindrance, verdict: worstVerdict([...verdicts, failures.verdict]) };
  };
  const { result, decided } = sequential
    ? judgeAtLook(rounds, judge, evidence.mode !== undefined)
    : { result: judge(1, false), decided: true };
  const method = evidence.mode && {
    mode: evidence.mode,
    modeReason: evidence.reason,
    modeDoubt: evidence.doubt,
    ...(evidence.alone[0]?.[0].sharing?.generation && { generations: starts }),
  };
  const comparison = {
    params: candidate.params,
    label: candidate.label,
    rounds,
    ...method,
    decided,
    ...result,
  };
  return withBreakdown(comparison, [base, candidate]);
}

/** A side that could not be measured settles the verdict, whatever the figures say. */
export function withBreakdown(
  comparison: CellComparison,
  sides: Pick<ComparedCell, 'trials'>[],
): CellComparison {
  const [baseFault, candidateFault] = sides.map(breakdownOf);
  if (baseFault) {
    return {
      ...comparison,
      verdict: 'inconclusive',
      decided: true,
      unmeasured: 'base',
      hindrance: { kind: 'breakdown', ...baseFault },
    };
  }
  if (candidateFault) {
    return {
      ...comparison,
      verdict: 'regression',
      decided: true,
      unmeasured: 'candidate',
      hindrance: { kind: 'breakdown', ...candidateFault },
    };
  }
  return comparison;
}
