import { setTimeout as sleep } from 'node:timers/promises';
import { toLocalTime } from '../pacing/clock.ts';
import { totalDurationMs } from '../pacing/schedule.ts';
import { shareOf } from '../pacing/shares.ts';
import { sum } from '../record/counts.ts';
import { Workload } from '../workload/workload.ts';
import type { Session } from './engine.ts';
import type { LoadJob, Phase, Slice, Totals } from './job.ts';
import { Notes } from './protocols/notes.ts';
import type { Connection } from './direct/connection.ts';
import { connector } from './connector.ts';
import { runPhase } from './direct/phase-run.ts';

const LONGEST_CONNECT_WAIT_MS = 2000;
/** Below the usual listen backlog: an overflow would cost a one-second retransmission. */
const CONNECT_BATCH = 100;

async function connectAhead(connections: Connection[]): Promise<void> {
  for (let first = 0; first < connections.length; first += CONNECT_BATCH) {
    const opened = Promise.all(
      connections.slice(first, first + CONNECT_BATCH).map((connection) => connection.open()),
    );
    if (!(await Promise.race([opened, sleep(LONGEST_CONNECT_WAIT_MS, false, { ref: false })]))) return;
  }
}

const REHEARSALS_MS = [150, 100, 100];
let hasRehearsed = false;

/**
 * The first few times that a thread ends a phase and begins another, V8 compiles the path of a request anew, which halves
 * its speed for 100 ms. Its first warm-up is cut into parts, so that this falls outside any measurement.
 */
function inParts(phase: Phase): [Phase, ...Phase[]] {
  const [stage] = phase.stages;
  if (hasRehearsed || phase.name !== 'warmup' || !stage || stage.durationMs <= sum(REHEARSALS_MS)) {
    return [phase];
  }
  hasRehearsed = true;
  const lasting = (durationMs: number): Phase => ({ ...phase, stages: [{ ...stage, durationMs }] });
  return [...REHEARSALS_MS, stage.durationMs - sum(REHEARSALS_MS)].map(lasting) as [Phase, ...Phase[]];
}

export async function directEngine(job: LoadJob): Promise<Session> {
  const { share } = job;
  const workload = new Workload(job.workload, job);
  const notes = new Notes();
  const connect = await connector(job, notes);
  const connections = Array.from({ length: shareOf(job.connections, share) }, (_, index) =>
    connect(index * share.count + share.index),
  );
  const [stopping, warm] = [new AbortController(), new AbortController()];
  if (job.keepAlive) await connectAhead(connections);
  return {
    async run(phase: Phase, sharedStart: number, onSlice: (slice: Slice) => void): Promise<Totals> {
      const enough = phase.name === 'warmup' ? warm.signal : undefined;
      const send = (part: Phase, partStart: number): Promise<Totals> =>
        runPhase({
          job,
          phase: part,
          workload,
          startAt: partStart,
          connections,
          signal: stopping.signal,
          enough,
          onSlice,
        });
      const [first, ...others] = job.model === 'closed' ? inParts(phase) : [phase];
      const startAt = toLocalTime(sharedStart);
      let totals = await send(first, startAt);
      for (const part of others) {
        // Each part drains, which on a slow server takes longer than the whole warm-up should.
        const elapsedMs = performance.now() - startAt;
        if (elapsedMs >= totalDurationMs(phase.stages)) {
          totals = { ...totals, windowMs: elapsedMs };
          break;
        }
        const { windowMs, ...later } = await send(part, performance.now());
        totals = { ...later, windowMs: totals.windowMs + windowMs };
      }
      await Promise.all(connections.flatMap((connection) => connection.settle?.() ?? []));
      totals.visits = workload.visits;
      if (phase.name === 'warmup') {
        notes.dropWarmUp();
        return totals;
      }
      const { counters, timings } = notes.take();
      return { ...totals, counters, timings: { ...totals.timings, ...timings } };
    },
    endWarmUp: () => warm.abort(),
    stop: () => stopping.abort(),
    close: async () => connections.forEach((connection) => connection.abandon()),
  };
}
