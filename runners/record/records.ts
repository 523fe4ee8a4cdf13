// What a run leaves behind. These shapes are stored, so a change here needs a store migration.
import { z } from 'zod';
import { dataRecord } from './data.ts';
import { GATE_MODES, METRIC_NAMES, TIMING_NAMES, VERDICTS } from './names.ts';
import type { ProfileRecord } from './profile.ts';
import { workRecord } from './work.ts';

const count = z.number().int().nonnegative();
const amount = z.number().nonnegative();
const tally = z.record(z.string(), count);
/** HdrHistogram's compressed V2 encoding in base64, of microseconds. */
const histogram = z.string();
const params = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]));
export const timings = z.partialRecord(z.enum(TIMING_NAMES), histogram);
const warning = z.object({ code: z.string(), message: z.string() });

const counts = z
  .object({ scheduled: count, dropped: count, started: count, ok: count, failed: count, unfinished: count })
  .refine(
    ({ scheduled, dropped, started, ok, failed, unfinished }) =>
      scheduled === started + dropped && started === ok + failed + unfinished,
    'the request counts do not add up',
  );

export const namedRequestRecord = z.object({
  name: z.string(),
  requests: counts,
  statuses: tally,
  errors: tally,
  latency: histogram,
  timings: timings.optional(),
});

const message = z.object({ head: z.string(), body: z.string() });

/** One request, its reply and its checks, shortened and without secrets. */
export const sampleRecord = z.object({
  name: z.string(),
  error: z.string().optional(),
  request: message,
  reply: message.optional(),
  checks: z.array(
    z.object({ subject: z.string(), expected: z.string(), actual: z.string(), passed: z.boolean() }),
  ),
});

const generatorRecord = z.object({
  name: z.string(),
  requests: counts,
  /** The share of the time that it had work to do. Closed loop only. */
  utilization: amount.optional(),
  /** The share of the time that it polled for replies instead of sleeping. Absent where it may not. */
  polling: amount.optional(),
  /** How late it sent, against the schedule. Open loop only. */
  sendLagMs: z.object({ p50: amount, p99: amount }).optional(),
  generatorBound: z.boolean(),
});

const measurement = z.object({
  /** The time that the successes took: throughput is `requests.ok / seconds`. */
  seconds: amount,
  requests: counts,
  statuses: tally,
  errors: tally,
  /** Sent again because the server said it had not processed them. Each counts once in `requests`. */
  resent: count,
  latency: histogram,
  /** Set by an import whose histogram is rebuilt from percentiles, and so cannot give the mean. */
  reportedMeanMs: amount.optional(),
  failureLatency: histogram,
  timings: timings.optional(),
  /** What happened beside requests. docs/protocols.md lists the names. */
  counters: tally.optional(),
  wireLatency: histogram.optional(),
  sendLag: histogram.optional(),
  byRequest: z.array(namedRequestRecord),
  generators: z.array(generatorRecord),
  /** The first reply of each name that failed each kind of check. */
  failureSamples: z.array(sampleRecord).optional(),
});

const intervalRecord = z.object({
  startMs: amount,
  endMs: amount,
  ok: count,
  failed: count,
  dropped: count,
  p50Ms: amount.nullable(),
  p99Ms: amount.nullable(),
  latency: histogram,
});

const eventRecord = z.object({
  action: z.string(),
  service: z.string().optional(),
  atMs: amount,
  lost: count,
  errors: tally,
  longestStallMs: amount,
  /** Null when the service was not back by the end of the trial. */
  recoveryMs: amount.nullable(),
});

const loadRecord = z.object({
  engine: z.string(),
  model: z.enum(['closed', 'open']),
  connections: count,
  pipelining: count,
  keepAlive: z.boolean(),
  http2: z.boolean(),
  /** Set when a request is read as a stream of events. */
  streams: z.boolean().optional(),
  workers: count,
  warmupMs: amount,
  /** Set when the warm-up ends by itself. `warmupMs` is then the least. */
  maxWarmupMs: amount.optional(),
  durationMs: amount,
  timeoutMs: amount,
  rate: amount.optional(),
  arrival: z.enum(['even', 'poisson']).optional(),
  requests: count.optional(),
  stages: z.array(z.object({ durationMs: amount, from: amount, to: amount })).optional(),
});

