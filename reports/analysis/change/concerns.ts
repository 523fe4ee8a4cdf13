// What a comparison's verdict leaves out, and what may make it mislead.
import type { Concern, MemoryGrowth } from '../concern.ts';
import { PER_PROCESS } from '../metrics.ts';
import type { RunResult } from '../result.ts';
import type { CellComparison } from './cell-comparison.ts';
import type { Difference } from './differences.ts';

/** These are told with the verdict, and not again below it. */
export const TOLD_WITH_VERDICT: string[] = [
  'memory-grows',
  'ungated-worsening',
  'empty-reply',
] satisfies Concern['code'][];

/** What is worse, and has no margin. */
export function ungatedConcerns(cells: (CellComparison & { leak?: MemoryGrowth })[]): Concern[] {
  const placeOf = (label: string): { cell?: string } => (cells.length > 1 ? { cell: label } : {});
  return [
    ...cells.flatMap(({ label, leak }): Concern[] =>
      leak ? [{ code: 'memory-grows', ...placeOf(label), leak }] : [],
    ),
    ...cells.flatMap(({ label, metrics, unmeasured, verdict }) =>
      metrics
        .filter(({ alarming }) => alarming && !unmeasured)
        // Beside a regression, more CPU or a longer tail is the same news again.
        .filter(({ metric }) => verdict !== 'regression' || PER_PROCESS.includes(metric))
        .map(({ metric, ratio }): Concern => ({
          code: 'ungated-worsening',
          ...placeOf(label),
          metric,
          ratio: ratio.estimate,
        })),
    ),
  ];
}

/** Of a gate's candidate. */
export function emptyReplyConcerns({ work }: Pick<RunResult, 'work'>): Concern[] {
  const empty =
    work?.cells.flatMap(({ requests }) => requests.filter(({ isEmptyList }) => isEmptyList)) ?? [];
  return empty.length > 0
    ? [{ code: 'empty-reply', requests: [...new Set(empty.map(({ name }) => name))] }]
    : [];
}

/** How long the last round will take is an estimate. */
const OVERRUN_TOLERANCE = { ms: 1000, share: 0.03 };

/** Of a gate's candidate. */
export function budgetConcerns({ pairing, timing }: Pick<RunResult, 'pairing' | 'timing'>): Concern[] {
  const { budgetMs = Infinity } = pairing ?? {};
  const { spentMs = 0, overtimeMs = 0 } = timing ?? {};
  return spentMs - budgetMs > Math.max(OVERRUN_TOLERANCE.ms, OVERRUN_TOLERANCE.share * budgetMs)
    ? [{ code: 'over-budget', budgetMs, spentMs, isOvertime: overtimeMs > 0 }]
    : [];
}

export function methodConcerns(
  cells: CellComparison[],
  differences: Difference[],
  paired: boolean,
): Concern[] {
  return [
    ...(paired ? [] : [{ code: 'unpaired' } as const]),
    ...cells.flatMap(({ mode, modeDoubt: doubt }): Concern[] =>
      mode && doubt ? [{ code: 'mode-doubtful', mode, doubt }] : [],
    ),
    ...(['machine', 'engine', 'load'] as const).flatMap((kind): Concern[] => {
      const names = differences.filter((difference) => difference.kind === kind).map(({ name }) => name);
      return names.length > 0 ? [{ code: `${kind}-differs`, kind, names }] : [];
    }),
  ];
}
