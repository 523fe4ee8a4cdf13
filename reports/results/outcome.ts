// What a run came to, for the list of runs.
import type { Side } from '../../runners/record/records.ts';
import type { RunResult } from '../analysis/result.ts';
import type { Outcome, RunListing } from '../store/store.ts';
import type { Comparison } from './comparison.ts';

const MOST_LINES = 3;

export function outcomeOfRun({ answers, findings }: RunResult): Outcome {
  const lines = (answers.length > 0 ? answers : findings).map(({ text }) => text.replaceAll('\n', ' '));
  const more = lines.length > MOST_LINES ? [`And ${lines.length - MOST_LINES} more.`] : [];
  return { text: [...lines.slice(0, MOST_LINES), ...more].join('\n') };
}

/** The verdict's sentence stands with the candidate. */
export function outcomesOfGate({
  verdict,
  explanation: [headline = ''],
  candidate,
}: Comparison): Record<Side, Outcome> {
  return { base: { verdict, text: `The base of ${candidate.id}.` }, candidate: { verdict, text: headline } };
}

/** Both sides of the gate that a run belongs to, in whatever order they were stored. Nothing unless both are there. */
export function sidesOf(
  { pairing }: Pick<RunListing, 'pairing'>,
  runs: RunListing[],
): Record<Side, RunListing> | undefined {
  const [base, candidate] = ['base', 'candidate'].map((side) =>
    runs.find((run) => run.pairing === pairing && run.side === side),
  );
  return base && candidate && { base, candidate };
}
