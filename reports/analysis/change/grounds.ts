// What one cell's verdict rests on: what got worse and by how much, and what is fine. The rest is in the table.
import type { Ratio } from '../../statistics/intervals.ts';
import { METRICS, type MetricName } from '../metrics.ts';
import type { CapacityChange } from './capacity-change.ts';
import type { CellComparison, MetricComparison } from './cell-comparison.ts';
import { isLikelyRegression } from './change.ts';
import { isWithinMargin, type RequestComparison, type Shift } from './request-comparison.ts';

/** A figure that is a regression: one of the whole load, or a request's median, by itself or within the mix. */
export type Worsening = Shift &
  ({ kind: 'metric'; metric: MetricName } | { kind: 'endpoint' | 'in-mix'; request: string });

/** The figure that speaks for a regression. `everywhere` blames no endpoint, since all seem slower. */
export type Lead = Worsening | { kind: 'everywhere'; endpoints: number; sure: number; worst: Worsening };

export type MeasuredRequest = RequestComparison & Shift;

export type Ground =
  | Worsening
  | { kind: 'more-endpoints'; requests: string[] }
  | { kind: 'metric-change' | 'few-starts'; change: MetricComparison }
  | { kind: 'endpoint-change'; change: MeasuredRequest }
  | { kind: 'too-few-rounds'; rounds: number }
  | { kind: 'hindrance'; cell: CellComparison }
  | { kind: 'capacity'; change: CapacityChange }
  | { kind: 'only-under-load' }
  | {
      kind: 'other-endpoints';
      areAll: boolean;
      areOthers: boolean;
      fine: RequestComparison[];
      /** Neither within the margin nor a regression, with an interval and without. */
      bounded: RequestComparison[];
      unjudged: RequestComparison[];
    };

export interface Account {
  lead?: Lead;
  reasons: Ground[];
  /** About the endpoints that are not to blame. */
  others: Ground[];
}

const ENDPOINTS_TOLD = 3;
/** A slower server is worse in all of these at once, so one speaks for them. */
const SPEED: MetricName[] = ['rps', 'p50', 'cpu', 'p99', 'firstByte'];

function isMeasured(request: RequestComparison): request is MeasuredRequest {
  return request.ratio !== undefined;
}

function isRegression({ verdict }: { verdict: string | null }): boolean {
  return verdict === 'regression';
}

function worstFirst<Item extends { ratio: Ratio }>(shifts: Item[]): Item[] {
  return shifts.toSorted((a, b) => b.ratio.estimate - a.ratio.estimate);
}

function ofMetric({ metric, base, candidate, ratio }: MetricComparison): Worsening {
  return { kind: 'metric', metric, base, candidate, ratio };
}

function ofRequest(
  kind: 'endpoint' | 'in-mix',
  { name, base, candidate, ratio }: Shift & { name: string },
): Worsening {
  return { kind, request: name, base, candidate, ratio };
}

/** Leaves out the figures that only repeat the first. */
function distinct(changes: MetricComparison[]): MetricComparison[] {
  const speaker = changes.find(({ metric }) => SPEED.includes(metric));
  return changes.filter((change) => change === speaker || !SPEED.includes(change.metric));
}

/** `told` are those that have a ground of their own. */
function otherEndpoints(requests: RequestComparison[], told: RequestComparison[]): Ground[] {
  const rest = requests.filter((request) => request.verdict !== null && !told.includes(request));
  const fine = rest.filter((request) => isWithinMargin(request));
  const open = rest.filter((request) => !fine.includes(request) && !isRegression(request));
  const bounded = open.filter(({ ratio }) => typeof ratio?.high === 'number');
  const unjudged = open.filter((request) => !bounded.includes(request));
  const scope = { areAll: fine.length === requests.length, areOthers: told.length > 0 };
  return fine.length + open.length > 0
    ? [{ kind: 'other-endpoints', ...scope, fine, bounded, unjudged }]
    : [];
}

