// How servers that are up at once disturb each other, in a gate or in a run, and the mode that avoids it.
import { bothWantMoreCpu, togetherIn, type Twins } from '../../reports/analysis/change/evidence.ts';
import { logRatios } from '../../reports/analysis/change/samples.ts';
import { BYTES_PER_MIB } from '../../reports/analysis/run/figures.ts';
import type { ComparedTrial, TogetherFigures } from '../../reports/analysis/result.ts';
import { median } from '../../reports/statistics/intervals.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { describeTally, lostRequests, sum } from '../../runners/record/counts.ts';
import type { GateMode, TrialRecord } from '../../runners/record/records.ts';
import { coresUsed } from './company.ts';

/** Each reason completes "..., because". */
const CLASHES = {
  'already-up': ['sliced', 'the servers were already up'],
  'unwaited-children': ['sliced', 'the time of children that nobody waits for cannot be told apart'],
  'not-pinned': ['sliced', 'they cannot be pinned to the same cores'],
  overload: ['sliced', 'the two would overload their cores at this rate'],
  dropped: ['sliced', 'requests timed out or were dropped while both were under load'],
  bottleneck: ['sliced', 'under load at once they hold each other up, as on a shared database, lock or disk'],
  'waiting-writes': [
    'sliced',
    'one side waits longer than the other, as for a lock or the disk, which load at once would hide',
  ],
  'counted-load': ['apart', 'a trial is a fixed number of requests'],
  memory: ['apart', 'there is too little free memory for another server'],
  restless: ['apart', 'a server keeps the CPU busy while it has no load'],
  'slows-base': ['apart', 'the candidate slows the base merely by being up'],
  'cannot-start': ['apart', 'they cannot both be up'],
  'failed-requests': ['apart', 'requests failed while both were up'],
  'failed-in-company': ['apart', 'it failed while other servers were up'],
  'held-database': ['apart', 'another server held a database open'],
} as const satisfies Record<string, [GateMode, string]>;

export interface Clash {
  kind: keyof typeof CLASHES;
  /** What the server said, for the reader only. */
  detail?: string;
}

export function modeAvoiding({ kind }: Clash): GateMode {
  return CLASHES[kind][0];
}

export function describeClash({ kind, detail }: Clash): string {
  return CLASHES[kind][1] + (detail ? ` (${detail})` : '');
}

export interface Machine {
  /** Zero when the servers are not pinned. */
  serverCores: number;
  /** Before either server was started. */
  freeBytes: number;
}

type Round = Twins<ComparedTrial>;

/** Queues grow steeply beyond this share of a core. */
const SAFE_LOAD = 0.7;
const SAFE_MEMORY = 0.8;
/** One round can mislead, so what is judged by speed takes the median of this many. */
const ROUNDS_TO_JUDGE = 3;
/** In cores at rest: how much more one side of a gate may use than the other, how much both may, and one cell of a run. */
const RESTING_CPU = { difference: 0.03, most: 0.25, inRun: 0.1 };
/** Sides that do not compete for CPU should be no slower together than this, against alone. */
const INTERFERENCE = { closed: 1.25, open: 2, leastMs: 1 };
/** As a share of the time. */
const UNEQUAL_WAITS = 0.03;
const SURPRISE_IN_DEVIATIONS = 4;
/** For normal noise. The median absolute deviation is used, since the first round may be a cold one. */
const DEVIATION_PER_MAD = 1.48;

/** From the plan, and from the first round, in which the sides only took turns. */
export function openingClash(
  { target, load }: CellPlan,
  first: Round,
  { serverCores, freeBytes }: Machine,
): Clash | undefined {
  if (target.kind === 'url') return { kind: 'already-up' };
  if (sum(first.map(({ peakMemoryMiB = 0 }) => peakMemoryMiB)) * BYTES_PER_MIB > SAFE_MEMORY * freeBytes) {
    return { kind: 'memory' };
  }
  if (first.some(({ cpuCaveat }) => cpuCaveat === 'estimated')) return { kind: 'unwaited-children' };
  if (serverCores === 0) return { kind: 'not-pinned' };
  return load.model === 'open' && sum(first.map(coresUsed)) > SAFE_LOAD * serverCores
    ? { kind: 'overload' }
    : undefined;
}

/** What went wrong for a side while the other was up. Timeouts under double load are overload, which taking turns cures. */
export function faultOfSide({ status, error, requests, errors, sharing }: ComparedTrial): Clash | undefined {
  if (status === 'failed') {
    return { kind: 'cannot-start', detail: error?.split(/\.\s/)[0]?.replace(/^The/, 'the') };
  }
  const { ETIMEDOUT: _, ...errorsTogether } = sharing?.together?.errors ?? {};
  return status === 'complete' && (lostRequests(requests) > 0 || Object.keys(errorsTogether).length > 0)
    ? { kind: 'failed-requests', detail: describeTally({ ...errorsTogether, ...errors }) || 'unanswered' }
    : undefined;
}

