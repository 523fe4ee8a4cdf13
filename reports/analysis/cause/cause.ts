// Why a candidate is slower: blocked, queued or on a core, and then in which package or function.
import type { Stack } from '../../../runners/record/stacks.ts';
import type { VersionChange } from '../../../runners/record/work.ts';
import { variance } from '../../statistics/intervals.ts';
import type { CellComparison } from '../change/cell-comparison.ts';
import { evidenceOf } from '../change/evidence.ts';
import type { Shift } from '../change/request-comparison.ts';
import { pairedSamples, unpairedSamples } from '../change/samples.ts';
import type { MetricName } from '../metrics.ts';
import type { CellResult, TimeSplit } from '../result.ts';
import { addedTime } from './added-time.ts';
import { functionChanges, msOf, type FunctionChange } from './function-changes.ts';
import { alignedTo, cpuPerRequest, stacksPerRequest, turnsOf } from './function-times.ts';
import { slowerUpgrades, versionChanges, type Upgrade } from './upgrades.ts';

export interface Cause {
  /**
   * `function`: see `blamed` and `upgrades`. `cpu`: CPU grew, but nothing stands out, or there is no profile.
   * `waiting`: most of the added time is not on a core. `none`: it is not slower.
   */
  kind: 'function' | 'cpu' | 'waiting' | 'none';
  /** The requests that all of this is about: the slowest endpoint's, sent by itself. Absent for the whole mix. */
  endpoint?: string[];
  addedCpuMs: number;
  /** What the mean latency gained. Absent where it was not measured. */
  addedMs?: TimeSplit;
  /** The largest first. */
  blamed: FunctionChange[];
  upgrades: Upgrade[];
  /** All changed packages that the candidate's profile shows, whatever their time. */
  packages: VersionChange[];
  /** Those that changed most, either way. Empty without a profile of each side. */
  functions: FunctionChange[];
}

type Sides = [base: CellResult, candidate: CellResult];

const TIME_METRICS = new Set<MetricName>(['rps', 'p50', 'p99', 'cpu']);
/** For a total that rests on one trial. */
const UNKNOWN_ERROR = 0.1;
/** A function, a package or a kind of time is named when it has this much of what was added. */
const NOTABLE_SHARE = 0.2;

function isSlower({ metrics, requests, unmeasured }: CellComparison): boolean {
  return (
    !unmeasured &&
    ([...metrics.filter(({ metric }) => TIME_METRICS.has(metric)), ...requests].some(
      ({ verdict }) => verdict === 'regression',
    ) ||
      requests.some(({ slowerInMix }) => slowerInMix))
  );
}

/** A profile of one endpoint says nothing of another's. */
function haveLikeProfiles([base, candidate]: Sides): boolean {
  return (
    Boolean(base.profile && candidate.profile) &&
    String(base.profile?.endpoint) === String(candidate.profile?.endpoint)
  );
}

function endpointIn({ requests }: CellComparison, sides: Sides): string[] | undefined {
  if (haveLikeProfiles(sides)) return sides[1].profile?.endpoint;
  const [worst] = requests
    .filter(({ verdict, turns }) => verdict === 'regression' && turns)
    .toSorted((a, b) => (b.ratio?.estimate ?? 0) - (a.ratio?.estimate ?? 0));
  const turns = sides[1].trials.flatMap(({ endpointTurns = [] }) => endpointTurns);
  return turns.find(({ medians }) => medians.some(({ name }) => name === worst?.name))?.names;
}

/** What is added follows from the change, since drift blurs the difference of the two figures. */
function byChange(cpu: Shift | undefined): Shift | undefined {
  return cpu && { ...cpu, candidate: cpu.base * cpu.ratio.estimate };
}

/** CPU per request on both sides. It has no ratio where no interval was worked out. */
function cpuIn(
  { metrics, requests }: CellComparison,
  sides: Sides,
  endpoint: string[] | undefined,
): (Omit<Shift, 'ratio'> & Partial<Shift>) | undefined {
  if (!endpoint) return byChange(metrics.find(({ metric }) => metric === 'cpu'));
  const [base, candidate] = sides.map((side) => cpuPerRequest(side, endpoint));
  const judged = requests.find(({ name }) => name === String(endpoint))?.cpu;
  return byChange(judged) ?? (base && candidate ? { base, candidate } : undefined);
}

