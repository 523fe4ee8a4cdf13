// What a reader has to be warned of, as data. `describeConcern` gives each its message.
import type { GateMode, TrialRecord } from '../../runners/record/records.ts';
import type { MetricName } from './metrics.ts';
import type { Figures } from './result.ts';

export interface MemoryGrowth {
  bytesPerRequest: number;
  requests: number;
}

/** `cell` is a label, and is set where a comparison has several. */
export type Concern =
  | { code: 'failures'; summary: Figures; areAllOfEvents: boolean }
  | { code: 'no-successes' | 'tail-hidden'; summary: Figures }
  | { code: 'queueing' }
  | { code: 'cpu-inexact'; caveat: NonNullable<Figures['cpuCaveat']> }
  | { code: 'trial-failed' | 'trial-incomplete' | 'round-set-aside'; rounds: number[]; error: string }
  | ({ code: 'unit-not-applied' } & Pick<TrialRecord, 'notApplied' | 'activator'>)
  | { code: 'stolen-time'; share: number }
  | { code: 'generator-bound' | 'connection-bound' | 'capacity-unconfirmed' }
  | { code: 'unpaired' | 'change-not-reached' }
  | { code: `${'machine' | 'engine' | 'load'}-differs`; kind: string; names: string[] }
  | { code: 'empty-reply'; requests: string[] }
  | { code: 'over-budget'; budgetMs: number; spentMs: number; isOvertime: boolean }
  | { code: 'mode-doubtful'; mode: GateMode; doubt: string }
  | { code: 'memory-grows'; cell?: string; leak: MemoryGrowth }
  | { code: 'ungated-worsening'; cell?: string; metric: MetricName; ratio: number };