const threshold = z.object({
  text: z.string(),
  metric: z.enum([
    'percentile',
    'mean',
    'rps',
    'errorShare',
    'errorCount',
    'cpu',
    'memory',
    'coldStart',
    'eventRate',
  ]),
  /** What a percentile or a mean is of, if not of latency. */
  timing: z.enum(TIMING_NAMES).optional(),
  percentile: amount.optional(),
  operator: z.enum(['<', '<=', '>', '>=']),
  /** In milliseconds, requests a second, a share of 1, a count, or MiB. */
  limit: amount,
  request: z.string().optional(),
});

/** What a trial of a gate shared with its twin. The trial's own measurement is always of its server under load alone. */
const sharing = z.object({
  /** How the cell was being measured by the end of this round. */
  mode: z.enum(GATE_MODES),
  /** Set in a run, whose cells take turns with each other. */
  raced: z.boolean().optional(),
  /** Why it was not measured together. */
  reason: z.string().optional(),
  /** Why a mode that the user forced cannot be trusted. */
  doubt: z.string().optional(),
  /** Set when the twin was up too, and the two took turns. `restingCpu` is in cores, during the twin's turns. */
  turns: z
    .object({
      count,
      restingCpu: amount.optional(),
      /** In cores, while no server had any load. Measured only when `restingCpu` gave cause. */
      idleCpu: amount.optional(),
    })
    .optional(),
  /** Trials of one generation measured the same processes. Absent when a trial had fresh ones to itself. */
  generation: count.optional(),
  /** Set in a run when another server held a SQLite database open, and this one did not. */
  besideDatabase: z.boolean().optional(),
  /** Both under load at once, on the same cores: good for ratios only. */
  together: z
    .object({
      measurement,
      cpuMs: amount.optional(),
      backingCpuMs: amount.optional(),
      queuedMs: amount.optional(),
    })
    .optional(),
});

/** One request of the mix, or one flow, sent by itself and one at a time. It counts in no other figure. */
const endpointTurn = z.object({
  byRequest: z.array(namedRequestRecord),
  cpuMs: amount.optional(),
  queuedMs: amount.optional(),
});

export const trialRecord = z.object({
  cell: count,
  /** From 1. In a capacity search, the number of the probe. */
  round: count,
  startedAt: z.iso.datetime(),
  /** Only a complete trial counts towards findings and verdicts. */
  status: z.enum(['complete', 'incomplete', 'failed']),
  error: z.string().optional(),
  /** The offered rate, in a capacity search. */
  rate: amount.optional(),
  measurement: measurement.optional(),
  warmup: counts.optional(),
  /** How long a warm-up took that ended by itself. */
  warmupMs: amount.optional(),
  timeline: z.array(intervalRecord),
  coldStarts: z.array(z.object({ readyMs: amount.optional(), firstResponseMs: amount })),
  processes: z.array(
    z.object({
      name: z.string(),
      cpuMs: amount,
      peakMemoryBytes: amount,
      backing: z.boolean().optional(),
      /** Set when a thread or a child ended, whose time the kernel gives only in ticks. */
      cpuErrorMs: amount.optional(),
      /** The part of `cpuMs` that is an estimate, for children that nobody waited for. */
      estimatedCpuMs: amount.optional(),
    }),
  ),
  /** How long the server's and the generator's threads were ready to run, but had no core. */
  queuedMs: amount.optional(),
  /** Of the machine's cores while measuring: the time that they had work, and the part of it that the host took away. */
  host: z.object({ stolenMs: amount, wantedMs: amount }).optional(),
  activator: z.string().optional(),
  /** Whether the server has a just-in-time compiler. Only format 2 has it. */
  compiles: z.boolean().optional(),
  notApplied: z.array(z.string()),
  events: z.array(eventRecord),
  sharing: sharing.optional(),
  endpointTurns: z.array(endpointTurn).optional(),
  warnings: z.array(warning),
});

const environment = z.object({
  machine: z.object({ cpu: z.string(), cores: count, memoryBytes: amount, os: z.string() }),
  versions: z.record(z.string(), z.string()),
  /** In a gate: the versions of the interpreters and compilers that this side uses. */
  toolchain: z.record(z.string(), z.string()).optional(),
  git: z.object({ commit: z.string(), branch: z.string(), dirty: z.boolean() }).nullable(),
  /** In cores, where a control group limits the CPU. */
  cpuQuota: amount.optional(),
  pinning: z.object({ server: z.array(count), generator: z.array(count) }).nullable(),
});

/** `from` is the side whose file both started from. With `each`, they kept their own. */
const startingFile = z.object({ path: z.string(), from: z.enum(['base', 'candidate', 'each']) });
export type StartingFile = z.infer<typeof startingFile>;

