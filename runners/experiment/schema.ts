// The experiment file. `experiment.schema.json` is generated from this.
import { z } from 'zod';
import { KIND_NAMES } from '../../targets/backing/built-in.ts';
import { MANAGERS, RESTART_POLICIES, START_MODES } from '../../targets/service/definition.ts';
import { GATE_MODES, METRIC_NAMES } from '../record/names.ts';
import {
  bounded,
  duration,
  flag,
  leaf,
  listOf,
  mapping,
  namedValues,
  oneOf,
  orAuto,
  pause,
  scalar,
  shorthand,
  span,
  text,
  wholeNumber,
  words,
} from './fields.ts';
import { LIMITS } from '../limits.ts';
import { Problem } from './problem.ts';
import { parsePercent, parseRate } from './quantities.ts';
import { entry, onceStep, redirects } from './request-schema.ts';
import { parseThreshold } from './thresholds.ts';

const timeout = duration(1, LIMITS.timeoutMs);
const texts = listOf(text, 1000, 0);
const cellFilter = namedValues(listOf(scalar, LIMITS.cells));

export const margin = bounded(parsePercent, false, 10);
/** A count can be exact, so it may be held to no growth at all. */
export const countMargin = bounded(parsePercent, true, 10);

const readyWord = leaf((value) => {
  if (/^(port$|notify$|\/)/.test(String(value))) return String(value);
  throw new Problem(`expected port, notify, a path such as /health or a command, not "${value}".`);
});
/** A command has been split into its words by now. */
const ready = z
  .unknown()
  .transform((value, context): string | string[] => {
    const { data, error } = (Array.isArray(value) ? words : readyWord).safeParse(value);
    for (const { message, path } of error?.issues ?? []) context.addIssue({ code: 'custom', message, path });
    return data ?? z.NEVER;
  })
  .meta({ type: ['array', 'string'] });

const serviceKeys = {
  command: words.optional().describe('Starts the server. Split into words; never run through a shell.'),
  unit: text.optional().describe('A systemd .service file.'),
  manager: oneOf(MANAGERS)
    .optional()
    .describe("Who runs the unit: loadgrid (the default), the user's systemd, or the system's."),
  directives: namedValues(text)
    .optional()
    .describe("Added to the unit's [Service] section, as a drop-in would."),
  cwd: text.optional(),
  env: namedValues(text).optional(),
  start: oneOf(START_MODES).optional(),
  ready: ready
    .optional()
    .describe('port, notify, a path such as /health, or a command that succeeds once it is ready.'),
  port: wholeNumber(1, 65_535).optional().describe('For a server that cannot be told its port.'),
  trustPort: flag.optional(),
  restart: oneOf(RESTART_POLICIES).optional(),
  restartDelay: pause.optional(),
  startTimeout: timeout.optional(),
  stopTimeout: timeout.optional(),
};
const instances = wholeNumber(1, LIMITS.instances).optional();

const service = mapping({
  ...serviceKeys,
  instances,
  routes: listOf(text, 1000).optional().describe('Path prefixes that HAProxy sends here.'),
});

const before = words
  .optional()
  .describe("Runs before each start, outside the cold start, with the service's env.");
const builtInKind = leaf((value) => {
  const kind = KIND_NAMES.find((name) => name === String(value).trim().toLowerCase().replace(/ql$/, ''));
  if (kind) return kind;
  throw new Problem(
    `"${value}" is not built in, as ${KIND_NAMES.join(', ')} are. Give its command in its place: { command: "PROGRAM --port \${port}" }.`,
  );
}).meta({ examples: [...KIND_NAMES] });
export const backingService = shorthand(
  'use',
  mapping({
    ...serviceKeys,
    before,
    use: builtInKind.optional().describe('A service that needs no command.'),
    user: text.optional().describe('For postgres: the role to make. Default: postgres.'),
    database: text.optional().describe('For postgres: the database to make. Default: postgres.'),
  }),
);

const target = mapping({
  ...serviceKeys,
  instances,
  url: text.optional().describe('A server that is already up.'),
  unixSocket: text.optional(),
  services: namedValues(service).optional(),
  proxy: oneOf(['none', 'direct', 'haproxy']).optional(),
  host: text.optional().describe('Where a started target listens, for agents to reach. Default: 127.0.0.1.'),
  before,
  backing: namedValues(backingService)
    .optional()
    .describe(
      'Services that get no load, as in { db: postgres }. The others find each at ${NAME.url} or ${NAME.port}.',
    ),
  envInSetup: flag
    .optional()
    .describe(
      'Gives env to the steps of setup that install nothing. Default: if a backing service is built in.',
    ),
  tls: mapping({
    ca: text.optional(),
    cert: text.optional(),
    key: text.optional(),
    servername: text.optional(),
    insecure: flag.optional(),
  }).optional(),
});

