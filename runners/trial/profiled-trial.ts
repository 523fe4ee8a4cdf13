// A short trial under a profiler. Only its stacks are kept.
import { realpathSync } from 'node:fs';
import { Profiling } from '../../targets/profilers/profiling.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { ProfileRecord } from '../record/profile.ts';
import { mixInTurn, phaseFor, type EndpointPlan } from './endpoint-turns.ts';
import { LiveTrial, type TrialContext } from './live-trial.ts';
import { answeredIn } from './load.ts';
import { measuredPhase, steadyCell } from './phases.ts';
import { compactProfile } from './profile-frames.ts';

export interface ProfilePlan {
  /** Default: the one that suits each process. */
  profiler: string | undefined;
  /** Files are named from here, so that two checkouts agree. */
  root: string;
  warmupMs: number;
  durationMs: number;
  /** Sent by itself, one request at a time, after a warm-up with the whole mix. */
  endpoint?: EndpointPlan;
}

export type ProfileOutcome = { profile: ProfileRecord } | { advice: string };

export async function profileTrial(
  cell: CellPlan,
  plan: ProfilePlan,
  context: TrialContext,
): Promise<ProfileOutcome> {
  const instrument = new Profiling(plan.profiler);
  try {
    const trial = new LiveTrial(steadyCell(cell, plan), 0, { ...context, instrument });
    await trial.start();
    await trial.connect();
    await trial.warmUp();
    const singly = plan.endpoint ?? (instrument.stopsThreads ? mixInTurn(cell) : undefined);
    const burst = await trial.send(
      singly ? phaseFor(singly, plan.durationMs) : measuredPhase(trial.cell.load, false),
    );
    const { status, error } = await trial.finish();
    const requests = burst ? answeredIn(burst) : 0;
    if (instrument.advice !== undefined) return { advice: context.secrets.scrub(instrument.advice) };
    if (status !== 'complete' || requests === 0) {
      return {
        advice: `The trial under the profiler did not work. ${error?.split('\n')[0] ?? 'No request was answered.'}`,
      };
    }
    const stacks = compactProfile(instrument.stacks, realpathSync(plan.root), instrument.loadedFiles);
    return {
      profile: {
        cell: cell.index,
        profiler: instrument.used.join(' and '),
        requests,
        seconds: plan.durationMs / 1000,
        endpoint: plan.endpoint?.names,
        ...stacks,
      },
    };
  } finally {
    await instrument.close();
  }
}
