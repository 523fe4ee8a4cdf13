// What coordinator and agents tell each other. BullMQ delivers the jobs and carries the reports back.
import { z } from 'zod';
import { loadJob, phase, slice, totals } from '../engines/job.ts';
import { LIMITS } from '../limits.ts';

export const QUEUE = 'loadgrid';

/**
 * A trial's orders, secrets included, are kept out of the job, in a key that expires unless its
 * coordinator renews it. Without that key, load stops and a waiting job is stale.
 */
export const LEASE_MS = 3000;
/** An agent reports at every heartbeat, so this much silence means that it is gone. */
export const SILENCE_MS = 3000;
export const HEARTBEAT_MS = 500;

export function leaseKey(trial: string): string {
  return `loadgrid:trial:${trial}`;
}

export const ticket = z.strictObject({ trial: z.uuid(), index: z.number().int().min(0).max(LIMITS.agents) });

export const orders = z.strictObject({
  job: loadJob,
  agents: z.number().int().min(1).max(LIMITS.agents),
  workers: z.number().int().min(1).max(LIMITS.workers),
});

/** `startAt` is on Redis's clock, the one clock that all machines can read. */
export const command = z.strictObject({
  phase: phase.optional(),
  startAt: z.number().optional(),
  endWarmUp: z.boolean().optional(),
  stop: z.boolean().optional(),
});

const news = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('ready'), name: z.string() }),
  z.object({ kind: z.literal('alive') }),
  z.object({ kind: z.literal('slice'), slice }),
  z.object({ kind: z.literal('done'), totals: z.array(totals) }),
  z.object({ kind: z.literal('failed'), message: z.string() }),
]);

/** Numbered, so that a gap in Redis's capped event stream cannot pass for a quiet interval. */
export const report = z.object({ number: z.number().int(), news });

export type Ticket = z.infer<typeof ticket>;
export type Orders = z.infer<typeof orders>;
export type Command = z.infer<typeof command>;
export type News = z.infer<typeof news>;
