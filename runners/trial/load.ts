import { hasProcfs } from '../../targets/process/procfs.ts';
import type { Target } from '../../targets/target.ts';
import type { Endpoint, LoadJob } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import {
  GeneratorLost,
  runTogether,
  type Contribution,
  type Generators,
  type Member,
} from '../generators/generators.ts';
import { sharedNow } from '../pacing/clock.ts';
import { WHOLE } from '../pacing/shares.ts';
import { totalCounts } from '../record/counts.ts';
import type { TrialRecord } from '../record/records.ts';
import { requestNames } from '../workload/workload.ts';
import { eventImpacts } from './event-impact.ts';
import { mergeContributions, slicesByInterval } from './merge.ts';
import { measuredPhase, warmupPhase } from './phases.ts';
import { trialWarnings } from './warnings.ts';

/** Catches the memory of children that come and go. */
const SAMPLE_EVERY_MS = 250;

export interface LoadContext {
  cell: CellPlan;
  endpoint: Endpoint;
  seed: string;
  generators: Generators;
  target: Target | undefined;
  signal: AbortSignal;
}

export interface LoadOutcome {
  figures: Partial<TrialRecord>;
  /** Why the load was cut short, if a generator went away. */
  lost?: string;
}

export function jobFor({ load, workload, queueLimit }: CellPlan, endpoint: Endpoint, seed: string): LoadJob {
  const { model, connections, pipelining, keepAlive, http2, timeoutMs } = load;
  const engine = load.engine as LoadJob['engine'];
  return {
    engine,
    endpoint,
    workload,
    model,
    poisson: load.arrival === 'poisson',
    connections,
    pipelining,
    keepAlive,
    http2,
    timeoutMs,
    queueLimit,
    seed,
    share: WHOLE,
  };
}

/** An engine's own failure makes its figures worthless, so it is thrown. A lost agent's are merely partial. */
function lossAmong(contributions: Contribution[]): string | undefined {
  const errors = contributions.flatMap(({ error }) => error ?? []);
  const fault = errors.find((error) => !(error instanceof GeneratorLost));
  if (fault) throw fault;
  return errors.length > 0
    ? [...new Set((errors as Error[]).map(({ message }) => message))].join(' ')
    : undefined;
}

async function measure(
  members: Member[],
  { cell, generators, target, signal }: LoadContext,
): Promise<LoadOutcome> {
  const { load, events } = cell;
  const phase = measuredPhase(load, events.length > 0);
  const before = target?.usage(true) ?? [];
  const timers = [
    setInterval(() => target?.usage(false), SAMPLE_EVERY_MS),
    // A timer may fire a millisecond early, which would put the first loss before its cause.
    ...events.map(({ at, action, service }) =>
      setTimeout(() => target?.act(action, service), generators.leadMs + at + 1),
    ),
  ];
  const contributions = await runTogether(members, phase, sharedNow() + generators.leadMs, signal);
  timers.forEach((timer) => clearTimeout(timer));
  const after = hasProcfs() ? (target?.usage(true) ?? []) : [];
  const lost = lossAmong(contributions);
  const { measurement, timeline } = mergeContributions(
    contributions,
    phase,
    load.model === 'open',
    requestNames(cell.workload),
  );
  const cutShort = lost !== undefined || signal.aborted;
  const eventContext = {
    intervals: slicesByInterval(contributions),
    timeline,
    sliceMs: phase.sliceMs,
    durationMs: load.durationMs,
  };
  return {
    lost,
    figures: {
      measurement,
      timeline,
      processes: after.map((usage, index) => ({
        ...usage,
        cpuMs: Math.max(0, usage.cpuMs - (before[index]?.cpuMs ?? 0)),
      })),
      events: cutShort ? [] : eventImpacts(events, eventContext),
      warnings: cutShort ? [] : trialWarnings(measurement, timeline, load, events.length > 0),
    },
  };
}

/** Warms up, lets that drain, then measures on the same connections. */
export async function applyLoad(context: LoadContext): Promise<LoadOutcome> {
  const { cell, generators, signal } = context;
  const members = await generators.open(
    jobFor(cell, context.endpoint, context.seed),
    cell.load.workers,
    signal,
  );
  try {
    const warming =
      cell.load.warmupMs > 0
        ? await runTogether(members, warmupPhase(cell.load), sharedNow() + generators.leadMs, signal)
        : [];
    const warmup = totalCounts(warming.flatMap(({ slices }) => slices));
    const lost = lossAmong(warming);
    const outcome =
      lost !== undefined || signal.aborted ? { lost, figures: {} } : await measure(members, context);
    return { ...outcome, figures: { ...outcome.figures, warmup } };
  } finally {
    await Promise.all(members.map((member) => member.close()));
  }
}
