// A workload as plain data, with every file already read. Text may still hold `${...}` references.
import { z } from 'zod';
import { LIMITS } from '../limits.ts';
import { TOKEN } from './header-names.ts';

export const CAPTURE_SOURCES = ['json', 'header', 'cookie', 'input'] as const;

const pairs = z.array(z.tuple([z.string(), z.string()]));
const condition = z.partialRecord(
  z.enum(['exists', 'equals', 'not', 'contains', 'matches', 'lt', 'lte', 'gt', 'gte']),
  z.unknown(),
);

const body = z.discriminatedUnion('kind', [
  z.strictObject({ kind: z.literal('text'), text: z.string() }),
  z.strictObject({ kind: z.literal('json'), value: z.unknown() }),
  z.strictObject({ kind: z.literal('form'), fields: pairs }),
  z.strictObject({ kind: z.literal('binary'), base64: z.string() }),
  z.strictObject({
    kind: z.literal('multipart'),
    parts: z.array(
      z.strictObject({
        name: z.string(),
        text: z.string().optional(),
        base64: z.string().optional(),
        filename: z.string().optional(),
        type: z.string().optional(),
      }),
    ),
  }),
]);

const expectation = z.strictObject({
  /** Absent: 200 to 399. */
  statuses: z.array(z.number()).optional(),
  body: condition.optional(),
  headers: z.array(z.tuple([z.string(), condition])),
  json: z.array(z.tuple([z.string(), z.unknown()])),
});

const step = z.strictObject({
  name: z.string(),
  method: z.string().regex(TOKEN),
  path: z.string(),
  /** The path and query of the target's URL, which `path` is added to. */
  base: z.strictObject({ path: z.string(), query: z.string() }).optional(),
  headers: z.array(z.tuple([z.string().regex(TOKEN), z.string()])),
  body: body.optional(),
  expect: expectation,
  captures: z.array(
    z.strictObject({
      name: z.string(),
      from: z.enum([...CAPTURE_SOURCES, 'body']),
      at: z.string(),
      /** Narrows what was found there. */
      match: z.strictObject({ regex: z.string(), nth: z.number().int().positive() }).optional(),
    }),
  ),
  /** Steps with the same one share their cookies. */
  user: z.string().optional(),
  thinkMs: z.number().nonnegative().max(LIMITS.durationMs),
  /** Set when redirects are followed. */
  maxRedirects: z.number().int().nonnegative().max(LIMITS.redirects).optional(),
  /** Set when the reply is read as events. It is ended on purpose at whichever limit comes first. */
  stream: z
    .strictObject({
      events: z.number().positive().optional(),
      durationMs: z.number().positive().max(LIMITS.durationMs).optional(),
      /** The events that count. */
      only: expectation.extend({ type: z.string().optional() }).optional(),
      ignoresErrors: z.boolean().optional(),
    })
    .optional(),
  /** Set when the body is a WebSocket message. `reply` tells its reply from other messages. */
  message: z.strictObject({ reply: expectation.optional() }).optional(),
  /** The full name of a gRPC method, whose request is the body. */
  grpc: z.string().optional(),
  /** Set when it comes from a HAR file, whose values are private. */
  isRecorded: z.boolean().optional(),
  /** Set on a once step when the next is a copy of it. */
  isRepeated: z.boolean().optional(),
});

export const workloadSpec = z.strictObject({
  entries: z
    .array(z.strictObject({ weight: z.number().positive(), steps: z.array(step).min(1) }))
    .min(1)
    .max(LIMITS.requests),
  /** Sent before each trial, outside the load. */
  once: z.array(step).optional(),
  /** The text of each .proto file, with those that it imports. */
  protos: z.array(z.string()).optional(),
  feeders: z.array(
    z.strictObject({
      name: z.string(),
      columns: z.array(z.string()),
      rows: z.array(z.array(z.unknown())).min(1),
      random: z.boolean(),
    }),
  ),
  /** Matrix and environment values, and what `once` captured, by the name they are referred to with. */
  constants: z.record(z.string(), z.unknown()),
});

export type Condition = z.infer<typeof condition>;
export type BodySpec = z.infer<typeof body>;
export type StepSpec = z.infer<typeof step>;
export type Capture = StepSpec['captures'][number];
export type WorkloadSpec = z.infer<typeof workloadSpec>;
export type FeederSpec = WorkloadSpec['feeders'][number];
