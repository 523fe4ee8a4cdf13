// A generation is too short to tell a leak from a heap or a cache that fills, so a suspect gets a longer look.
import { suspiciousExcess } from '../../reports/analysis/cause/leak.ts';
import type { TrialResult } from '../../reports/analysis/result.ts';
import { groupBy } from '../../reports/statistics/groups.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { sum } from '../../runners/record/counts.ts';
import { steadyGrowth } from '../../runners/record/soak.ts';
import type { Policy } from '../measuring/policy.ts';
import type { RunInProgress } from '../measuring/run-in-progress.ts';
import type { Gate } from './gate.ts';

const SOAK = { ofBudget: 0.25, leastMs: 6000, ofTimedRequests: 1.25 };

function trialsOf(run: RunInProgress, cell: number): TrialResult[] {
  return run.trialsOf(cell).map((trial) => run.resultOf(trial));
}

/** The most requests that one server got while it was timed. */
function mostServed(trials: TrialResult[]): number {
  const lives = groupBy(trials, ({ sharing, round }) => sharing?.generation ?? -round);
  const servedIn = ({ requests, warmup, sharing, endpointTurns = [] }: TrialResult): number =>
    sum(
      [requests, warmup, sharing?.together?.requests, ...endpointTurns.map((turn) => turn.requests)].map(
        (counts) => counts?.started ?? 0,
      ),
    );
  return Math.max(...[...lives.values()].map((life) => sum(life.map(servedIn))));
}

/** One cell is soaked: that whose candidate held most beyond its base. The base follows only if the candidate keeps growing. */
export function* soakSuspect({ base, candidate, sites, budgetMs }: Gate): Policy {
  if (!sites || candidate.run.pairing?.sameCode) return;
  const [worst] = candidate.experiment.cells
    .map(({ index }) => ({
      index,
      excess: suspiciousExcess(trialsOf(base, index), trialsOf(candidate, index)),
    }))
    .toSorted((a, b) => b.excess - a.excess);
  if (!worst?.excess) return;
  // A cache that had filled by the end of a generation must have time to do so again.
  const requests = SOAK.ofTimedRequests * mostServed(trialsOf(candidate, worst.index));
  const leftMs = budgetMs - (candidate.run.timing?.spentMs ?? 0);
  const durationMs = Math.max(SOAK.leastMs, Math.min(SOAK.ofBudget * budgetMs, leftMs / 2));
  for (const run of [candidate, base]) {
    yield {
      subjects: [{ run, cell: run.experiment.cells[worst.index] as CellPlan }],
      round: 0,
      activity: `watching the ${run.run.pairing?.side}'s memory`,
      remainingMs: durationMs,
      soak: { durationMs, requests: run === candidate ? requests : 0 },
    };
    if (!run.run.soak || !steadyGrowth(run.run.soak)) return;
  }
}
