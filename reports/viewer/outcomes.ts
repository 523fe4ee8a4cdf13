// A run that is still going, or is older than format 2, has no outcome stored. A gate before format 4 has no verdict.
import { loadOutcome } from '../results/stored-comparison.ts';
import type { Outcome, RunListing, Store } from '../store/store.ts';

/** The list is asked for again and again, so a long one fills in over several answers. */
const PATIENCE_MS = 200;
const NEWEST = 200;

function lacksOutcome({ outcome, pairing, verdict }: RunListing): boolean {
  return outcome === null || (pairing !== null && verdict === null);
}

export function listingWithOutcomes(): (store: Store) => Promise<RunListing[]> {
  const known = new Map<string, Outcome & { version: string }>();
  return async (store) => {
    const runs = await store.list();
    const began = performance.now();
    for (const run of runs.slice(0, NEWEST).filter(lacksOutcome)) {
      const version = `${run.status} ${run.trials}`;
      if (known.get(run.id)?.version !== version && performance.now() - began < PATIENCE_MS) {
        // A damaged run must not take the list with it; its own page says what is wrong.
        known.set(run.id, { version, ...(await loadOutcome(store, run, runs).catch(() => ({ text: '' }))) });
      }
      run.outcome = known.get(run.id)?.text ?? run.outcome;
      run.verdict ??= known.get(run.id)?.verdict ?? null;
    }
    return runs;
  };
}
