import type { TrialResult } from '../../reports/analysis/result.ts';
import type { AgentOptions } from '../../runners/agents/coordinator.ts';
import { duration, parseWith, wholeNumber } from '../../runners/experiment/fields.ts';
import { LIMITS } from '../../runners/experiment/limits.ts';
import type { Overrides } from '../../runners/experiment/overrides.ts';
import type { Params } from '../../runners/record/records.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';

/** What `run`, `gate` and `capacity` share. Each is the command-line flag of the same name. */
export interface MeasureOptions extends Overrides {
  /** The store. Default: `.loadgrid/results.db`. */
  db?: string;
  label?: string;
  agents?: number | string;
  redis?: string;
  agentWait?: number | string;
  /** Aborting stops the servers and keeps what was measured, as an interrupted run. */
  signal?: AbortSignal;
}

/** A trial that has just been stored. */
export interface FinishedTrial {
  params: Params;
  trial: TrialResult;
}

/** How a job tells of its progress. */
export interface Observer {
  /** `remainingMs` covers this activity and all after it. */
  onActivity?(description: string, remainingMs?: number): void;
  onTrial?(finished: FinishedTrial): void;
}

const DEFAULT_AGENT_WAIT_MS = 20_000;

/** Names the flag in whatever `parse` throws. */
export function fromFlag<Value>(flag: string, parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    throw new InputError(`${flag}: ${messageOf(error)}`);
  }
}

export function timeFromFlag(flag: string, value: number | string | undefined): number | undefined {
  return value === undefined
    ? undefined
    : fromFlag(flag, () => parseWith(duration(1, LIMITS.durationMs), value));
}

export function redisUrl(given: string | undefined): string {
  const url = given ?? process.env.LOADGRID_REDIS;
  if (!url) throw new InputError('Agents need Redis. Give --redis URL, or set LOADGRID_REDIS.');
  return url;
}

export function agentOptions({ agents, redis, agentWait }: MeasureOptions): AgentOptions | undefined {
  if (agents === undefined && redis !== undefined) {
    throw new InputError('--redis needs --agents N, the number of agents to use.');
  }
  if (agents === undefined) return undefined;
  return {
    count: fromFlag('--agents', () => parseWith(wholeNumber(1, LIMITS.agents), agents)),
    redis: redisUrl(redis),
    waitMs: timeFromFlag('--agent-wait', agentWait) ?? DEFAULT_AGENT_WAIT_MS,
  };
}
