import { roundOrder } from '../../runners/plan.ts';
import { sum } from '../../runners/record/counts.ts';
import type { Policy } from '../measuring/policy.ts';
import type { RunInProgress } from '../measuring/run-in-progress.ts';
import { Budget } from '../policies/budget.ts';
import { CellRounds } from './cell-rounds.ts';
import type { Gate } from './gate.ts';

/**
 * The cells that are still undecided take turns, each with an equal part of what is left of the budget.
 * Leaves what that took in the candidate's run.
 */
export function* pairedRounds(gate: Gate, now: () => number = () => performance.now()): Policy {
  const budget = new Budget(gate.budgetMs, now);
  const cells = gate.base.experiment.cells.map((plan) => new CellRounds(gate, plan, budget));
  for (let [pass, open] = [1, cells]; open.length > 0; pass++) {
    for (const [done, cell] of roundOrder(open, gate.base.run.seed, pass).entries()) {
      yield* cell.next(now() + budget.leftMs / (open.length - done));
    }
    open = open.filter(({ goesOn }) => goesOn);
  }
  gate.candidate.run.timing = {
    spentMs: Math.round(budget.spentMs),
    startingMs: Math.round(sum(cells.map(({ startingMs }) => startingMs))),
    overtimeMs: Math.round(budget.overtimeSpentMs),
  };
}

/** Records that no cell of a side could be measured. */
export function* failedSide(run: RunInProgress, failure: string): Policy {
  for (const cell of run.experiment.cells) {
    yield { subjects: [{ run, cell }], round: 1, activity: 'round 1', remainingMs: 0, failure };
  }
}
