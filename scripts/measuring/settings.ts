import { resolve } from 'node:path';
import type { AgentOptions } from '../../runners/agents/coordinator.ts';
import { duration, oneOf, parseWith, wholeNumber } from '../../runners/experiment/fields.ts';
import { LIMITS } from '../../runners/limits.ts';
import { pickOverrides, type Overrides } from '../../runners/experiment/overrides.ts';
import { PROFILER_NAMES } from '../../runners/record/profile.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import type { MeasureOptions, Observer } from './options.ts';
import { storeFile } from './store.ts';

/** What every measuring job works from, parsed once. */
export interface Settings {
  db: string | undefined;
  label: string | undefined;
  log: string | undefined;
  /** Validated with the experiment, so that a fault in either is reported alike. */
  overrides: Overrides;
  agents: AgentOptions | undefined;
  /** The flags that would ask for the same agents. */
  agentWords: string[];
  profile: boolean;
  profiler: string | undefined;
  sandbox: boolean;
  signal: AbortSignal;
  observer: Observer;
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

function agentOptions({ agents, redis, agentWait }: MeasureOptions): AgentOptions | undefined {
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

export function flagWords(flags: Record<string, string | number | string[] | undefined>): string[] {
  return Object.entries(flags).flatMap(([name, values]) =>
    [values ?? []].flat().flatMap((value) => [`--${name}`, String(value)]),
  );
}

export function parseSettings(options: MeasureOptions, observer: Observer): Settings {
  const {
    db,
    label,
    agents,
    redis,
    profiler,
    profile = profiler !== undefined,
    signal = new AbortController().signal,
  } = options;
  if (options.log !== undefined && resolve(options.log) === storeFile(db)) {
    throw new InputError(`--log: ${options.log} is the store itself. Write to another file.`);
  }
  return {
    db,
    label,
    log: options.log,
    overrides: pickOverrides(options),
    agents: agentOptions(options),
    agentWords: flagWords({ agents, redis }),
    profile,
    profiler:
      profiler === undefined
        ? undefined
        : fromFlag('--profiler', () => parseWith(oneOf(PROFILER_NAMES), profiler)),
    sandbox: options.sandbox ?? true,
    signal,
    observer,
  };
}
