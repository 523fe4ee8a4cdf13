// How two sides are measured against each other. It only ever steps down: together, then sliced, then apart.
import type { Twins } from '../../reports/analysis/change/evidence.ts';
import { failureShare } from '../../reports/analysis/metrics.ts';
import type { ComparedTrial } from '../../reports/analysis/result.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { lostRequests } from '../../runners/record/counts.ts';
import type { GateMode, Sharing } from '../../runners/record/records.ts';
import { startPatienceMs } from '../../runners/trial/generation.ts';
import { isWrite } from '../../runners/workload/steps.ts';
import { TargetError } from '../../targets/target-error.ts';
import {
  clashIn,
  describeClash,
  faultOfSide,
  isRestless,
  modeAvoiding,
  openingClash,
  waitsUnequally,
  type Clash,
  type Machine,
} from './clashes.ts';
import { obstacleTo } from './company.ts';

type Choice = Pick<Sharing, 'mode' | 'reason' | 'doubt'>;

export interface Arrangement {
  forced: GateMode | undefined;
  /** Unknown until the sides have had a round. */
  choice: Choice | undefined;
  /** Each side's fault beside the other, until a round apart has shown whether it is its own. */
  suspected?: (Clash | undefined)[];
  areFaultsOwn?: boolean;
  /** Set once one side is known to start much more slowly than the other. */
  isPatient?: boolean;
  /** Whether the next round is to end with a rest. */
  wantsRest?: boolean;
}

type Round = Twins<ComparedTrial>;

/** The first in turns, and the first together. A fault that comes only later is more likely a side's own. */
const OPENING_ROUNDS = 2;
/** Later on, the base has to fail this share of its requests before its twin is suspected. */
const GRAVE_SHARE = 0.01;
/** The numbers of rounds after which CPU at rest may be looked into. Each look takes a second. */
const LOOKS_AT_REST = [2, 8];

function avoiding(clash: Clash | undefined): Choice {
  return clash ? { mode: modeAvoiding(clash), reason: describeClash(clash) } : { mode: 'together' };
}

export function firstArrangement(
  plan: CellPlan,
  forced: GateMode | undefined,
  usesAgents: boolean,
): Arrangement {
  const reason = obstacleTo(plan, usesAgents);
  if (forced) return { forced, choice: { mode: forced } };
  if (reason) return { forced, choice: { mode: 'apart', reason } };
  return {
    forced,
    choice: plan.load.requests === undefined ? undefined : avoiding({ kind: 'counted-load' }),
  };
}

/** For the next round. */
export function choiceOf({ suspected, choice }: Arrangement): Choice {
  return suspected ? avoiding(suspected.find(Boolean)) : (choice ?? { mode: 'sliced' });
}

export function afterClash(arrangement: Arrangement, clash: Clash): Arrangement {
  return { ...arrangement, choice: avoiding(clash) };
}

/** Takes a round with both up, and those before it. One that leaves something `suspected` has to be set aside. */
export function afterRound(
  arrangement: Arrangement,
  round: Round,
  earlier: Round[],
  plan: CellPlan,
  machine: Machine,
): Arrangement {
  const { forced, areFaultsOwn } = arrangement;
  const faults = round.map(faultOfSide);
  const isBroken = round.some(({ status }) => status === 'failed');
  const mayBeClash =
    earlier.length < OPENING_ROUNDS || round[0].status === 'failed' || failureShare(round[0]) >= GRAVE_SHARE;
  if (faults.some(Boolean) && mayBeClash && (isBroken || !(areFaultsOwn || forced))) {
    return { ...arrangement, suspected: faults };
  }
  if (round.some(({ status }) => status !== 'complete')) return arrangement;
  const rounds = [...earlier, round];
  const choice = arrangement.choice ?? avoiding(openingClash(plan, round, machine));
  const isClosed = plan.load.model === 'closed';
  const mayHideWaits =
    choice.mode === 'together' && isClosed && plan.workload.entries.some(({ steps }) => steps.some(isWrite));
  const clash: Clash | undefined =
    clashIn(choice.mode, rounds, isClosed) ??
    (mayHideWaits && waitsUnequally(rounds) ? { kind: 'waiting-writes' } : undefined);
  return {
    ...arrangement,
    choice: !clash ? choice : forced ? { mode: forced, doubt: describeClash(clash) } : avoiding(clash),
    wantsRest: LOOKS_AT_REST.includes(rounds.length) && isRestless(rounds, 'restingCpu'),
  };
}

/** A fault that does not come back apart was the other side's doing. */
export function afterRoundApart(arrangement: Arrangement, round: Round): Arrangement {
  const { suspected, forced, isPatient, areFaultsOwn, choice } = arrangement;
  if (!suspected || round.some(({ status }) => status !== 'complete')) return arrangement;
  const starts = round.map(({ coldStartMs = 0 }) => coldStartMs);
  const wasImpatient = !isPatient && 2 * Math.max(...starts) > startPatienceMs(Math.min(...starts));
  const fails = round.map(({ requests }) => lostRequests(requests) > 0);
  const clash = suspected.find(
    (fault, side) => fault && !(fault.kind === 'cannot-start' ? wasImpatient : fails[side]),
  );
  if (clash && forced) {
    throw new TargetError(
      `gate.mode is ${forced}, but ${describeClash(clash)}. Remove it, or set it to apart.`,
    );
  }
  return {
    ...arrangement,
    choice: clash ? avoiding(clash) : choice,
    suspected: undefined,
    isPatient: isPatient || wasImpatient,
    areFaultsOwn: areFaultsOwn || fails.includes(true),
  };
}
