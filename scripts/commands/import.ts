import { digestOf } from '../../reports/results/history.ts';
import { analyzeRun } from '../../reports/results/run.ts';
import { readResults } from '../../reports/exchange/importers.ts';
import { LIMITS } from '../../runners/limits.ts';
import { readText } from '../../targets/input/text-file.ts';
import { EXIT } from '../cli/exit-codes.ts';
import { printResult, type OutputFlags } from '../cli/output.ts';
import { withStore } from '../measuring/store.ts';

export async function execute(file: string, flags: OutputFlags): Promise<number> {
  const runs = readResults(readText(file, { maxBytes: LIMITS.importBytes }), file);
  const outcomes: { id: string; imported: boolean }[] = [];
  await withStore(flags.db, 'write', async (store) => {
    for (const stored of runs) {
      outcomes.push({
        id: stored.run.id,
        imported: await store.importRun(stored, digestOf(analyzeRun(stored))),
      });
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
