import { probesOf } from '../../reports/analysis/run/capacity.ts';
import { figuresOf } from '../../reports/analysis/run/figures.ts';
import { nextRate } from '../../reports/statistics/rate-search.ts';
import { formatRate } from '../../reports/notation/numbers.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { LIMITS } from '../../runners/limits.ts';
import { expectedTrialMs } from '../../runners/plan.ts';
import { sum } from '../../runners/record/counts.ts';
import type { Threshold, TrialRecord } from '../../runners/record/records.ts';
import type { RunInProgress } from '../measuring/run-in-progress.ts';
import type { Policy } from '../measuring/policy.ts';

const RECOVERY_MS = 1000;
/** Of probes that the generator spoiled. A stall of the machine passes, and a generator that is too slow stays so. */
const MOST_REPEATS = 3;

/** A rate counts passes through the mix, and a pass through a flow is several requests. */
function requestsPerPass({ workload: { entries } }: CellPlan): number {
  return (
    sum(entries.map(({ weight, steps }) => weight * steps.length)) / sum(entries.map(({ weight }) => weight))
  );
}

/** The pause that a server which is already up gets after an overload. A started one is fresh anyway. */
function recoveryMs({ target, load }: CellPlan, last: TrialRecord, objective: Threshold[]): number {
  if (target.kind !== 'url' || probesOf([last], objective, load)[0]?.passed) return 0;
  // It may still be working on requests that were given up on.
  const { requests, errors } = figuresOf([last]);
  return requests.unfinished > 0 || errors.ETIMEDOUT ? Math.max(RECOVERY_MS, load.timeoutMs) : RECOVERY_MS;
}

function* searchCell(run: RunInProgress, cell: CellPlan, objective: Threshold[], deadline: number): Policy {
  const { load } = cell;
  const remainingMs = (): number => deadline - performance.now();
  let [last] = yield {
    subjects: [{ run, cell: { ...cell, load: { ...load, model: 'closed', arrival: undefined } } }],
    round: 1,
    activity: 'closed loop',
    remainingMs: remainingMs(),
  };
  const guess = figuresOf(last ? [last] : []).rps / requestsPerPass(cell);
  if (guess === 0) return;
  for (let [round, repeats] = [2, 0]; last?.status === 'complete'; round++) {
    const probes = probesOf(run.trialsOf(cell.index), objective, load);
    const isRepeat = probes.at(-1)?.fault?.kind === 'generator' && repeats++ < MOST_REPEATS;
    const rate = isRepeat ? probes.at(-1)?.rate : nextRate(probes, guess);
    const pauseMs = recoveryMs(cell, last, objective);
    if (rate === undefined || rate > LIMITS.rate || pauseMs + expectedTrialMs(load) > remainingMs()) return;
    [last] = yield {
      subjects: [{ run, cell: { ...cell, load: { ...load, rate } } }],
      round,
      activity: `${formatRate(rate)} req/s`,
      remainingMs: remainingMs(),
      pauseMs,
      amend: (trials) => trials.map((trial) => trial && { ...trial, rate }),
    };
  }
}

/** For each cell, a closed-loop trial to guess from, then rates that close in on the highest that passes. */
export function* rateSearch(run: RunInProgress, objective: Threshold[], budgetMs: number): Policy {
  const { cells } = run.experiment;
  const end = performance.now() + budgetMs;
  for (const cell of cells) {
    // What one cell leaves unspent goes to the rest.
    const deadline = performance.now() + (end - performance.now()) / (cells.length - cell.index);
    yield* searchCell(run, cell, objective, deadline);
  }
}
