import { digestOf } from '../../reports/results/history.ts';
import { analyzeRun } from '../../reports/results/run.ts';
import { loadOutcome } from '../../reports/results/stored-comparison.ts';
import { readResults } from '../../reports/exchange/importers.ts';
import type { Store } from '../../reports/store/store.ts';
import { LIMITS } from '../../runners/limits.ts';
import { readText } from '../../targets/input/text-file.ts';
import { EXIT } from '../cli/exit-codes.ts';
import { printResult, type OutputFlags } from '../cli/output.ts';
import { withStore } from '../measuring/store.ts';

/** One side of a gate may complete another that was imported earlier. */
async function storeOutcomes(store: Store, id: string): Promise<void> {
  const runs = await store.list();
  const pairing = runs.find((run) => run.id === id)?.pairing;
  for (const run of runs.filter((each) => each.id === id || (pairing && each.pairing === pairing))) {
    await store.setOutcome(run.id, await loadOutcome(store, run, runs));
  }
}

export async function execute(file: string, flags: OutputFlags): Promise<number> {
  const runs = readResults(readText(file, { maxBytes: LIMITS.importBytes }), file);
  const outcomes: { id: string; imported: boolean }[] = [];
  await withStore(flags.db, 'write', async (store) => {
    for (const stored of runs) {
      const imported = await store.importRun(stored, digestOf(analyzeRun(stored)));
      if (imported) await storeOutcomes(store, stored.run.id);
      outcomes.push({ id: stored.run.id, imported });
    }
  });
  const lines = outcomes.map(({ id, imported }) =>
    imported ? `Imported run ${id}.` : `Run ${id} is in the store already.`,
  );
  printResult(
    flags,
    { runs: outcomes },
    lines.map((text) => ({ kind: 'line', text })),
  );
  return EXIT.done;
}
