// The analysis of a run: what `--json` prints, and what every other output is drawn from.
import type { ProfileRecord } from '../../runners/record/profile.ts';
import type {
  Counts,
  EventRecord,
  GeneratorRecord,
  IntervalRecord,
  LoadRecord,
  MetricName,
  Params,
  RunRecord,
  Sample,
  Scalar,
  Sharing,
  Tally,
  TimingName,
  TrialRecord,
  Warning,
} from '../../runners/record/records.ts';
import type { Ratio } from '../statistics/intervals.ts';

export interface Latency {
  p50: number;
  p90: number;
  p99: number;
  p999: number;
  max: number;
  mean: number;
}

/** `lower-bound`: timeouts or drops hide part of the tail. `few-samples`: fewer than one request lies beyond it. */
export type Caveat = 'lower-bound' | 'few-samples';

/** Each is of successes, and absent without any: `firstByteMs`, `firstEventMs`, `eventGapMs`, `connectMs` and `scriptMs`. */
export type TimingFigures = { [Name in TimingName as `${Name}Ms`]?: Latency };

export interface RequestFigures extends TimingFigures {
  /** In streams that succeeded. */
  eventsPerSecond?: number;
  /** Successful responses a second. */
  rps: number;
  /** Of successes. Null without any. */
  latencyMs: Latency | null;
  latencyCaveats: Partial<Record<keyof Latency, Caveat>>;
  requests: Counts;
  statuses: Tally;
  errors: Tally;
}

export interface Figures extends RequestFigures {
  seconds: number;
  resent: number;
  /** What happened beside requests, such as pings and redirects. */
  counters?: Tally;
  failureLatencyMs: Latency | null;
  /** One for each request and kind of failed check. */
  failureSamples?: Sample[];
  /** Open loop: from sending, not from when the request was due. */
  wireLatencyMs?: Latency | null;
  sendLagMs?: Latency | null;
  cpuMsPerRequest?: number;
  /** `coarse`: clock ticks may put it off by over 2%. `estimated`: it has children that nobody waited for. */
  cpuCaveat?: 'coarse' | 'estimated';
  peakMemoryMiB?: number;
  /** Backing services count in neither figure above. */
  backingCpuMsPerRequest?: number;
  /** The median, where there are several. */
  coldStartMs?: number;
}

/** The mean latency, divided by what the server was doing while requests were in flight. */
export interface TimeSplit {
  onCore: number;
  /** It, or the generator, was ready to run and had no core. */
  queued: number;
  blocked: number;
}

/** One named request in one trial. */
export interface NamedMedian {
  name: string;
  ok: number;
  p50: number;
}

/** One turn of a request or a flow by itself, one request at a time. */
export interface EndpointFigures extends Pick<Figures, 'requests' | 'errors' | 'cpuMsPerRequest'> {
  names: string[];
  timeMs?: TimeSplit;
  medians: NamedMedian[];
}

/** A side's figures while its twin was under load on the same cores. They are good for ratios only. */
export interface TogetherFigures extends Pick<Figures, 'rps' | 'requests' | 'errors' | 'cpuMsPerRequest'> {
  /** Stands for the median. docs/method.md says why it is not the plain one. */
  centreMs: number | undefined;
  firstEventMs?: number;
  eventGapMs?: number;
  medians: NamedMedian[];
  /** How many cores it kept busy, and how many it would have, had it never queued for one. */
  cores?: { used: number; wanted: number };
}

export interface TrialResult
  extends
    Figures,
    Pick<
      TrialRecord,
      | 'round'
      | 'startedAt'
      | 'status'
      | 'error'
      | 'rate'
      | 'warmup'
      | 'warmupMs'
      | 'coldStarts'
      | 'activator'
      | 'host'
      | 'events'
      | 'warnings'
    > {
  generators: GeneratorRecord[];
  timeMs?: TimeSplit;
  timeline: Omit<IntervalRecord, 'latency'>[];
  /** In a gate: what the trial shared with its twin. */
  sharing?: Omit<Sharing, 'together'> & { together?: TogetherFigures };
  /** In a gate of several named requests. */
  medians?: NamedMedian[];
  endpointTurns?: EndpointFigures[];
}

export interface Spread {
  count: number;
  min: number;
  p50: number;
  p90: number;
  max: number;
}

export interface ProbeResult {
  round: number;
  rate: number;
  passed: boolean;
  /** What it measured for each part of the objective. Null as for a threshold. */
  values: (number | null)[];
  /** Why it did not pass: `breach` is of the objective, and `reason` has it in words. */
  fault?: 'unmeasured' | 'generator' | 'backlog' | 'failures' | 'breach';
  reason?: string;
}

