// How a capacity changed. A search's probes are at different rates, so they are no rounds: it has one result.
import type { Verdict } from '../../../runners/record/records.ts';
import { bracketOf } from '../../statistics/rate-search.ts';
import type { CellResult } from '../result.ts';

export interface CapacityChange {
  /** Requests a second. Null where no rate passed. */
  base: number | null;
  candidate: number | null;
  margin: number;
  verdict: Verdict;
}

/** The capacity lies between the two. Only the server's own limit gives an upper end. */
function rangeOf({ capacity }: CellResult): { least: number; most: number } {
  const { passing, failing } = bracketOf(capacity?.probes ?? []);
  return { least: passing, most: capacity?.limitedBy === 'server' ? failing : Infinity };
}

/** The verdict has to hold wherever in its range each capacity lies. */
export function compareCapacities(base: CellResult, candidate: CellResult, margin: number): CapacityChange {
  const [before, after] = [rangeOf(base), rangeOf(candidate)];
  const verdict =
    after.most <= before.least * (1 - margin)
      ? 'regression'
      : after.least >= before.most * (1 - margin)
        ? 'pass'
        : 'inconclusive';
  return { base: base.capacityRps ?? null, candidate: candidate.capacityRps ?? null, margin, verdict };
}
