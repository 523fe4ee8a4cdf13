import { setTimeout as sleep } from 'node:timers/promises';
import { toLocalTime } from '../../pacing/clock.ts';
import { shareOf } from '../../pacing/shares.ts';
import type { Visit } from '../../workload/visit.ts';
import { Workload } from '../../workload/workload.ts';
import type { Session } from '../engine.ts';
import type { LoadJob, Phase, Slice, Totals } from '../job.ts';
import type { Connection } from './connection.ts';
import { createDialer } from './dialer.ts';
import { Http1Connection } from './http1-connection.ts';
import { Http2Connection } from './http2-connection.ts';
import { runPhase } from './phase-run.ts';

const LONGEST_CONNECT_WAIT_MS = 2000;
/** Below the usual listen backlog: an overflow would cost a one-second retransmission. */
const CONNECT_BATCH = 100;

type Wiring = Pick<LoadJob, 'endpoint' | 'http2' | 'keepAlive' | 'pipelining'>;

/** Gives connection number N of a load. Numbers take the endpoint's addresses in turn. */
function connector({ endpoint, http2, keepAlive, pipelining }: Wiring): (number: number) => Connection {
  const dialers = endpoint.addresses.map((address) =>
    createDialer(endpoint, address, http2 ? 'h2' : 'http/1.1'),
  );
  return (number) => {
    const dialer = dialers[number % dialers.length];
    if (!dialer) throw new RangeError('An endpoint needs an address.');
    return http2 ? new Http2Connection(dialer, pipelining) : new Http1Connection(dialer, keepAlive);
  };
}

async function connectAhead(connections: Connection[]): Promise<void> {
  for (let first = 0; first < connections.length; first += CONNECT_BATCH) {
    const opened = Promise.all(
      connections.slice(first, first + CONNECT_BATCH).map((connection) => connection.open()),
    );
    if (!(await Promise.race([opened, sleep(LONGEST_CONNECT_WAIT_MS, false, { ref: false })]))) return;
  }
}

export async function directEngine(job: LoadJob): Promise<Session> {
  const { share } = job;
  const workload = new Workload(job.workload, job);
  const connect = connector(job);
  const connections = Array.from({ length: shareOf(job.connections, share) }, (_, index) =>
    connect(index * share.count + share.index),
  );
  const stopping = new AbortController();
  if (job.keepAlive) await connectAhead(connections);
  return {
    run(phase: Phase, sharedStart: number, onSlice: (slice: Slice) => void): Promise<Totals> {
      const startAt = toLocalTime(sharedStart);
      return runPhase({ job, phase, workload, startAt, connections, signal: stopping.signal, onSlice });
    },
    stop: () => stopping.abort(),
    close: async () => connections.forEach((connection) => connection.abandon()),
  };
}

export interface SingleResult {
  status?: number;
  /** Absent when the reply was as expected. */
  error?: string;
  at: number;
}

/** One request on a connection of its own, for readiness and cold start. */
export function sendOnce(
  wiring: Wiring,
  visit: Visit,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<SingleResult> {
  const connection = connector(wiring)(0);
  return new Promise((resolve) => {
    const settle = (result: SingleResult): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
      setImmediate(() => connection.abandon());
      resolve(result);
    };
    const giveUp = (): void => settle({ error: 'ETIMEDOUT', at: performance.now() });
    const timer = setTimeout(giveUp, signal.aborted ? 0 : timeoutMs);
    signal.addEventListener('abort', giveUp);
    connection.send({
      request: visit.request(),
      sentAt: performance.now(),
      resends: 0,
      answered: (status, reply, at) => settle({ status, error: visit.judge(status, reply), at }),
      failed: (error, at) => settle({ error, at }),
    });
  });
}
