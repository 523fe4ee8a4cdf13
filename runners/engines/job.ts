// A load job and its results as plain data. They cross threads and machines, so each has a schema.
import { z } from 'zod';
import type { Address } from '../../targets/sockets/address.ts';
import { LIMITS } from '../limits.ts';
import { namedRequestRecord, sampleRecord, timings } from '../record/records.ts';
import { workloadSpec } from '../workload/spec.ts';

const count = z.number().int().nonnegative();
const amount = z.number().nonnegative();
const tally = z.record(z.string(), count);

const endpoint = z.strictObject({
  /** Connections are spread over these in turn. */
  addresses: z
    .array(
      z.union([
        z.strictObject({ host: z.string(), port: count.max(65_535) }),
        z.strictObject({ path: z.string() }),
      ]),
    )
    .min(1),
  /** The Host header. */
  authority: z.string().regex(/^[!-~]+$/),
  /** Certificates and keys are PEM text, never file names. */
  tls: z
    .strictObject({
      insecure: z.boolean(),
      ca: z.string().optional(),
      cert: z.string().optional(),
      key: z.string().optional(),
      servername: z.string().optional(),
      /** The name in a stated Host header. It is the server name when the URL has only an address. */
      hostHeader: z.string().optional(),
    })
    .optional(),
});

export const loadJob = z.strictObject({
  engine: z.enum(['direct', 'autocannon']),
  endpoint,
  workload: workloadSpec,
  model: z.enum(['closed', 'open']),
  poisson: z.boolean(),
  connections: count.min(1).max(LIMITS.connections),
  pipelining: count.min(1).max(LIMITS.pipelining),
  keepAlive: z.boolean(),
  http2: z.boolean(),
  /** Whether a closed loop may keep its core busy between quick replies. */
  mayPoll: z.boolean(),
  timeoutMs: amount.max(LIMITS.timeoutMs),
  queueLimit: count.max(LIMITS.queue),
  seed: z.string(),
  share: z.strictObject({ index: count, count: count.min(1).max(LIMITS.connections) }),
});

export const phase = z.strictObject({
  name: z.enum(['warmup', 'measure']),
  stages: z
    .array(
      z.strictObject({
        durationMs: amount.max(LIMITS.durationMs),
        from: amount.max(LIMITS.rate),
        to: amount.max(LIMITS.rate),
      }),
    )
    .max(LIMITS.stages),
  /** Stop after this many, counted over all shares. */
  requests: count.optional(),
  sliceMs: amount.min(10),
  /** Set when this is one of many short turns that make up a trial, counted from 0. */
  turn: count.optional(),
  /** Two phases with `entries` and the same id take turns with each other. */
  relay: z.strictObject({ id: count, leads: z.boolean() }).optional(),
  /** Sends only these entries of the mix, one request at a time. `requests` then counts passes through them. */
  entries: z.array(count).min(1).optional(),
  /** Whether each request is reported too. */
  logs: z.boolean().optional(),
});

/** What one generator saw in one interval. Times count from the start of the phase. */
export const slice = z.object({
  index: count.max(1_000_000),
  started: count,
  dropped: count,
  ok: count,
  failed: count,
  statuses: tally,
  errors: tally,
  latency: z.string(),
  successes: z.object({ firstMs: amount, lastMs: amount, longestGapMs: amount }).optional(),
  lastLossMs: amount.optional(),
  /** When requests are logged, an interval may come as several slices. */
  log: z.object({ origin: amount, values: z.base64(), errors: z.array(z.string()) }).optional(),
});

/** What one generator knows only at the end of a phase. */
export const totals = z.object({
  rps: amount,
  /** How long it was sending. */
  windowMs: amount,
  resent: count,
  utilization: amount,
  /** The share of the time that it polled. Absent when it may not. */
  polling: amount.optional(),
  /** How long it waited for a core, which latencies include. */
  queuedMs: amount.optional(),
  failureLatency: z.string(),
  wireLatency: z.string(),
  sendLag: z.string(),
  timings,
  counters: tally,
  /** Empty when the workload has one name only. */
  byRequest: z.array(namedRequestRecord),
  failureSamples: z.array(sampleRecord),
  /** For each entry, the visits that were begun in this phase and all earlier ones. */
  visits: z.array(count).optional(),
  /** Of each name with successes that were redirects, or came by way of one. */
  redirected: z.array(z.object({ name: z.string(), count, firstMs: amount })).optional(),
});

/** A sandbox's network is no part of the schema, since no agent can reach it. */
export type Endpoint = Omit<z.infer<typeof endpoint>, 'addresses'> & { addresses: Address[] };
/** A script is no part of the schema, so an agent refuses a job that names one. */
export type LoadJob = Omit<z.infer<typeof loadJob>, 'endpoint'> & { endpoint: Endpoint; script?: string };
export type Phase = z.infer<typeof phase>;
export type Slice = z.infer<typeof slice>;
export type Totals = z.infer<typeof totals>;