function errorOfTotals(sides: Sides, endpoint: string[] | undefined, paired: boolean): number {
  const squaredError = (logs: number[]): number =>
    logs.length > 1 ? variance(logs) / logs.length : UNKNOWN_ERROR ** 2;
  const [base, candidate] = sides;
  const logsAlone = (side: CellResult, names: string[]): number[] =>
    turnsOf(side, names).flatMap(({ cpuMsPerRequest }) => (cpuMsPerRequest ? Math.log(cpuMsPerRequest) : []));
  const samples = endpoint
    ? { base: logsAlone(base, endpoint), candidate: logsAlone(candidate, endpoint) }
    : paired
      ? pairedSamples('cpu', evidenceOf(base.trials, candidate.trials), false)
      : unpairedSamples('cpu', base, candidate);
  return Math.sqrt(
    'alone' in samples
      ? squaredError(samples.together.length > 1 ? samples.together : samples.alone)
      : squaredError(samples.base) + squaredError(samples.candidate),
  );
}

/** Both sides' stacks, for one request, with the base's functions named as the candidate's. */
export function comparedStacks(comparison: CellComparison, ...sides: Sides): [Stack[], Stack[]] {
  const cpu = cpuIn(comparison, sides, sides[1].profile?.endpoint);
  const after = stacksPerRequest(sides[1], cpu?.candidate);
  return [alignedTo(stacksPerRequest(sides[0], cpu?.base), after), after];
}

/** Whether enough of a slowdown is on a core for a profile to tell something. */
export function isAnyOnCore({
  kind,
  addedCpuMs,
  addedMs,
}: Pick<Cause, 'kind' | 'addedCpuMs' | 'addedMs'>): boolean {
  if (kind !== 'waiting') return kind !== 'none';
  if (!addedMs || addedCpuMs <= 0) return false;
  return addedMs.onCore >= NOTABLE_SHARE * (addedMs.onCore + addedMs.queued + addedMs.blocked);
}

/** On a busy machine more work means more queueing, so that counts as waiting only when the work did not clearly grow. */
function kindOf(
  addedCpuMs: number,
  hasClearlyGrown: boolean,
  added: TimeSplit | undefined,
): 'cpu' | 'waiting' {
  if (addedCpuMs <= 0 || (added && added.blocked > Math.max(0, added.onCore))) return 'waiting';
  return hasClearlyGrown || (added && added.onCore >= added.queued) ? 'cpu' : 'waiting';
}

/** Nothing when there is neither a slowdown to explain nor a profile to show. */
export function causeOf(
  comparison: CellComparison,
  base: CellResult,
  candidate: CellResult,
  paired: boolean,
): Cause | undefined {
  const sides: Sides = [base, candidate];
  const endpoint = endpointIn(comparison, sides);
  const cpu = cpuIn(comparison, sides, endpoint);
  const hasProfiles = haveLikeProfiles(sides);
  if (!hasProfiles && !(cpu && isSlower(comparison))) return undefined;
  const [before, after] = hasProfiles ? comparedStacks(comparison, base, candidate) : [[], []];
  const totalError = errorOfTotals(sides, endpoint, paired);
  const functions = functionChanges(before, after, totalError);
  const addedCpuMs = cpu ? cpu.candidate - cpu.base : msOf(after) - msOf(before);
  const addedMs = addedTime(comparison, sides, endpoint);
  const kind = isSlower(comparison) ? kindOf(addedCpuMs, (cpu?.ratio?.low ?? 0) > 1, addedMs) : 'none';
  const changes = versionChanges(base.profile?.packages, candidate.profile?.packages);
  const sampled = new Set(after.flatMap(({ frames }) => frames.map((frame) => frame.package)));
  const packages = [...changes.values()].filter(({ name }) => sampled.has(name));
  const cause: Cause = { kind, endpoint, addedCpuMs, addedMs, blamed: [], upgrades: [], packages, functions };
  if (!hasProfiles || !isAnyOnCore(cause)) return cause;

  const isNotable = ({ baseMs, candidateMs }: Upgrade | FunctionChange): boolean =>
    candidateMs - baseMs >= NOTABLE_SHARE * addedCpuMs;
  const blamed = functions.filter((change) => change.significant && isNotable(change));
  const upgrades = slowerUpgrades(before, after, changes, totalError).filter(isNotable);
  const isNamed = kind === 'cpu' && blamed.length + upgrades.length > 0;
  return { ...cause, kind: isNamed ? 'function' : kind, blamed, upgrades };
}
