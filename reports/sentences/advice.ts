// What would settle an inconclusive comparison.
import { sum } from '../../runners/record/counts.ts';
import { formatSpan } from '../notation/numbers.ts';
import type { CellComparison } from '../analysis/change/cell-comparison.ts';
import { emptyReplyConcerns } from '../analysis/change/concerns.ts';
import type { CellResult, RunResult } from '../analysis/result.ts';

export interface Advice {
  text?: string;
  budgetMs?: number;
}

type Sides = Record<'base' | 'candidate', RunResult>;

/** When too few rounds were measured to estimate the noise. */
const USUAL_ROUNDS = 8;
const START_AND_STOP_MS = 300;
/** A little more time changes little, so less than this is never advised. */
const LEAST_GROWTH = 1.5;
/** A gate that ran out of time has spent more of its budget than this, even if no further start would fit. */
const LEAST_SPENT = 1 / 3;
const LONGEST_PRACTICAL_MS = 2 * 3_600_000;

function roundsFor({ verdict, metrics, requests, rounds }: CellComparison): number {
  if (verdict !== 'inconclusive') return rounds;
  const needs = [...metrics, ...requests].flatMap(({ verdict: own, roundsNeeded }) =>
    own !== 'inconclusive' || roundsNeeded === undefined ? [] : (roundsNeeded ?? Infinity),
  );
  return Math.max(...(needs.length > 0 ? needs : [USUAL_ROUNDS, 2 * rounds]));
}

function plannedRoundMs({ load, summary, trials }: CellResult): number {
  const trialMs =
    load.requests && trials.length > 0 ? (1000 * summary.seconds) / trials.length : load.durationMs;
  return 2 * (load.warmupMs + trialMs + (summary.coldStartMs ?? 0) + START_AND_STOP_MS);
}

function budgetFor(cells: CellComparison[], { base, candidate }: Sides): number {
  const roundMs = new Map(candidate.cells.map((cell) => [cell.label, plannedRoundMs(cell)]));
  const costOf = (roundsOf: (cell: CellComparison) => number): number =>
    sum(cells.map((cell) => roundsOf(cell) * (roundMs.get(cell.label) ?? 0)));
  const starts = [base, candidate].flatMap((run) =>
    run.cells.flatMap(({ trials }) => trials.map(({ startedAt }) => Date.parse(startedAt))),
  );
  const spentMs = Math.max(
    candidate.pairing?.budgetMs ?? 0,
    candidate.timing?.spentMs ?? Math.max(...starts) - Math.min(...starts),
  );
  // What the rounds really took says more than their plan, once there have been a few.
  const pace =
    cells.every(({ rounds }) => rounds >= 2) && spentMs > 0 ? spentMs / costOf(({ rounds }) => rounds) : 1;
  return Math.max(costOf(roundsFor) * pace, LEAST_GROWTH * spentMs);
}

/** `gate` is absent for runs that were measured separately. */
export function adviceFor(cells: CellComparison[], gate: Sides | undefined): Advice {
  const open = cells.filter(({ verdict, unmeasured }) => verdict === 'inconclusive' && !unmeasured);
  const changes = open.flatMap(({ metrics, requests }) => [...metrics, ...requests]);
  const lacksRounds = ({ rounds, failures }: CellComparison): boolean =>
    rounds < 2 || failures.verdict === 'inconclusive';
  if (cells.some(({ unmeasured }) => unmeasured === 'base')) return {};
  if (open.some(({ hindrance }) => hindrance?.kind === 'no-samples')) {
    return { text: 'More time would not help. Remove the margin of the figure that has no samples.' };
  }
  if (gate && open.some(({ failures }) => failures.verdict === 'inconclusive' && failures.base === 0)) {
    return { text: 'It cannot pass while only the candidate fails requests. Look at those first.' };
  }
  if (changes.some(({ evidence }) => evidence?.disputed)) {
    return { text: 'To settle it, measure the sides apart: --mode apart.' };
  }
  if (!open.some(lacksRounds) && !changes.some(({ verdict }) => verdict === 'inconclusive')) return {};
  if (!gate) return { text: 'More rounds would narrow the intervals.' };
  const { status, pairing, timing } = gate.candidate;
  if (status !== 'complete') return { text: 'The gate did not run to its end.' };
  if (open.some(({ rounds }) => rounds >= (pairing?.mostRounds ?? Infinity))) {
    return { text: 'It stopped at --rounds. Raise that, or leave it out.' };
  }
  if (timing && timing.spentMs < LEAST_SPENT * (pairing?.budgetMs ?? 0)) {
    return { text: 'It gave up before its budget was spent, since its rounds kept being cut short.' };
  }
  const budgetMs = budgetFor(cells, gate);
  if (!(budgetMs <= LONGEST_PRACTICAL_MS)) {
    const isThin = emptyReplyConcerns(gate.candidate).length > 0 || gate.candidate.work?.idlePackages;
    const remedy = isThin
      ? 'First give the load what it lacks.'
      : 'Use a wider margin, or a quieter machine.';
    return { text: `No practical budget would settle it. ${remedy}` };
  }
  // Without two rounds, nothing is known of the noise.
  const outlook = open.some((cell) => cell.rounds < 2) ? 'give enough rounds to judge' : 'probably settle it';
  return { budgetMs, text: `A budget of about ${formatSpan(budgetMs)} would ${outlook}.` };
}
