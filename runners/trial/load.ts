// From a cell to the job that its generators get, and from what they saw to a trial's figures.
import { TICK_ERROR_MS } from '../../targets/process/process-clock.ts';
import { hasCoresToSpare } from '../../targets/spare-core.ts';
import type { NamedUsage } from '../../targets/target.ts';
import type { Endpoint, LoadJob, Phase } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Contribution } from '../generators/generators.ts';
import { WHOLE } from '../pacing/shares.ts';
import { sum } from '../record/counts.ts';
import { mergeHistograms, percentileMs } from '../record/histogram.ts';
import type { TrialRecord } from '../record/records.ts';
import { requestNames } from '../workload/workload.ts';
import { eventImpacts } from './event-impact.ts';
import { mergeContributions, slicesByInterval } from './merge.ts';
import { protocolWarnings } from './protocol-warnings.ts';
import { someRedirects } from './some-redirects.ts';
import { onlyRedirects, throttling, trialWarnings } from './warnings.ts';
import type { HostTime } from '../../targets/process/stolen-time.ts';

/** One phase of load, as it went. */
export interface Burst {
  phase: Phase;
  contributions: Contribution[];
  /** Times are those of the phase alone. */
  usage: NamedUsage[];
  /** By a CPU quota. */
  throttledMs: number;
  host: HostTime;
}

export type LoadFigures = Required<
  Pick<TrialRecord, 'measurement' | 'timeline' | 'processes' | 'events' | 'warnings'>
> &
  Pick<TrialRecord, 'host' | 'queuedMs'>;

const COUNTERS = ['cpuMs', 'queuedMs', 'compilerCpuMs', 'coarseReadings', 'estimatedMs'] as const;

/** The usage, with each of its counters worked out anew. */
export function combinedUsage(
  usage: NamedUsage,
  valueOf: (counter: (typeof COUNTERS)[number]) => number,
): NamedUsage {
  return { ...usage, ...Object.fromEntries(COUNTERS.map((counter) => [counter, valueOf(counter)])) };
}

export function cpuOf(usage: NamedUsage[]): number {
  return sum(usage.map(({ cpuMs }) => cpuMs));
}

/** Leaves out a JVM's compiler, which works off its backlog whenever it can, whatever the load is. */
export function ownCpuOf(usage: NamedUsage[]): number {
  return Math.max(0, sum(usage.map(({ cpuMs, compilerCpuMs }) => cpuMs - compilerCpuMs)));
}

/** The p90 of these histograms, unless they are empty. */
export function slowReplyIn(latencies: string[]): number | undefined {
  const latency = mergeHistograms(latencies);
  return latency.totalCount > 0 ? percentileMs(latency, 90) : undefined;
}

export function answeredIn({ contributions }: Burst): number {
  return sum(contributions.flatMap(({ slices }) => slices.map(({ ok, failed }) => ok + failed)));
}

/** How long the server and its generators waited for a core. Nothing where the server is not metered. */
export function queuedIn({ usage, contributions }: Pick<Burst, 'usage' | 'contributions'>): {
  queuedMs?: number;
} {
  const parts = [
    ...usage.filter(({ backing }) => !backing),
    ...contributions.flatMap(({ totals }) => totals),
  ];
  return usage.length > 0 ? { queuedMs: sum(parts.map(({ queuedMs = 0 }) => queuedMs)) } : {};
}

export function jobFor(
  { load, workload, queueLimit, script }: CellPlan,
  endpoint: Endpoint,
  seed: string,
  serverCores?: number[],
): LoadJob {
  const { model, connections, pipelining, keepAlive, http2, timeoutMs } = load;
  const engine = load.engine as LoadJob['engine'];
  return {
    engine,
    endpoint,
    workload,
    ...(script && { script }),
    model,
    poisson: load.arrival === 'poisson',
    connections,
    pipelining,
    keepAlive,
    http2,
    mayPoll:
      model === 'closed' &&
      engine === 'direct' &&
      !script &&
      hasCoresToSpare(endpoint.addresses, load.workers, serverCores),
    timeoutMs,
    queueLimit,
    seed,
    share: WHOLE,
  };
}

/** A load that was cut short keeps its counts, but nothing is concluded from them. */
export function figuresFrom(
  { phase, contributions, usage, throttledMs, host }: Burst,
  { load, events, workload }: CellPlan,
  cutShort: boolean,
): LoadFigures {
  const { measurement, timeline } = mergeContributions(
    contributions,
    phase,
    load.model === 'open',
    requestNames(workload),
  );
  const eventContext = {
    intervals: slicesByInterval(contributions),
    timeline,
    sliceMs: phase.sliceMs,
    durationMs: load.durationMs,
  };
  return {
    measurement,
    timeline,
    ...(host.wantedMs > 0 && { host }),
    ...queuedIn({ usage, contributions }),
    processes: usage.map(({ name, cpuMs, peakMemoryBytes, backing, coarseReadings, estimatedMs }) => ({
      name,
      cpuMs,
      peakMemoryBytes,
      backing,
      ...(coarseReadings > 0 && { cpuErrorMs: TICK_ERROR_MS }),
      ...(estimatedMs > 0 && { estimatedCpuMs: estimatedMs }),
    })),
    events: cutShort ? [] : eventImpacts(events, eventContext),
    warnings: cutShort
      ? []
      : [
          ...trialWarnings(measurement, timeline, load, events.length > 0),
          ...onlyRedirects(measurement, workload),
          ...someRedirects(measurement, contributions, workload),
          ...protocolWarnings(measurement, load, workload),
          ...throttling(throttledMs, measurement.seconds),
        ],
  };
}
