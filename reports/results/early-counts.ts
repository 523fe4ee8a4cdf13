// What a gate has to tell as soon as it has counted, before anything is timed.
import type { CellRecord } from '../../runners/record/records.ts';
import type { RequestWork, WorkRecord } from '../../runners/record/work.ts';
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
  const namesOf = (some: RequestWork[]): string => someOf([...new Set(some.map(({ name }) => name))]);
  // Counts can differ by the data or the build alone.
  const [touched, suspects] = [
    requests.filter(({ runsChange, packages }) => runsChange ?? packages),
    requests.filter(isSuspect),
  ];
  const summary = isChangeUnreached(work.reach)
    ? 'None reached the change, so timing will be brief.'
    : touched.length > 0
      ? `The change touches ${namesOf(touched)}.`
      : suspects.length > 0
        ? `Counts or plans differ for ${namesOf(suspects)}.`
        : 'No count differs.';
  return [
    `Counted ${plural(requests.length, 'request')}. ${summary}`,
    ...[...findings.slice(0, FINDINGS_TOLD), ...describeSchema(work), ...describeReach(work.reach)].map(
      (line) => `- ${line}`,
    ),
  ];
}
