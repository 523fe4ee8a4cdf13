// Runs as a worker thread, so that nothing else the process does can delay a request.
import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../targets/input/input-error.ts';
import type { Engine, Session } from '../engines/engine.ts';
import type { LoadJob, Phase, Slice, Totals } from '../engines/job.ts';

export type ThreadOrder =
  | { kind: 'open'; job: LoadJob }
  | { kind: 'run'; phase: Phase; startAt: number }
  | { kind: 'stop' }
  | { kind: 'close' };
export type ThreadReport =
  { kind: 'slice'; slice: Slice } | { kind: 'done'; totals: Totals[] } | { kind: 'failed'; message: string };

const ENGINES: Record<LoadJob['engine'], () => Promise<Engine>> = {
  direct: async () => (await import('../engines/direct/direct-engine.ts')).directEngine,
  autocannon: async () => (await import('../engines/autocannon-engine.ts')).autocannonEngine,
};

let session: Session | undefined;

function report(message: ThreadReport): void {
  parentPort?.postMessage(message, []);
}

async function obey(order: ThreadOrder): Promise<Totals[]> {
  if (order.kind === 'open') session = await (await ENGINES[order.job.engine]())(order.job);
  if (order.kind === 'close') await session?.close();
  if (order.kind !== 'run' || !session) return [];
  return [await session.run(order.phase, order.startAt, (slice) => report({ kind: 'slice', slice }))];
}

parentPort?.on('message', (order: ThreadOrder) => {
  if (order.kind === 'stop') return session?.stop();
  obey(order).then(
    (totals) => report({ kind: 'done', totals }),
    (error: unknown) => report({ kind: 'failed', message: messageOf(error) }),
  );
});
