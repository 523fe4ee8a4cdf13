// In what way the candidate's plan for a statement is worse than the base's.
import { largeScans, type LoneIndex, type Plan, type PlanStep } from '../../../runners/record/plans.ts';
import type { PlanPair, RequestWork, WorkRecord } from '../../../runners/record/work.ts';

/** The worst first. `wider` is a search by fewer columns. */
const KINDS = ['scan', 'sort', 'wider'] as const;

export interface Worsening {
  kind: (typeof KINDS)[number];
  pair: PlanPair & { candidate: Plan };
  /** Of the table in question, on each side. */
  before: PlanStep | undefined;
  after: PlanStep;
}

function stepsOf({ steps }: Plan, kind: PlanStep['kind'], table?: string): PlanStep[] {
  return steps.filter((step) => step.kind === kind && (table === undefined || step.table === table));
}

function worseningOf(base: Plan | undefined, candidate: Plan): Omit<Worsening, 'pair'> | undefined {
  if (!base) {
    return largeScans(candidate).map((after) => ({ kind: 'scan' as const, before: undefined, after }))[0];
  }
  const twins = candidate.steps.flatMap((after) => {
    const own = base.steps.filter(({ table }) => table !== undefined && table === after.table);
    return after.table
      ? {
          before: own.find(({ isOwnIndex }) => isOwnIndex) ?? own.find(({ index }) => index) ?? own[0],
          after,
        }
      : [];
  });
  const scanned = twins
    .filter(
      ({ before, after }) =>
        after.kind === 'scan' &&
        !after.endsEarly &&
        (before !== undefined || largeScans(candidate).includes(after)),
    )
    .filter(
      ({ after: { table } }) =>
        stepsOf(candidate, 'scan', table).length > stepsOf(base, 'scan', table).length,
    )
    .toSorted((a, b) => (b.after.rows ?? 0) - (a.after.rows ?? 0));
  if (scanned[0]) return { kind: 'scan', ...scanned[0] };
  const blamed = twins.find(({ before }) => before?.isOwnIndex) ?? twins[0];
  // A statement that asked for no order before had no sort to save.
  const sortsMore =
    stepsOf(candidate, 'sort').length > stepsOf(base, 'sort').length &&
    /\b(ORDER|GROUP) BY\b|\bDISTINCT\b/i.test(base.text);
  if (sortsMore && blamed) return { kind: 'sort', ...blamed };
  const wider = twins.find(
    ({ before, after }) => before?.isOwnIndex && after.by && after.by.length < (before.by?.length ?? 0),
  );
  return wider && { kind: 'wider', ...wider };
}

/** Those of the largest tables first. */
export function worsePlans({ plans = [] }: RequestWork): Worsening[] {
  return plans
    .flatMap(({ candidate, ...rest }) => {
      const worsening = candidate && worseningOf(rest.base, candidate);
      return worsening ? { ...worsening, pair: { ...rest, candidate } } : [];
    })
    .toSorted(
      (a, b) => (b.after.rows ?? 0) - (a.after.rows ?? 0) || KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind),
    );
}

export function lostIndexes({ indexes = [] }: WorkRecord): LoneIndex[] {
  return indexes.filter(({ side, isCovered }) => side === 'base' && !isCovered);
}