/** A server that works while it rests takes that from the others' turns. */
export function worksAtRest(trial: TrialRecord | undefined): boolean {
  return (trial?.sharing?.turns?.restingCpu ?? 0) > RESTING_CPU.inRun;
}

/** In a run: what may have harmed or helped this one of the trials that took turns. */
export function clashAmong(
  trial: TrialRecord | undefined,
  all: (TrialRecord | undefined)[],
): Clash | undefined {
  if (!trial) return { kind: 'memory' };
  if (trial.status === 'failed' || (trial.measurement && lostRequests(trial.measurement.requests) > 0)) {
    return { kind: 'failed-in-company' };
  }
  if (all.some(worksAtRest)) return { kind: 'restless' };
  return trial.sharing?.besideDatabase ? { kind: 'held-database' } : undefined;
}

/** `restingCpu` also holds what is left of a side's own turn, so it only gives cause to measure `idleCpu`. */
export function isRestless(rounds: Round[], by: 'restingCpu' | 'idleCpu'): boolean {
  const [base = 0, candidate = 0] = [0, 1].map((side) =>
    median(rounds.flatMap((twins) => twins[side]?.sharing?.turns?.[by] ?? [])),
  );
  return Math.abs(candidate - base) > RESTING_CPU.difference || Math.min(base, candidate) > RESTING_CPU.most;
}

function holdEachOtherUp(rounds: Round[], closedLoop: boolean): boolean {
  if (closedLoop && bothWantMoreCpu(togetherIn(rounds))) return false;
  const slowing = ({ rps, latencyMs }: ComparedTrial, together: TogetherFigures): number =>
    closedLoop
      ? rps / together.rps / INTERFERENCE.closed
      : (together.centreMs ?? 0) / (INTERFERENCE.open * (latencyMs?.p50 ?? 0) + INTERFERENCE.leastMs);
  return [0, 1].some((side) => {
    const trials = rounds.flatMap((twins) => twins[side] ?? []);
    return (
      median(
        trials.flatMap((trial) => (trial.sharing?.together ? slowing(trial, trial.sharing.together) : [])),
      ) > 1
    );
  });
}

/**
 * Two servers that share their cores fill each other's waits, so their ratio is that of their CPU alone.
 * That leaves out a wait that only one has, which shows in how busy each keeps the cores by itself.
 */
export function waitsUnequally(rounds: Round[]): boolean {
  if (rounds.length < ROUNDS_TO_JUDGE || !bothWantMoreCpu(togetherIn(rounds))) return false;
  const logs = logRatios(rounds, coresUsed);
  const middle = median(logs);
  const noise =
    (median(logs.map((log) => Math.abs(log - middle))) * DEVIATION_PER_MAD) / Math.sqrt(logs.length);
  return Math.abs(middle) > UNEQUAL_WAITS + SURPRISE_IN_DEVIATIONS * noise;
}

/** What the rounds with both sides up say against going on in this mode. */
export function clashIn(mode: GateMode, rounds: Round[], closedLoop: boolean): Clash | undefined {
  const wasWhole = rounds.flat().every(({ requests }) => lostRequests(requests) === 0);
  if (
    mode === 'together' &&
    wasWhole &&
    togetherIn(rounds)
      .flat()
      .some(({ requests }) => lostRequests(requests) > 0)
  ) {
    return { kind: 'dropped' };
  }
  if (isRestless(rounds.slice(-1), 'idleCpu')) return { kind: 'restless' };
  return mode === 'together' && rounds.length >= ROUNDS_TO_JUDGE && holdEachOtherUp(rounds, closedLoop)
    ? { kind: 'bottleneck' }
    : undefined;
}

/** Two that are held back by the CPU are not by anything that they share, and a neighbour halves either at random. */
export function mayHinderUnseen(rounds: Round[], closedLoop: boolean): boolean {
  return rounds.length >= ROUNDS_TO_JUDGE && !(closedLoop && bothWantMoreCpu(togetherIn(rounds)));
}

/**
 * Whether the base got much faster once the candidate was stopped. A candidate can slow its twin merely by
 * being up, as by polling a database that they share, and that hides the harm.
 */
export function thrivesAlone(
  solo: ComparedTrial,
  rounds: Round[],
  closedLoop: boolean,
  margin: number,
): boolean {
  const logOf = ({ rps, latencyMs }: ComparedTrial): number =>
    Math.log(closedLoop ? 1 / rps : (latencyMs?.p50 ?? NaN));
  const beside = rounds.map(([base]) => logOf(base));
  const noise = median(beside.map((log) => Math.abs(log - median(beside)))) * DEVIATION_PER_MAD;
  return median(beside) - logOf(solo) > Math.max(margin, SURPRISE_IN_DEVIATIONS * noise);
}