export interface CellResult {
  params: Params;
  label: string;
  load: LoadRecord;
  /** Whether it has trustworthy figures: no trial failed, and a complete one had a success. */
  measured: boolean;
  trials: TrialResult[];
  warnings: Warning[];
  summary: Figures;
  byRequest: (RequestFigures & { name: string })[];
  processes: { name: string; cpuMsPerRequest: number; peakMemoryMiB: number; backing?: boolean }[];
  generators: GeneratorRecord[];
  coldStart?: { firstResponseMs: Spread; readyMs?: Spread };
  /** Losses are summed over the trials; times are those of the worst. */
  events: (EventRecord & { trials: number })[];
  /** Unit directives that had no effect. */
  notApplied: string[];
  /** Latency by percentile, as far as the number of samples supports. */
  distribution: { percentile: number; ms: number }[];
  /** From a further trial, which counts in no figure. */
  profile?: Omit<ProfileRecord, 'cell'>;
  /** Null when no rate met the objective. */
  capacityRps?: number | null;
  capacity?: {
    confirmed: boolean;
    limitedBy: 'server' | 'generator' | 'connections' | 'budget';
    probes: ProbeResult[];
  };
}

export interface Finding {
  text: string;
  /** It is shown only on request. */
  minor?: true;
  /** Set when the finding is about a knob. The ratio is `value` over `baseline`. A knob's intervals hold at once with 95%. */
  effect?: {
    knob: string;
    baseline: Scalar;
    value: Scalar;
    /** Knobs that changed along with it, because no two cells differ in it alone. */
    along?: { knob: string; baseline: Scalar; value: Scalar }[];
    when: Params;
    metric: MetricName;
    ratio: Ratio;
    detected: boolean;
    /** It is a mean over several pairs of cells, and some of them do not show it by themselves. */
    onAverage?: true;
    rounds: number;
  };
}

export type Objection =
  { kind: 'failed' | 'incomplete' | 'failures' | 'no-figure' } | { kind: 'breach'; threshold: string };

export interface RankedCell {
  /** Its values of the knobs that are choices. */
  params: Params;
  /** An index into the run's cells. */
  cell: number;
  standing: 'best' | 'tied' | 'behind' | 'ruled-out';
  /** Why it was ruled out, and the same in words. */
  objection?: Objection;
  reason?: string;
  /** Of the objective as measured, with a 95% interval that leaves out the drift between rounds. */
  value: number | null;
  low: number | null;
  high: number | null;
}

/** Of the best cell, over one that is behind. */
export interface Gain {
  /** The settings that set the other cell apart, and its figure. */
  over: Params;
  areDefaults: boolean;
  value: number;
  /** The best over the other, unless it `isReversed`, as the finding that it cites may be. */
  ratio: Ratio;
  isReversed: boolean;
  /** Whether that finding is a mean over more pairs of cells than this one. */
  isMean: boolean;
  costs: { metric: MetricName; amount: number }[];
}

/** One sentence of an answer. A `value` is the best cell's figure, and `spread` how far others may lie from it, as a share. */
export type Statement =
  | { kind: 'use'; settings: Params }
  | { kind: 'any-will-do' | 'none-best' | 'none-eligible' }
  | { kind: 'only-cell'; value: number; objection?: Objection }
  /** Nothing is known of the noise. */
  | { kind: 'leads'; settings: Params; value: number }
  | { kind: 'figure'; value: number; gain?: Gain }
  | (({ kind: 'knobs'; knobs: string[] } | { kind: 'ties'; cells: Params[] }) & {
      isSame: boolean;
      spread: number | null;
      onAverage: boolean;
    })
  /** `flattered`: their figures are better than those of cells above them, which were measured in other rounds. */
  | { kind: 'better-on-average' | 'avoid' | 'flattered'; cells: Params[] }
  | { kind: 'ruled-out'; cells: Params[]; objection: Objection };

/** Which cell to use in one scenario. */
export interface Answer {
  /** Empty when there is one scenario. */
  when: Params;
  objective: MetricName;
  /** Null when every cell had failures, breached a threshold or has no figure. */
  best: Params | null;
  /** Those that cannot be told from it. With 95% confidence, the truly best is `best` or one of these. */
  ties: Params[];
  /** Whether every tie is surely within 5% of the best. */
  settled: boolean;
  statements: Statement[];
  /** The statements in words. */
  text: string;
  ranking: RankedCell[];
}

export interface ThresholdResult {
  cell: string;
  check: string;
  request?: string;
  /** Null without samples, or when the percentile lies among requests that were never answered. */
  value: number | null;
  passed: boolean;
  text: string;
}

export interface RunResult extends Omit<RunRecord, 'cells'> {
  schema: 1;
  knobs: { name: string; values: Scalar[] }[];
  answers: Answer[];
  cells: CellResult[];
  findings: Finding[];
  thresholds: ThresholdResult[];
}

export type ComparedTrial = Figures &
  Pick<TrialResult, 'round' | 'status' | 'error' | 'sharing' | 'medians' | 'endpointTurns'>;

/** As much of a cell as a comparison needs. */
export type ComparedCell = Pick<CellResult, 'params' | 'label' | 'load' | 'summary'> & {
  byRequest: Pick<CellResult['byRequest'][number], 'name' | 'requests' | 'latencyMs' | 'firstEventMs'>[];
  trials: ComparedTrial[];
};
