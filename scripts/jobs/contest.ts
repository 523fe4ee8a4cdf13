// The measuring part of a gate: pairs of trials, on the cells that are still undecided, while the budget lasts.
import { compareCells, type Margins } from '../../reports/analysis/cell-comparison.ts';
import { analyzeCell } from '../../reports/analysis/cell.ts';
import type { CellResult } from '../../reports/analysis/result.ts';
import { isLook } from '../../reports/statistics/stopping-rule.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { baseGoesFirst, expectedTrialMs, roundOrder } from '../../runners/plan.ts';
import type { TrialRecord } from '../../runners/record/records.ts';
import type { Side } from './checkouts.ts';
import type { Bench, Recording } from './recording.ts';

export interface Contest extends Record<Side, Recording> {
  margins: Margins;
  budgetMs: number;
  mostRounds: number;
}

async function measurePair(
  contest: Contest,
  cell: number,
  round: number,
  deadline: number,
  signal: AbortSignal,
): Promise<TrialRecord[]> {
  const order: Side[] = baseGoesFirst(contest.base.run.seed, cell, round)
    ? ['base', 'candidate']
    : ['candidate', 'base'];
  const trials: TrialRecord[] = [];
  for (const side of order) {
    if (signal.aborted) break;
    const plan = contest[side].cells[cell] as CellPlan;
    contest[side].announce(`round ${round} ${side}`, plan, deadline - performance.now());
    trials.push(await contest[side].measure(plan, round));
  }
  return trials;
}

function isDecided({ base, candidate, margins }: Contest, cell: CellPlan): boolean {
  const analyze = (side: Recording): CellResult => analyzeCell(cell, side.trialsOf(cell.index));
  const rules = { margins, paired: true, sequential: true, cellCount: base.cells.length };
  return compareCells(analyze(base), analyze(candidate), rules).decided;
}

export async function alternate(contest: Contest, { signal }: Bench): Promise<void> {
  const { base, budgetMs, mostRounds } = contest;
  const deadline = performance.now() + budgetMs;
  const undecided = new Set(
    base.cells.map((cell) => ({ cell, pairs: 0, pairMs: 2 * expectedTrialMs(cell.load) })),
  );
  let isFirstPair = true;
  for (let round = 1; round <= mostRounds && undecided.size > 0; round++) {
    for (const state of roundOrder([...undecided], base.run.seed, round)) {
      const began = performance.now();
      // However small the budget, a side that does not start must be found out.
      if (!isFirstPair && began + state.pairMs > deadline) {
        undecided.delete(state);
        continue;
      }
      isFirstPair = false;
      const trials = await measurePair(contest, state.cell.index, round, deadline, signal);
      if (signal.aborted) return;
      state.pairMs = performance.now() - began;
      if (trials.every(({ status }) => status === 'complete')) state.pairs++;
      const broken = trials.some(
        ({ status, measurement }) => status === 'failed' || measurement?.requests.ok === 0,
      );
      if ((broken || isLook(state.pairs)) && isDecided(contest, state.cell)) undecided.delete(state);
    }
  }
}