/** Whether the slowdown is everywhere, so that naming those for which it is already sure would mislead. */
function isWidespread(requests: RequestComparison[], guilty: MeasuredRequest[]): boolean {
  const likely = requests.filter(({ ratio, margin }) => (ratio?.estimate ?? 0) > 1 + (margin ?? Infinity));
  const isAnyFine = requests.some(({ verdict }) => verdict === 'pass');
  return (
    guilty.length === requests.length ||
    (!isAnyFine && guilty.length > 1 && likely.length === requests.length)
  );
}

function accountOfRegression({ metrics, requests }: CellComparison): Account {
  const worse = distinct(metrics.filter(isRegression));
  const convicted = requests.filter(isMeasured).filter(isRegression);
  const guilty = worstFirst(convicted.filter(({ turns }) => turns));
  const [worst, ...lesser] = guilty.map((request) => ofRequest('endpoint', request));
  const speed = worse.find(({ metric }) => SPEED.includes(metric));
  const besides = worse.filter((change) => change !== speed).map(ofMetric);
  if (worst && isWidespread(requests, guilty)) {
    const scope = { endpoints: requests.length, sure: guilty.length };
    return {
      lead: { kind: 'everywhere', ...scope, worst: speed ? ofMetric(speed) : worst },
      reasons: besides,
      others: [],
    };
  }
  if (worst) {
    const untold = guilty.slice(ENDPOINTS_TOLD).map(({ name }) => name);
    const more: Ground[] = untold.length > 0 ? [{ kind: 'more-endpoints', requests: untold }] : [];
    return {
      lead: worst,
      reasons: [...lesser.slice(0, ENDPOINTS_TOLD - 1), ...more, ...besides],
      others: otherEndpoints(requests, guilty),
    };
  }
  // Any other request may be what it waits for, so it is not blamed.
  const [inMix] = worstFirst([
    ...convicted,
    ...requests.flatMap(({ name, slowerInMix }) => (slowerInMix ? { name, ...slowerInMix } : [])),
  ]).map((request) => ofRequest('in-mix', request));
  const [lead, ...rest] = worse.map(ofMetric);
  const isFineAlone =
    requests.length > 0 && requests.every(({ turns, verdict }) => turns && verdict === 'pass');
  return {
    lead: lead ?? inMix,
    reasons: [...rest, ...(lead && inMix && convicted.length > 0 ? [inMix] : [])],
    others:
      isFineAlone && (speed || inMix) ? [{ kind: 'only-under-load' }] : otherEndpoints(requests, convicted),
  };
}

export function accountOf(cell: CellComparison): Account {
  const { verdict, metrics, requests, rounds, unmeasured } = cell;
  const hindrance: Ground[] = cell.hindrance ? [{ kind: 'hindrance', cell }] : [];
  if (unmeasured || cell.hindrance?.kind === 'unlike-searches') return { reasons: hindrance, others: [] };
  if (cell.capacity) return { reasons: [{ kind: 'capacity', change: cell.capacity }], others: [] };
  if (rounds < 2 && verdict === 'inconclusive') {
    return { reasons: [{ kind: 'too-few-rounds', rounds }, ...hindrance], others: [] };
  }
  if (verdict === 'regression') {
    const { lead, reasons, others } = accountOfRegression(cell);
    return { lead, reasons: [...reasons, ...hindrance], others: lead ? others : [] };
  }
  const open = requests.filter(isMeasured).filter((request) => request.verdict === 'inconclusive');
  const suspects = worstFirst(open).slice(0, 1);
  const telling = metrics.filter((change) => change.verdict === verdict);
  const urgent = telling.filter(
    (change) =>
      verdict !== 'pass' &&
      (change.evidence?.disputed || isLikelyRegression(change, METRICS[change.metric].higherIsBetter)),
  );
  return {
    reasons: [
      ...distinct([...new Set([...urgent, ...telling])]).map((change): Ground => ({
        kind: 'metric-change',
        change,
      })),
      ...metrics.flatMap((change): Ground[] =>
        change.verdict === 'too-few-samples' ? [{ kind: 'few-starts', change }] : [],
      ),
      ...suspects.map((change): Ground => ({ kind: 'endpoint-change', change })),
      ...hindrance,
    ],
    others: otherEndpoints(requests, suspects),
  };
}