export const runRecord = z.object({
  id: z.string().regex(/^[\w-]{1,64}$/),
  name: z.string(),
  label: z.string().nullable(),
  kind: z.enum(['run', 'gate', 'capacity', 'import']),
  status: z.enum(['running', 'complete', 'interrupted', 'failed']),
  startedAt: z.iso.datetime(),
  seed: count,
  rounds: count,
  /** The experiment as written, flags applied and secrets removed. */
  experiment: z.record(z.string(), z.unknown()),
  experimentFile: z.string().nullable(),
  command: z.string(),
  environment,
  cells: z.array(z.object({ params, load: loadRecord, thresholds: z.array(threshold) })),
  /** Both sides of a gate share an id. Margins are shares of 1, by metric. */
  pairing: z
    .object({
      id: z.string(),
      side: z.enum(['base', 'candidate']),
      margins: z.record(z.string(), amount),
      budgetMs: amount.optional(),
      mostRounds: count.optional(),
      /** By which it is judged. A gate without one was measured for the rule of formats 1 and 2, and keeps that. */
      rule: z.literal('one-sided').optional(),
      /** Of that rule. From 2 on, memory and cold start do not block a pass for want of starts. */
      revision: count.optional(),
      /** Set on the candidate when no file of its code differs from the base's. */
      sameCode: z.boolean().optional(),
      /** Set on the candidate: the databases in git that differed between the sides. */
      startingFiles: z.array(startingFile).optional(),
      /** What the gate came to, on both sides. Absent until it ends, and before format 4. */
      verdict: z.enum(VERDICTS).optional(),
    })
    .optional(),
  data: dataRecord.optional(),
  /** On a gate's candidate: the routes that its experiment says it lacks. */
  leftOut: z.array(z.object({ route: z.string(), reason: z.string() })).optional(),
  /** On a gate's candidate: what was counted on both sides. */
  work: workRecord.optional(),
  /** On a gate's candidate: the time that counted against the budget, and two parts of it. */
  timing: z.object({ spentMs: amount, startingMs: amount, overtimeMs: amount }).optional(),
  /** As far as the experiment states it. With a budget, the rounds were chosen by what they showed. */
  question: z
    .object({
      objective: z.enum(METRIC_NAMES).optional(),
      scenarios: z.array(z.string()).optional(),
      budgetMs: amount.optional(),
    })
    .optional(),
  /** In a gate whose candidate held more memory: what one cell's server held as more load went on. */
  soak: z
    .object({
      cell: count,
      readings: z.array(z.object({ requests: count, bytes: amount })),
      /** False when time ran out while garbage, or a cache that the timed servers had filled, could still explain it. */
      isLongEnough: z.boolean(),
    })
    .optional(),
  /** What a capacity search had to meet. */
  objective: z.array(threshold).optional(),
  warnings: z.array(warning),
});

export type Params = z.infer<typeof params>;
export type Scalar = Params[string];
export type Tally = z.infer<typeof tally>;
export type Counts = z.infer<typeof counts>;
export type Warning = z.infer<typeof warning>;
export type NamedRequestRecord = z.infer<typeof namedRequestRecord>;
export type Sample = z.infer<typeof sampleRecord>;
export type GeneratorRecord = z.infer<typeof generatorRecord>;
export type Measurement = z.infer<typeof measurement>;
export type IntervalRecord = z.infer<typeof intervalRecord>;
export type EventRecord = z.infer<typeof eventRecord>;
export type LoadRecord = z.infer<typeof loadRecord>;
export type Threshold = z.infer<typeof threshold>;
export type Side = 'base' | 'candidate';
export type MetricName = (typeof METRIC_NAMES)[number];
export type TimingName = (typeof TIMING_NAMES)[number];
export type Timings = z.infer<typeof timings>;
export type Verdict = (typeof VERDICTS)[number];
export type GateMode = (typeof GATE_MODES)[number];
export type GateRule = NonNullable<RunRecord['pairing']>['rule'];
export type Sharing = z.infer<typeof sharing>;
export type Soak = NonNullable<RunRecord['soak']>;
export type EndpointTurn = z.infer<typeof endpointTurn>;
export type TrialRecord = z.infer<typeof trialRecord>;
export type Environment = z.infer<typeof environment>;
export type RunRecord = z.infer<typeof runRecord>;
export type CellRecord = RunRecord['cells'][number];

export interface StoredRun {
  run: RunRecord;
  trials: TrialRecord[];
  profiles?: ProfileRecord[];
}
