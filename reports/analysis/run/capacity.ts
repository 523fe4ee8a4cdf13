import type { LoadRecord, Threshold, TrialRecord } from '../../../runners/record/records.ts';
import { mean, median } from '../../statistics/intervals.ts';
import { bracketOf } from '../../statistics/rate-search.ts';
import { figuresOf } from './figures.ts';
import { failureShare } from '../metrics.ts';
import { checkThreshold, type ThresholdCheck } from './thresholds.ts';

export type ProbeFault =
  | { kind: 'unmeasured' | 'generator' | 'backlog' }
  | { kind: 'failures'; share: number }
  | { kind: 'breach'; check: ThresholdCheck };

export interface JudgedProbe {
  round: number;
  rate: number;
  passed: boolean;
  fault: ProbeFault | undefined;
}

export interface Capacity {
  /** Null when no rate met the objective. */
  rps: number | null;
  confirmed: boolean;
  settled: boolean;
  limitedBy: 'server' | 'generator' | 'connections' | 'budget';
  probes: JudgedProbe[];
}

/** Applies when the objective says nothing of errors. */
const TOLERATED_FAILURES = 0.001;
/** A server that is 1% short of the rate adds 10 ms of latency each second. */
const TOLERATED_GROWTH = 0.01;

interface Third {
  atMs: number;
  latencyMs: number;
}

/** Overload raises latency from each third of a probe to the next. A hiccup raises it once. */
function backlogGrows({ timeline }: TrialRecord, durationMs: number): boolean {
  const busy = timeline.filter(({ p50Ms, startMs }) => p50Ms !== null && startMs < durationMs);
  if (busy.length < 3) return false;
  const thirdAt = (index: number): Third => {
    const part = busy.slice(
      Math.round((index * busy.length) / 3),
      Math.round(((index + 1) * busy.length) / 3),
    );
    return {
      atMs: mean(part.map(({ startMs }) => startMs)),
      latencyMs: median(part.map(({ p50Ms }) => p50Ms ?? 0)),
    };
  };
  const growth = (from: Third, to: Third): number => (to.latencyMs - from.latencyMs) / (to.atMs - from.atMs);
  const [early, middle, late] = [thirdAt(0), thirdAt(1), thirdAt(2)];
  const isSteady = Math.min(growth(early, middle), growth(middle, late)) > TOLERATED_GROWTH / 2;
  return isSteady && growth(early, late) > TOLERATED_GROWTH && late.latencyMs > 1.1 * early.latencyMs;
}

function shortfallOf(trial: TrialRecord, objective: Threshold[], load: LoadRecord): ProbeFault | undefined {
  const { measurement } = trial;
  if (!measurement) return { kind: 'unmeasured' };
  const share = failureShare(measurement);
  if (share > TOLERATED_FAILURES && !objective.some(({ metric }) => metric.startsWith('error'))) {
    return { kind: 'failures', share };
  }
  const breach = objective
    .map((threshold) => checkThreshold(threshold, [trial]))
    .find(({ passed }) => !passed);
  if (breach) return { kind: 'breach', check: breach };
  return measurement.requests.dropped > 0 || backlogGrows(trial, load.durationMs)
    ? { kind: 'backlog' }
    : undefined;
}

/** Whether a limit on latency is breached by more than the generator's own delay. */
function breachesWithout(
  lagMs: number,
  { threshold: { metric, limit }, value = 0 }: ThresholdCheck,
): boolean {
  return (metric === 'percentile' || metric === 'mean') && Number.isFinite(value) && value - lagMs > limit;
}

/** Latency runs from when a request was due, so a probe that passes with a late generator has passed all the same. */
function faultOf(trial: TrialRecord, objective: Threshold[], load: LoadRecord): ProbeFault | undefined {
  const shortfall = shortfallOf(trial, objective, load);
  const late = trial.measurement?.generators.filter(({ generatorBound }) => generatorBound) ?? [];
  if (!shortfall || late.length === 0) return shortfall;
  const lagMs = Math.max(...late.map(({ sendLagMs }) => sendLagMs?.p99 ?? Infinity));
  return shortfall.kind === 'breach' && breachesWithout(lagMs, shortfall.check)
    ? shortfall
    : { kind: 'generator' };
}

/**
 * The first trial of a search is a closed-loop one, to find where to begin. It is no probe, and nor is one that
 * the generator spoiled, once it has been repeated.
 */
export function probesOf(trials: TrialRecord[], objective: Threshold[], load: LoadRecord): JudgedProbe[] {
  return trials.flatMap((trial, index) => {
    if (trial.rate === undefined || trial.status !== 'complete') return [];
    const fault = faultOf(trial, objective, load);
    const next = trials[index + 1];
    if (fault?.kind === 'generator' && next?.status === 'complete' && next.rate === trial.rate) return [];
    return { round: trial.round, rate: trial.rate, passed: fault === undefined, fault };
  });
}

/** The probes at the rate found; failing that, at the lowest rate tried; failing that, the closed-loop trial. */
export function trialsAtCapacity(
  trials: TrialRecord[],
  objective: Threshold[],
  load: LoadRecord,
): TrialRecord[] {
  const probes = probesOf(trials, objective, load);
  const { passing, failing } = bracketOf(probes);
  const counts = ({ round, rate }: TrialRecord): boolean =>
    rate === undefined || probes.some((probe) => probe.round === round);
  return trials.filter(
    (trial) =>
      trial.status === 'complete' && (trial.rate ?? Infinity) === (passing || failing) && counts(trial),
  );
}

export function analyzeCapacity(trials: TrialRecord[], objective: Threshold[], load: LoadRecord): Capacity {
  const probes = probesOf(trials, objective, load);
  const { passing, failing, confirmed, settled } = bracketOf(probes);
  const ceiling = probes.find(({ rate, passed }) => rate === failing && !passed);
  const complete = trials.filter(({ status }) => status === 'complete');
  const trialsAt = (rate: number): TrialRecord[] => complete.filter((trial) => trial.rate === rate);
  const [below, above] = [passing, failing].map((rate) => figuresOf(trialsAt(rate)).wireLatencyMs);
  // Little's law gives the connections in use. If they were all taken by the server's own queue, its time would have grown.
  const scout = figuresOf(complete.filter(({ rate }) => rate === undefined)).latencyMs;
  const allBusy =
    !!below && !!above && (failing * above.mean) / 1000 > 0.95 * load.connections * load.pipelining;
  const unloadedMs = Math.min(
    ...probes.map(({ rate }) => figuresOf(trialsAt(rate)).wireLatencyMs?.p50 ?? Infinity),
  );
  const connectionBound = allBusy && !!scout && scout.p50 < 1.25 * unloadedMs;
  const limitedBy =
    ceiling?.fault?.kind === 'generator'
      ? 'generator'
      : connectionBound
        ? 'connections'
        : settled
          ? 'server'
          : 'budget';
  return { rps: passing > 0 ? passing : null, confirmed, settled, limitedBy, probes };
}