const load = mapping({
  connections: wholeNumber(1, LIMITS.connections).optional(),
  warmup: orAuto(pause).optional().describe('A time, or auto: until throughput has levelled off.'),
  maxWarmup: span.optional().describe('The cap on `warmup: auto`. Default: 30s.'),
  duration: span.optional(),
  timeout: timeout.optional(),
  rate: bounded(parseRate, false, LIMITS.rate)
    .optional()
    .describe('Requests a second. Makes the load open loop.'),
  arrival: oneOf(['even', 'poisson']).optional(),
  stages: listOf(
    mapping({
      duration: span,
      rate: bounded(parseRate, true, LIMITS.rate).optional(),
      connections: wholeNumber(0, LIMITS.connections).optional(),
      ramp: flag.optional(),
    }),
    LIMITS.stages,
  ).optional(),
  requests: wholeNumber(1, 1e12).optional().describe('Stop after this many.'),
  pipelining: wholeNumber(1, LIMITS.pipelining).optional(),
  keepAlive: flag.optional(),
  http2: flag.optional(),
  queue: wholeNumber(0, LIMITS.queue).optional(),
  workers: wholeNumber(1, LIMITS.workers).optional(),
});

/** What holds for the whole run. */
export const runKeys = {
  $schema: text.optional(),
  name: text.optional(),
  matrix: namedValues(listOf(scalar, LIMITS.cells))
    .optional()
    .describe('Knobs and their values. Every combination is a cell.'),
  exclude: listOf(cellFilter, LIMITS.cells).optional(),
  scenarios: texts
    .optional()
    .describe(
      'Knobs that are answered for, not chosen. Default: those that change only the requests or the load.',
    ),
  objective: oneOf(METRIC_NAMES)
    .optional()
    .describe('What best means. Default: rps, or p50 at a fixed rate.'),
  rounds: orAuto(wholeNumber(1, LIMITS.rounds))
    .optional()
    .describe('A number, or auto: until the answer is settled or the budget is spent.'),
  budget: span.optional().describe('The most time for `rounds: auto`.'),
  seed: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional(),
  pin: flag.optional(),
  ownData: flag
    .optional()
    .describe(
      'Always runs in a copy of the working tree, in a sandbox that keeps everything else from harm.',
    ),
  data: mapping({ rows: wholeNumber(1, LIMITS.rows).describe('For each table.') })
    .optional()
    .describe(
      'Grows the tables of SQLite and PostgreSQL, by copying the rows that setup and once made. Needs ownData.',
    ),
  leftOut: namedValues(texts)
    .optional()
    .describe('Routes that the requests lack, under the reason for it. A verdict lists them.'),
  requires: namedValues(text)
    .optional()
    .describe('Programs or files that must exist, each with the package that provides it.'),
  gate: mapping({
    margin: margin.optional(),
    budget: span.optional(),
    copy: texts
      .optional()
      .describe('Files that git ignores and both sides need. Default: .env files and .npmrc.'),
    shared: texts.optional().describe('Paths in the working tree that both sides may use where they are.'),
    mode: oneOf(GATE_MODES)
      .optional()
      .describe('Forces one way of measuring. Default: the best that the target allows.'),
    margins: mapping({
      rps: margin.optional(),
      p50: margin.optional(),
      p99: margin.optional(),
      cpu: margin.optional(),
      memory: margin.optional(),
      coldStart: margin.optional(),
      firstByte: margin.optional(),
      firstEvent: margin.optional(),
      eventGap: margin.optional(),
      statements: countMargin.optional(),
      replySize: countMargin.optional(),
      calls: countMargin.optional(),
    }).optional(),
  }).optional(),
};

/** What may differ from cell to cell. */
const cellKeys = {
  engine: oneOf(['direct', 'autocannon']).optional(),
  setup: listOf(words, 10_000)
    .optional()
    .describe('Commands that run once before the first trial; under gate, once for each side.'),
  target,
  once: listOf(onceStep, LIMITS.requests)
    .optional()
    .describe('Steps before each trial, such as a login. Their captures and cookies reach every request.'),
  requests: listOf(entry, LIMITS.requests).optional(),
  headers: namedValues(text).optional().describe('Sent with every request.'),
  script: text.optional().describe('A .mjs or .ts file that exports beforeRequest, afterResponse or both.'),
  proto: listOf(text, 1000).optional().describe('The .proto files of gRPC calls.'),
  redirects,
  maxRedirects: wholeNumber(1, LIMITS.redirects).optional().describe('Default: 10.'),
  har: shorthand('file', mapping({ file: text, origin: text.optional() })).optional(),
  feeders: namedValues(
    shorthand(
      'file',
      mapping({
        file: text,
        order: oneOf(['sequential', 'random']).optional(),
        delimiter: text.optional(),
        encoding: text.optional(),
      }),
    ),
  ).optional(),
  load: load.optional(),
  events: listOf(
    mapping({ at: pause, action: oneOf(['restart', 'reload', 'kill']), service: text.optional() }),
    1000,
  ).optional(),
  activations: wholeNumber(1, 10_000).optional().describe('Cold starts to measure in each trial.'),
  thresholds: listOf(
    shorthand(
      'check',
      mapping({
        check: leaf((value) => parseThreshold(String(value))),
        where: cellFilter.optional(),
        request: text.optional(),
      }),
    ),
    1000,
  ).optional(),
};

export const experimentSchema = mapping({ ...runKeys, ...cellKeys });

export type ExperimentFile = z.output<typeof experimentSchema>;
export type ServiceSection = z.output<typeof service>;
export type CellFilter = z.output<typeof cellFilter>;
