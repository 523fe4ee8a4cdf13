// How often unchanged Express passes beside CPU hogs, with the default margin and half the default budget.
import { gateWork, SUMMARY_TITLES, summarize, type Outcome } from './gated-servers.ts';
import { nodeServer, printTable, withHogs } from './harness.ts';

const EXPERIMENT = { name: 'Express and SQLite', target: { command: nodeServer('express') } };

export async function measure(folder: string, gates = 10): Promise<void> {
  const outcomes: Outcome[] = [];
  await withHogs(async () => {
    while (outcomes.length < gates) {
      const outcome = await gateWork(folder, EXPERIMENT, 1, ['--budget', '30s', '--no-counts']);
      const { cells, explanation } = outcome.comparison;
      console.error(`${cells[0]?.rounds} rounds, ${cells[0]?.generations} starts: ${explanation.join(' ')}`);
      outcomes.push(outcome);
    }
  });
  printTable(['candidate', ...SUMMARY_TITLES], [['unchanged', ...summarize(outcomes)]]);
}
