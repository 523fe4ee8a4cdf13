// Joins what a gate counted to what it timed.
import type { Warning } from '../../runners/record/records.ts';
import type { Pair, WorkRecord } from '../../runners/record/work.ts';
import type { CellComparison, Margins } from '../analysis/change/cell-comparison.ts';
import { conclusionOf, type Conclusion, type Excess, type Uncounted } from '../analysis/change/conclusion.ts';
import {
  countIn,
  isChangeUnreached,
  judgeCounts,
  overruling,
  uncountedUnder,
  type CountedRequest,
} from '../analysis/work/counted-work.ts';
import { byWorstPlan } from '../analysis/work/plan-changes.ts';
import { capitalized, someOf } from '../notation/labels.ts';
import { describeConclusion } from '../sentences/explanation.ts';
import { describeSchema, planWarnings } from '../sentences/plans.ts';
import { describeReach } from '../sentences/reach.ts';
import { describeConcern } from '../sentences/warnings.ts';
import { describeUncounted, describeWork, repeatedStatementWarnings } from '../sentences/work.ts';
import { worstVerdict } from '../statistics/stopping-rule.ts';

export interface CellCounts {
  /** For each named request that could be counted. */
  counts?: CountedRequest[];
  /** The names of the others, where any were counted. */
  uncounted?: string[];
  /** What they show, in sentences. */
  countsText?: string;
}

export interface CountedComparison<Cell> {
  /** With the verdicts that counts overruled. */
  cells: (Cell & CellCounts)[];
  /** Whether the verdict is another than time's, or has another reason. */
  isOverruled: boolean;
  conclusion: Conclusion;
  reasons: string[];
  closing: string[];
  warnings: Warning[];
}

const REQUESTS_TOLD = 3;
const REMEDIES = {
  gate: 'See with `loadgrid check` what can be counted, or gate such requests without that margin.',
  runs: 'Only a gate counts.',
};

/** The slowest in full, and a line for each of the next. `subject` is the request that the sentence before has named, which is then "It". */
function describeCell(cell: CellComparison, counts: CountedRequest[], subject: string | undefined): string[] {
  const timedOf = ({ name }: CountedRequest): CellComparison['requests'][number] | undefined =>
    cell.requests.find((each) => each.name === name);
  const isAnyBlamed = cell.requests.some(({ verdict }) => verdict === 'regression');
  const isSlower = (request: CountedRequest): boolean =>
    isAnyBlamed ? timedOf(request)?.verdict === 'regression' : cell.verdict === 'regression';
  const slowerByMs = (request: CountedRequest): number | undefined => {
    const { turns, base = 0, candidate = 0 } = timedOf(request) ?? {};
    // Within the mix, most of a request's time may be spent in a queue.
    return isSlower(request) ? (turns ? candidate - base : 0) : undefined;
  };
  const isNamed = ({ name }: CountedRequest): boolean => name === subject;
  const rank = (request: CountedRequest): number =>
    isNamed(request) ? Number.MAX_VALUE : isSlower(request) ? (timedOf(request)?.ratio?.estimate ?? 1) : 0;
  return byWorstPlan(counts, rank)
    .map((request) => describeWork(isNamed(request) ? 'It' : request.name, request, slowerByMs(request)))
    .filter(({ length }) => length > 0)
    .slice(0, REQUESTS_TOLD)
    .flatMap((lines, place) => (place === 0 ? lines : lines.slice(0, 1)));
}

function joined(all: Uncounted[]): Uncounted | undefined {
  const [counts, requests] = [
    new Set(all.flatMap((each) => each.counts)),
    new Set(all.flatMap((each) => each.requests)),
  ];
  return all.length > 0 ? { kind: 'not-counted', counts: [...counts], requests: [...requests] } : undefined;
}

export function excessesOf(request: CountedRequest): Excess[] {
  return (request.overMargin ?? []).map((count) => ({
    kind: 'count',
    request: request.name,
    count,
    ...(countIn(request, count) as Pair),
    margin: request.margins?.[count] ?? 0,
  }));
}

