import { readProc } from '../../targets/process/procfs.ts';
import { totalDurationMs, type Stage } from '../pacing/schedule.ts';
import type { LoadRecord } from '../record/records.ts';
import { LIMITS } from '../limits.ts';
import { Problem } from './problem.ts';
import type { ExperimentFile } from './schema.ts';

type LoadSection = NonNullable<ExperimentFile['load']>;

export interface LoadDefaults {
  connections: number;
  warmupMs: number;
  durationMs: number;
  /** The cap on an automatic warm-up. */
  maxWarmupMs: number;
  /** Whether a warm-up that the file does not give is automatic. */
  isWarmupAutomatic?: boolean;
}

export const RUN_DEFAULTS: LoadDefaults = {
  connections: 10,
  warmupMs: 1000,
  durationMs: 2000,
  maxWarmupMs: 30_000,
};
const DEFAULT_TIMEOUT_MS = 10_000;
/** A fixed number of requests still needs a bound in time. */
const COUNTED_LOAD_MS = 600_000;
/** For the store, the threads and the target's log. */
const SPARE_DESCRIPTORS = 64;

function stagesOf({ stages = [], rate, duration, connections }: LoadSection): {
  stages: Stage[];
  open: boolean;
} {
  const open = stages[0]?.rate !== undefined;
  if (rate !== undefined || duration !== undefined || (!open && connections !== undefined)) {
    const key = rate === undefined ? (duration === undefined ? 'connections' : 'duration') : 'rate';
    throw new Problem('the stages already set this. Remove one of the two.', [key]);
  }
  let level = 0;
  const lines = stages.map((stage, index): Stage => {
    const [to, other] = open ? [stage.rate, stage.connections] : [stage.connections, stage.rate];
    if (to === undefined || other !== undefined) {
      throw new Problem('give every stage a rate, or give every stage connections.', ['stages', index]);
    }
    const from = stage.ramp ? level : to;
    level = to;
    return { durationMs: stage.duration, from, to };
  });
  if (lines.every(({ to }) => to === 0)) {
    throw new Problem('no stage sends anything. Raise one above 0.', ['stages']);
  }
  if (totalDurationMs(lines) > LIMITS.durationMs) {
    throw new Problem('the stages last more than 24h. Shorten them.', ['stages']);
  }
  return { stages: lines, open };
}

function planWarmup(
  { warmup, maxWarmup, requests }: LoadSection,
  defaults: LoadDefaults,
): Pick<LoadRecord, 'warmupMs' | 'maxWarmupMs'> {
  if (warmup === 'auto' || (warmup === undefined && !requests && defaults.isWarmupAutomatic)) {
    const maxWarmupMs =
      maxWarmup ?? (defaults.maxWarmupMs > defaults.warmupMs ? defaults.maxWarmupMs : undefined);
    return { warmupMs: Math.min(maxWarmup ?? Infinity, defaults.warmupMs), maxWarmupMs };
  }
  return { warmupMs: warmup ?? (requests ? 0 : defaults.warmupMs) };
}

export function planLoad(engine: string, section: LoadSection, defaults: LoadDefaults): LoadRecord {
  const { rate, requests, pipelining = 1, keepAlive = true, http2 = false, workers = 1 } = section;
  const staged = section.stages && stagesOf(section);
  const open = staged?.open ?? rate !== undefined;
  const connections =
    staged && !open
      ? Math.max(...staged.stages.map(({ to }) => to))
      : (section.connections ?? defaults.connections);
  const countedMs =
    requests && Math.min(LIMITS.durationMs, Math.max(COUNTED_LOAD_MS, rate ? (2000 * requests) / rate : 0));
  if (!keepAlive && (pipelining > 1 || http2)) {
    throw new Problem('pipelining and HTTP/2 need connections that are kept alive. Remove one of the two.', [
      'keepAlive',
    ]);
  }
  if (workers > connections) {
    throw new Problem(
      `${workers} workers cannot share ${connections} connections. Use fewer workers or more connections.`,
      ['workers'],
    );
  }
  if (connections * pipelining > LIMITS.inFlight) {
    throw new Problem(`connections times pipelining is over the limit of ${LIMITS.inFlight}. Lower one.`, [
      'pipelining',
    ]);
  }
  return {
    engine,
    model: open ? 'open' : 'closed',
    connections,
    pipelining,
    keepAlive,
    http2,
    workers,
    ...planWarmup(section, defaults),
    durationMs: staged
      ? totalDurationMs(staged.stages)
      : (section.duration ?? countedMs ?? defaults.durationMs),
    timeoutMs: section.timeout ?? DEFAULT_TIMEOUT_MS,
    rate,
    arrival: open || section.arrival ? (section.arrival ?? 'even') : undefined,
    requests,
    stages: staged?.stages,
  };
}

export function descriptorShortage(connections: number): string | undefined {
  const limit = Number(/^Max open files\s+(\d+)/m.exec(readProc('self/limits'))?.[1] ?? Infinity);
  const needed = connections + SPARE_DESCRIPTORS;
  if (needed <= limit) return undefined;
  return `The load generator needs ${needed} file descriptors for ${connections} connections and may open only ${limit}. Raise \`ulimit -n\`, or use fewer connections.`;
}
