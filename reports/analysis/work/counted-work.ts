// What the counts of a gate show. Time gives the verdict: counts overrule it only as `overruling` says.
import { COUNT_NAMES } from '../../../runners/record/names.ts';
import type {
  CellWork,
  CountName,
  Pair,
  Reach,
  RequestWork,
  StatementGroup,
  WorkRecord,
} from '../../../runners/record/work.ts';
import type { Verdict } from '../../statistics/stopping-rule.ts';
import type { CellComparison, Margins } from '../change/cell-comparison.ts';
import type { Uncounted } from '../change/conclusion.ts';
import { worsePlans } from './plan-changes.ts';

export interface CountedRequest extends RequestWork {
  /** Of the counts that have one. */
  margins?: Partial<Record<CountName, number>>;
  /** The counts that grew by more than their margins. */
  overMargin?: CountName[];
}

/** Two of a kind may well be two different questions. */
const REPEATED = 3;
/** These touch no data. Django, for one, has SQLite quote the values of each statement that it logs. */
const HOUSEKEEPING = /^(BEGIN|START|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|PRAGMA|MULTI|EXEC$|SELECT QUOTE\()/i;

export function isHousekeeping({ text }: StatementGroup): boolean {
  return HOUSEKEEPING.test(text);
}

export function countIn(request: RequestWork, name: CountName): Pair | undefined {
  return request[name === 'replySize' ? 'replyBytes' : name];
}

export function differs(pair: Pair | undefined): pair is Pair {
  return pair !== undefined && pair.base !== pair.candidate;
}

export function judgeCounts(request: RequestWork, margins: Margins): CountedRequest {
  const gated = COUNT_NAMES.filter((name) => margins[name] !== undefined && countIn(request, name));
  if (gated.length === 0) return request;
  const isOver = (name: CountName): boolean => {
    const { base = 0, candidate = 0 } = countIn(request, name) ?? {};
    // The last term keeps a rounding error from deciding a count that is just at its margin.
    return candidate - base > base * (margins[name] ?? 0) + 1e-9;
  };
  return {
    ...request,
    margins: Object.fromEntries(gated.map((name) => [name, margins[name]])),
    overMargin: gated.filter(isOver),
  };
}

/** What the margins cannot be applied to, of the requests of a cell. */
export function uncountedUnder(
  margins: Margins,
  names: string[],
  work: CellWork | undefined,
): Uncounted | undefined {
  const lacks = (name: string, count: CountName): boolean => {
    const request = work?.requests.find((each) => each.name === name);
    return !request || !countIn(request, count) || work?.partial?.includes(count) === true;
  };
  const counts = COUNT_NAMES.filter(
    (count) => margins[count] !== undefined && names.some((name) => lacks(name, count)),
  );
  const requests = names.filter((name) => counts.some((count) => lacks(name, count)));
  return counts.length > 0 ? { kind: 'not-counted', counts, requests } : undefined;
}

/** The statements that now repeat. One that was only reworded adds nothing to the total. */
export function repeatedStatements({ statements, byStatement }: RequestWork): StatementGroup[] {
  if (!statements || statements.candidate - statements.base < REPEATED - 1) return [];
  return byStatement.filter(
    (group) => group.count.candidate >= Math.max(REPEATED, 2 * group.count.base) && !isHousekeeping(group),
  );
}

/** Whether a request is likelier than others to be slower. */
export function isSuspect(request: RequestWork): boolean {
  const { runsChange, packages, calls, statements, replyBytes, byStatement, plans } = request;
  return (
    plans !== undefined ||
    runsChange === true ||
    packages !== undefined ||
    [calls, statements, replyBytes].some(differs) ||
    byStatement.some(({ count, isSlower }) => isSlower || differs(count))
  );
}

/** The requests of a cell that the change gave a statement which repeats, or a worse plan. Noise makes neither. */
export function provenWorse(work: WorkRecord | undefined, cell: number): string[] {
  const requests = work?.cells.find((each) => each.cell === cell)?.requests ?? [];
  return requests
    .filter(({ runsChange, packages }) => runsChange ?? packages ?? work?.indexes)
    .filter((request) => repeatedStatements(request).length + worsePlans(request).length > 0)
    .map(({ name }) => name);
}

/** The largest factor by which any of its counted work grew. */
export function growthOf({ calls, statements, byStatement }: RequestWork): number {
  const slower = byStatement.flatMap(({ isSlower, ms }) => (isSlower ? ms : []));
  const pairs = [calls, statements, ...slower].filter((pair) => pair !== undefined);
  return Math.max(1, ...pairs.map(({ base, candidate }) => candidate / (base || 1)));
}

export function isChangeUnreached(reach: Reach | undefined): boolean {
  return reach !== undefined && reach.unreached.length > 0 && !reach.hasRun && !reach.doubt;
}

/** The verdict that takes the place of time's: a count is over its margin, or the change was not measured, or not all was counted. */
export function overruling(
  { verdict, unmeasured }: CellComparison,
  counts: CountedRequest[],
  reach: Reach | undefined,
  uncounted?: Uncounted,
): Verdict | undefined {
  if (unmeasured || verdict === 'regression') return undefined;
  if (counts.some(({ overMargin }) => overMargin?.length)) return 'regression';
  return isChangeUnreached(reach) || uncounted ? 'inconclusive' : undefined;
}
