import type { Outcome, RunListing, Store } from '../store/store.ts';
import type { Margins } from '../analysis/change/cell-comparison.ts';
import { compareRuns, type ComparedRuns } from './comparison.ts';
import { outcomeOfRun, outcomesOfGate, sidesOf } from './outcome.ts';
import { analyzeRun } from './run.ts';

export async function loadComparison(
  store: Store,
  baseReference: string,
  candidateReference: string,
  margins?: Margins,
): Promise<ComparedRuns> {
  const [base, candidate] = [
    analyzeRun(await store.load(baseReference)),
    analyzeRun(await store.load(candidateReference)),
  ];
  return { comparison: compareRuns(base, candidate, margins), base, candidate, margins };
}

/** Works out from the trials what a listed run came to. A gate that is still going has no verdict yet. */
export async function loadOutcome(store: Store, run: RunListing, runs: RunListing[]): Promise<Outcome> {
  const sides = sidesOf(run, runs);
  if (!sides || !run.side) return outcomeOfRun(analyzeRun(await store.load(run.id)));
  if (run.status === 'running') return { text: '' };
  const { comparison } = await loadComparison(store, sides.base.id, sides.candidate.id);
  return outcomesOfGate(comparison)[run.side];
}
