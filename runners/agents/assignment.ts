// An agent's side of one trial.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { messageOf } from '../../targets/input/input-error.ts';
import { hasCoresToSpare } from '../../targets/spare-core.ts';
import { describeAddress, type Address } from '../../targets/sockets/address.ts';
import type { Phase } from '../engines/job.ts';
import { descriptorShortage } from '../experiment/cell-load.ts';
import type { Member } from '../generators/generators.ts';
import type { Threads } from '../generators/threads.ts';
import { sharedNow } from '../pacing/clock.ts';
import { shareOf } from '../pacing/shares.ts';
import { HEARTBEAT_MS, command, leaseKey, orders, type News, type Ticket } from './messages.ts';
import { clockOffset } from './redis.ts';

const POLL_MS = 50;
/** Starting later than this would fire the missed requests in one burst. */
const LATEST_START_MS = 500;

export interface AssignmentContext {
  name: string;
  redis: Redis;
  threads: Threads;
  allows(address: Address): boolean;
  tell(news: News): void;
  signal: AbortSignal;
}

async function connect(
  text: string,
  index: number,
  { threads, allows, name }: AssignmentContext,
): Promise<Member[]> {
  const parsed = orders.safeParse(JSON.parse(text));
  if (!parsed.success) {
    throw new Error(
      `Agent ${name} refused a job that is not valid. Run the same loadgrid version everywhere.`,
    );
  }
  const { job, agents, workers } = parsed.data;
  const share = { index, count: agents };
  const forbidden = job.endpoint.addresses.find((address) => !allows(address));
  if (forbidden) {
    throw new Error(
      `Agent ${name} is not allowed to load ${describeAddress(forbidden)}. Start it with --allow for that host.`,
    );
  }
  const shortage = descriptorShortage(shareOf(job.connections, share));
  if (shortage) throw new Error(`Agent ${name}: ${shortage}`);
  return threads.open({ ...job, share, mayPoll: hasCoresToSpare(job.endpoint.addresses, workers) }, workers);
}

async function runPhase(
  members: Member[],
  phase: Phase,
  startAt: number,
  { name, tell }: AssignmentContext,
): Promise<void> {
  try {
    if (sharedNow() - startAt > LATEST_START_MS) {
      throw new Error(`Agent ${name} heard of the start too late. Put Redis nearer to it.`);
    }
    const totals = await Promise.all(
      members.map((member) => member.run(phase, startAt, (slice) => tell({ kind: 'slice', slice }))),
    );
    tell({ kind: 'done', totals: totals.flat() });
  } catch (error) {
    tell({ kind: 'failed', message: messageOf(error) });
  }
}

/** Follows the coordinator's commands for as long as its lease lasts. Returns what became of the job. */
export async function carryOut({ trial, index }: Ticket, context: AssignmentContext): Promise<string> {
  const { redis, tell, signal, name } = context;
  const key = leaseKey(trial);
  const text = await redis.hget(key, 'orders');
  if (text === null) return 'Skipped a stale job.';
  // A job that is delivered a second time finds its share taken.
  if ((await redis.hsetnx(key, `share ${index}`, name)) === 0) {
    return 'Skipped a job that was started before.';
  }

  const heartbeat = setInterval(() => tell({ kind: 'alive' }), HEARTBEAT_MS);
  const started = new Set<string>();
  let members: Member[] = [];
  let running = Promise.resolve();
  let outcome = 'Finished a job.';
  try {
    const offset = await clockOffset(redis);
    try {
      members = await connect(text, index, context);
      tell({ kind: 'ready', name });
    } catch (error) {
      outcome = messageOf(error);
      tell({ kind: 'failed', message: outcome });
    }
    for (
      let current = await redis.hget(key, 'command');
      current !== null && !signal.aborted;
      current = await redis.hget(key, 'command')
    ) {
      const { phase, startAt = 0, endWarmUp, stop } = command.parse(JSON.parse(current));
      if (endWarmUp) members.forEach((member) => member.endWarmUp());
      if (stop) members.forEach((member) => member.stop());
      if (phase && !started.has(phase.name) && members.length > 0) {
        started.add(phase.name);
        running = running.then(() => runPhase(members, phase, startAt - offset, context));
      }
      await sleep(POLL_MS);
    }
    // Taking the share may have brought back a key that was just withdrawn.
    if (!signal.aborted) await redis.del(key);
    return outcome;
  } finally {
    // Also reached when Redis stops answering, since every command has a timeout.
    clearInterval(heartbeat);
    members.forEach((member) => member.stop());
    await running;
    await Promise.all(members.map((member) => member.close()));
  }
}
