import { once } from 'node:events';
import { hostname } from 'node:os';
import { Worker, type Job } from 'bullmq';
import { messageOf } from '../../targets/input/input-error.ts';
import { Threads } from '../generators/threads.ts';
import { allowList } from './allow-list.ts';
import { carryOut } from './assignment.ts';
import { LEASE_MS, QUEUE, SILENCE_MS, ticket, type News } from './messages.ts';
import { connectRedis } from './redis.ts';

export interface AgentSettings {
  redis: string;
  allow: string[];
  signal: AbortSignal;
  log(message: string): void;
}

/** Takes load jobs, one at a time, until the signal aborts. */
export async function serveAsAgent({ redis: url, allow, signal, log }: AgentSettings): Promise<void> {
  const allows = allowList(allow);
  const name = `${hostname()}:${process.pid}`;
  // BullMQ wants a connection that waits for Redis for ever; the lease needs one that does not.
  const redis = await connectRedis(url, {
    reconnect: true,
    commandTimeout: LEASE_MS,
    enableOfflineQueue: false,
  });
  const connection = await connectRedis(url, { reconnect: true, maxRetriesPerRequest: null });
  const threads = new Threads();
  let current: Promise<unknown> = Promise.resolve();

  async function work(job: Job): Promise<void> {
    let number = 0;
    // A report that is lost shows at the coordinator, as silence or as a gap in the numbers.
    const tell = (news: News): void => void job.updateProgress({ number: number++, news }).catch(() => {});
    const parsed = ticket.safeParse(job.data);
    if (!parsed.success) return log('Refused a job that is not valid.');
    log(
      await carryOut(parsed.data, { name, redis, threads, allows, tell, signal }).catch(
        (error: unknown) => `Stopped a job: ${messageOf(error)}`,
      ),
    );
  }

  const worker = new Worker(QUEUE, (job) => (current = work(job)), {
    connection,
    lockDuration: SILENCE_MS,
    stalledInterval: SILENCE_MS / 2,
    maxStalledCount: 0,
    removeOnComplete: { count: 0 },
    removeOnFail: { count: 0 },
  });
  let lastError = '';
  worker.on('error', ({ message }) => message !== lastError && log(`Redis: ${(lastError = message)}`));
  await worker.waitUntilReady();
  log(`Agent ${name} is ready. It may load ${allow.join(', ')}.`);
  if (!signal.aborted) await once(signal, 'abort');
  await current;
  await Promise.race([worker.close(), once(AbortSignal.timeout(LEASE_MS), 'abort')]);
  await threads.close();
  redis.disconnect();
  connection.disconnect();
}
