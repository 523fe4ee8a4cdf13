// Whether servers can be up at once, and take short turns.
import type { ComparedTrial } from '../../reports/analysis/result.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { TrialRecord } from '../../runners/record/records.ts';
import { isSandboxed } from '../../targets/target-spec.ts';

/** Beyond this share of a core a backlog may build, which short turns would hide. */
const LIGHT_LOAD = 0.5;

/** What rules out having both sides up at once, whatever the user asks for. */
export function obstacleTo({ target, events }: CellPlan, usesAgents: boolean): string | undefined {
  if (usesAgents) return 'an agent loads one server at a time';
  if (events.length > 0) return 'a restart of one side would disturb the other';
  const hasFixedPort =
    target.kind === 'started' &&
    !isSandboxed(target.spec) &&
    [...target.spec.services, ...(target.spec.backing ?? [])].some(({ port }) => port !== undefined);
  return hasFixedPort ? 'the target has a fixed port' : undefined;
}

/** Only a sandbox can give two servers of one copy their own files at once. */
export function needsCopyToItself({ target }: CellPlan): boolean {
  return target.kind === 'started' && target.spec.bounds?.noSandbox !== undefined;
}

export function coresUsed({ cpuMsPerRequest = 0, backingCpuMsPerRequest = 0, rps }: ComparedTrial): number {
  return ((cpuMsPerRequest + backingCpuMsPerRequest) * rps) / 1000;
}

/** `earlier` are trials of the same cell. */
export function mayQueue({ load }: CellPlan, earlier: ComparedTrial[]): boolean {
  return load.model === 'open' && earlier.some((trial) => coresUsed(trial) > LIGHT_LOAD);
}

/** It is stored, and counts for nothing. */
export function setAside(trial: TrialRecord, reason: string): TrialRecord {
  return { ...trial, status: 'incomplete', error: `It was set aside, because ${reason}.` };
}
