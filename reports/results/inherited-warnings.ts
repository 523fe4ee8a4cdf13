import type { Warning } from '../../runners/record/records.ts';
import type { Twins } from '../analysis/change/evidence.ts';
import type { CellResult, RunResult } from '../analysis/result.ts';
import { stolenTime } from '../analysis/run/stolen-time.ts';
import { describeConcern } from '../sentences/warnings.ts';

/** The verdict tells of the first two, and the last is worked out anew for both sides. */
const TOLD_OTHERWISE = new Set(['trial-failed', 'round-set-aside', 'stolen-time']);

function includes(warnings: Warning[], { message }: Warning): boolean {
  return warnings.some((other) => other.message === message);
}

/** The sides' own warnings, as a comparison shows them: one that both have stands once. */
export function inheritedWarnings(runs: Twins<RunResult>, pairs: Twins<CellResult>[]): Warning[] {
  const [base = [], candidate = []] = runs.map((run, side) =>
    [...run.warnings, ...pairs.flatMap((cells) => cells[side]?.warnings ?? [])].filter(
      ({ code }) => !TOLD_OTHERWISE.has(code),
    ),
  );
  const of = (who: string, warnings: Warning[]): Warning[] =>
    warnings.map(({ code, message }) => ({ code, message: `${who}: ${message}` }));
  return [
    ...stolenTime(pairs.flat().flatMap(({ trials }) => trials)).map(describeConcern),
    ...of(
      'Both sides',
      base.filter((warning) => includes(candidate, warning)),
    ),
    ...of(
      'Base',
      base.filter((warning) => !includes(candidate, warning)),
    ),
    ...of(
      'Candidate',
      candidate.filter((warning) => !includes(base, warning)),
    ),
  ];
}