/** `timed` are in the order of the candidate's cells, and `names` has the requests of each. Only a gate has `work`. */
export function withCounts<Cell extends CellComparison>(
  timed: Cell[],
  timedReasons: string[],
  work: WorkRecord | undefined,
  margins: Margins,
  names: string[][],
): CountedComparison<Cell> {
  // A side that does not serve has failed to be counted too, which is no news.
  const isMeasured = timed.every(({ unmeasured }) => !unmeasured);
  const reach = isMeasured ? work?.reach : undefined;
  const judged = timed.map((cell, index) => {
    const [own, all = []] = [work?.cells.find((each) => each.cell === index), names[index]];
    const counts = own?.requests.map((each) => judgeCounts(each, margins));
    const left = counts && isMeasured ? all.filter((name) => !counts.some((each) => each.name === name)) : [];
    const uncounted = uncountedUnder(margins, all, own);
    const excess = (counts ?? []).flatMap(excessesOf);
    const overruled = overruling(cell, counts ?? [], reach, work && uncounted);
    return { cell, counts, left, uncounted, excess, overruled };
  });
  const timedVerdict = worstVerdict(timed.map(({ verdict }) => verdict));
  const verdict = worstVerdict(judged.map(({ cell, overruled }) => overruled ?? cell.verdict));
  const isOverruled = timedVerdict !== 'regression' && judged.some(({ overruled }) => overruled === verdict);
  const labelled = (cell: Cell, text: string): string => (timed.length > 1 ? `${cell.label}: ${text}` : text);
  const excesses = judged.flatMap(({ cell, excess }) =>
    excess.map((each) => (timed.length > 1 ? { ...each, cell: cell.label } : each)),
  );
  const doubtOf = (lack: Uncounted | undefined): Conclusion =>
    lack && !isChangeUnreached(reach) ? lack : { kind: 'not-reached' };
  const lacking = joined(judged.flatMap(({ uncounted }) => uncounted ?? []));
  const conclusion = isOverruled ? (excesses[0] ?? doubtOf(lacking)) : conclusionOf(timed);
  const reasons = [
    ...(isOverruled ? [] : timedReasons),
    ...excesses.filter((excess) => excess !== conclusion).map(describeConclusion),
  ];
  const isNamed = conclusion.kind === 'endpoint' || conclusion.kind === 'count';
  const subject = isNamed && timed.length === 1 && reasons.length === 0 ? conclusion.request : undefined;
  const told = judged.map(({ cell, counts = [] }) => describeCell(cell, counts, subject));
  const counts = judged.flatMap((each) => each.counts ?? []);
  const unapplied = lacking
    ? [`${capitalized(describeUncounted(lacking))}. ${work ? REMEDIES.gate : REMEDIES.runs}`]
    : [];
  const advice = isMeasured ? [...(work?.advice ?? []), ...unapplied] : [];
  const left = lacking ? [] : [...new Set(judged.flatMap((each) => each.left))];
  return {
    cells: judged.map(({ cell, counts: requests, left: others, uncounted, excess, overruled }) => {
      const lines = [
        ...(overruled === 'inconclusive'
          ? [describeConclusion(doubtOf(uncounted)), ...describeReach(reach)]
          : []),
        ...excess.map(describeConclusion),
        ...describeCell(cell, requests ?? [], undefined),
      ];
      return {
        ...cell,
        ...(overruled && { verdict: overruled }),
        ...(requests && { counts: requests }),
        ...(others.length > 0 && { uncounted: others }),
        ...(lines.length > 0 && { countsText: lines.join(' ') }),
      };
    }),
    isOverruled,
    conclusion,
    reasons: [
      ...reasons,
      ...judged.flatMap(({ cell }, index) => {
        const lines = told[index] ?? [];
        return timed.length > 1 && lines.length > 0 ? labelled(cell, lines.join(' ')) : lines;
      }),
      ...describeSchema(work),
      ...(isOverruled ? [...describeReach(reach), ...timedReasons] : []),
    ],
    closing: [
      ...(isOverruled ? [] : describeReach(reach)),
      ...(left.length > 0 ? [`Not counted: ${someOf(left)}.`] : []),
    ],
    warnings: [
      ...(isChangeUnreached(reach) ? [describeConcern({ code: 'change-not-reached' })] : []),
      ...repeatedStatementWarnings(counts),
      ...planWarnings(work),
      ...advice.map((message) => ({ code: 'no-counts', message })),
    ],
  };
}
