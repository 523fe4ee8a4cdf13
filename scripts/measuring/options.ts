// What callers hand to a job: the flags as given, and an observer. `settings.ts` parses the flags.
import type { TrialResult } from '../../reports/analysis/result.ts';
import type { Overrides } from '../../runners/experiment/overrides.ts';
import type { Params } from '../../runners/record/records.ts';
import type { LiveFigures } from '../../runners/trial/live-figures.ts';

/** What `run`, `gate` and `capacity` share. Each is the command-line flag of the same name. */
export interface MeasureOptions extends Overrides {
  /** The store. Default: `.loadgrid/results.db`. */
  db?: string;
  label?: string;
  /** A file that gets a line of JSON for each measured request. */
  log?: string;
  agents?: number | string;
  redis?: string;
  agentWait?: number | string;
  /** Whether to take profiles: in a run, of each cell; in a gate, after a regression, which is the default. */
  profile?: boolean;
  /** `v8`, `jfr`, `py-spy` or `perf`. Default: the one that suits the server. */
  profiler?: string;
  /** False runs an experiment with `ownData` in a copy, but in no sandbox. */
  sandbox?: boolean;
  /** Aborting stops the servers and keeps what was measured, as an interrupted run. */
  signal?: AbortSignal;
}

/** A trial that has just been stored. */
export interface FinishedTrial {
  params: Params;
  trial: TrialResult;
  /** In a gate. */
  side?: 'base' | 'candidate';
}

/** How a job tells of its progress. */
export interface Observer {
  /** `remainingMs` covers this activity and all after it. */
  onActivity?(description: string, remainingMs?: number): void;
  /** Hands over a way to ask how the load is going. */
  onMeter?(read: () => LiveFigures | undefined): void;
  /** The best cell so far of the scenario that is next. */
  onLeader?(text: string | undefined): void;
  /** Something to know, which is no part of the result. */
  onNews?(text: string): void;
  onTrial?(finished: FinishedTrial): void;
}
