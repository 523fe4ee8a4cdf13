// What a gate has to tell as soon as it has counted, before anything is timed.
import type { CellRecord } from '../../runners/record/records.ts';
import type { WorkRecord } from '../../runners/record/work.ts';
import type { Margins } from '../analysis/change/cell-comparison.ts';
import { isChangeUnreached, isSuspect, judgeCounts } from '../analysis/work/counted-work.ts';
import { byWorstPlan } from '../analysis/work/plan-changes.ts';
import { cellLabel, someOf } from '../notation/labels.ts';
import { plural } from '../notation/numbers.ts';
import { describeConclusion } from '../sentences/explanation.ts';
import { describeSchema } from '../sentences/plans.ts';
import { describeReach } from '../sentences/reach.ts';
import { describeWork } from '../sentences/work.ts';
import { excessesOf } from './counted-comparison.ts';

const FINDINGS_TOLD = 3;

export function describeEarlyCounts(work: WorkRecord, margins: Margins, cells: CellRecord[]): string[] {
  const requests = work.cells.flatMap(({ cell, requests: own }) =>
    own.map((request) => ({
      ...judgeCounts(request, margins),
      prefix: cells.length > 1 ? `${cellLabel(cells[cell]?.params ?? {})}: ` : '',
    })),
  );
  if (requests.length === 0) return [];
  const findings = byWorstPlan(requests, ({ overMargin }) => overMargin?.length ?? 0).flatMap((request) => {
    const lines = [
      ...excessesOf(request).map(describeConclusion),
      ...describeWork(request.name, request, undefined),
    ];
    return lines.length > 0 ? request.prefix + lines.join(' ') : [];
  });
  // Counts can differ by the data alone, so they name a request only where the code does not.
  const running = requests.filter(({ runsChange }) => runsChange);
  const suspects = [
    ...new Set((running.length > 0 ? running : requests.filter(isSuspect)).map(({ name }) => name)),
  ];
  const summary = isChangeUnreached(work.reach)
    ? 'None reached the change, so timing will be brief.'
    : suspects.length > 0
      ? `The change touches ${someOf(suspects)}.`
      : 'No count differs.';
  return [
    `Counted ${plural(requests.length, 'request')}. ${summary}`,
    ...[...findings.slice(0, FINDINGS_TOLD), ...describeSchema(work), ...describeReach(work.reach)].map(
      (line) => `- ${line}`,
    ),
  ];
}
