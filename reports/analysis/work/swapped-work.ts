// What a gate counted, for a comparison that has its sides the other way round.
import type { Pair, RequestWork, WorkRecord } from '../../../runners/record/work.ts';

function swapped({ base, candidate }: Pair): Pair {
  return { base: candidate, candidate: base };
}

/** Callers, and what became slower or more frequent, were looked for on the gate's own candidate only. */
function swappedRequest({ calls, statements, replyBytes, byStatement, ...rest }: RequestWork): RequestWork {
  return {
    ...rest,
    calls: calls && swapped(calls),
    statements: statements && swapped(statements),
    replyBytes: replyBytes && swapped(replyBytes),
    multiplied: undefined,
    plans: rest.plans?.map(({ service, base, candidate }) => ({ service, base: candidate, candidate: base })),
    packages: rest.packages?.flatMap(({ name, from, to }) => (from ? { name, from: to, to: from } : [])),
    byStatement: byStatement.map((group) => ({
      ...group,
      count: swapped(group.count),
      ms: swapped(group.ms),
      isSlower: undefined,
      caller: undefined,
    })),
  };
}

export function swappedWork(work: WorkRecord): WorkRecord {
  return {
    ...work,
    indexes: work.indexes?.map((index) => ({ ...index, side: index.side === 'base' ? 'candidate' : 'base' })),
    cells: work.cells.map((cell) => ({ ...cell, requests: cell.requests.map(swappedRequest) })),
  };
}
