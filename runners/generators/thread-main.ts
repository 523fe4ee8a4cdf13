// Runs as a worker thread, so that nothing else the process does can delay a request.
import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../targets/input/input-error.ts';
import type { Engine, Session } from '../engines/engine.ts';
import type { LoadJob, Phase, Slice, Totals } from '../engines/job.ts';

export type SessionOrder =
  | { kind: 'open'; job: LoadJob }
  | { kind: 'run'; phase: Phase; startAt: number }
  | { kind: 'endWarmUp' }
  | { kind: 'stop' }
  | { kind: 'close' };
export type SessionReport =
  { kind: 'slice'; slice: Slice } | { kind: 'done'; totals: Totals[] } | { kind: 'failed'; message: string };

/** A thread holds a session for each server that it loads, and every message names one. */
export type Addressed<Message> = Message & { session: number };

const ENGINES: Record<LoadJob['engine'], () => Promise<Engine>> = {
  direct: async () => (await import('../engines/direct-engine.ts')).directEngine,
  autocannon: async () => (await import('../engines/autocannon-engine.ts')).autocannonEngine,
};

const sessions = new Map<number, Session>();

function report(session: number, message: SessionReport): void {
  parentPort?.postMessage({ ...message, session }, []);
}

async function obey(order: Addressed<SessionOrder>): Promise<Totals[]> {
  const id = order.session;
  const session = sessions.get(id);
  if (order.kind === 'open') sessions.set(id, await (await ENGINES[order.job.engine]())(order.job));
  if (order.kind === 'close' && sessions.delete(id)) await session?.close();
  if (order.kind !== 'run' || !session) return [];
  return [await session.run(order.phase, order.startAt, (slice) => report(id, { kind: 'slice', slice }))];
}

parentPort?.on('message', (order: Addressed<SessionOrder>) => {
  const { kind, session } = order;
  if (kind === 'stop' || kind === 'endWarmUp') return sessions.get(session)?.[kind]();
  obey(order).then(
    (totals) => report(session, { kind: 'done', totals }),
    (error: unknown) => report(session, { kind: 'failed', message: messageOf(error) }),
  );
});
