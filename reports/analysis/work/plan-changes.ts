// In what way the candidate's plan for a statement is worse than the base's.
import { largeScans } from '../../../runners/record/large-scans.ts';
import type { LoneIndex, Plan, PlanStep } from '../../../runners/record/plans.ts';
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
  const twins = candidate.steps.flatMap((after) => {
    const own = base?.steps.filter(({ table }) => table === after.table) ?? [];
    const before = own.find(({ isOwnIndex }) => isOwnIndex) ?? own.find(({ index }) => index) ?? own[0];
    return after.table ? { before, after } : [];
  });
  // Where statements were added or reworded, work that has only moved from one to another is no news.
  const isNew = ({ kind, table, isOnBothSides }: PlanStep, before: PlanStep | undefined): boolean =>
    stepsOf(candidate, kind, table).length > (base ? stepsOf(base, kind, table).length : 0) &&
    (!isOnBothSides || base?.text === candidate.text || before?.isOwnIndex === true);
  const [scanned] = twins
    .filter(({ before, after }) => after.kind === 'scan' && !after.endsEarly && isNew(after, before))
    .filter(({ before, after }) => before !== undefined || largeScans(candidate).includes(after))
    .toSorted((a, b) => (b.after.rows ?? 0) - (a.after.rows ?? 0));
  if (scanned) return { kind: 'scan', ...scanned };
  const blamed = twins.find(({ before }) => before?.isOwnIndex) ?? twins[0];
  // A few rows that were looked up by their keys are sorted in no time.
  const isByKey =
    blamed?.after.kind === 'search' &&
    !blamed.before?.isOwnIndex &&
    /^(rowid|id)$/.test(blamed.after.by?.join() ?? '');
  // A statement that asked for no order before had no sort to save.
  const hadOrder = /\b(ORDER|GROUP) BY\b|\bDISTINCT\b/i.test(base?.text ?? '');
  const sortsMore = stepsOf(candidate, 'sort').some((sort) => isNew(sort, blamed?.before));
  if (blamed && sortsMore && hadOrder && !isByKey) return { kind: 'sort', ...blamed };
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

/** Those whose plans got worse on the largest tables first. One whose worst statement an earlier one has loses its plans. */
export function byWorstPlan<Request extends RequestWork>(
  requests: Request[],
  rank: (request: Request) => number = () => 0,
): Request[] {
  const rowsOf = (request: Request): number => worsePlans(request)[0]?.after.rows ?? -1;
  const told = new Set<string | undefined>();
  return requests
    .toSorted((a, b) => rank(b) - rank(a) || rowsOf(b) - rowsOf(a))
    .map((request) => {
      const worst = worsePlans(request)[0]?.pair.candidate.text;
      const isTold = worst !== undefined && told.has(worst);
      told.add(worst);
      return isTold ? { ...request, plans: undefined } : request;
    });
}

export function lostIndexes({ indexes = [] }: WorkRecord): LoneIndex[] {
  return indexes.filter(({ side, isCovered }) => side === 'base' && !isCovered);
}
