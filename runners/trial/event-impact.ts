// What a restart, reload or kill cost, from the time it happened until the next event.
import type { Slice } from '../engines/job.ts';
import type { PlannedEvent } from '../experiment/cell.ts';
import { mergeTallies, totalCounts } from '../record/counts.ts';
import type { EventRecord, IntervalRecord } from '../record/records.ts';

/** An interval counts as still disturbed while its median is this far above the usual one. */
const DISTURBED = { factor: 3, plusMs: 5 };

export interface EventContext {
  intervals: Slice[][];
  timeline: IntervalRecord[];
  sliceMs: number;
  durationMs: number;
}

/** The longest time without a success. Within one interval, the generator that saw the least counts. */
function longestStall(
  intervals: Slice[][],
  fromMs: number,
  untilMs: number,
): { ms: number; endMs: number; lastSuccessMs: number } {
  let longest = { ms: 0, endMs: fromMs };
  let lastSuccessMs = fromMs;
  const consider = (ms: number, endMs: number): void => void (ms > longest.ms && (longest = { ms, endMs }));
  for (const slices of intervals) {
    const spans = slices.flatMap((slice) => slice.successes ?? []);
    if (spans.length === 0) continue;
    const firstMs = Math.min(...spans.map((span) => span.firstMs));
    consider(firstMs - lastSuccessMs, firstMs);
    lastSuccessMs = Math.max(lastSuccessMs, ...spans.map((span) => span.lastMs));
    consider(Math.min(...spans.map((span) => span.longestGapMs)), lastSuccessMs);
  }
  consider(untilMs - lastSuccessMs, untilMs);
  return { ...longest, lastSuccessMs };
}

function usualMedianMs(timeline: IntervalRecord[]): number {
  const medians = timeline.flatMap(({ p50Ms }) => p50Ms ?? []).toSorted((a, b) => a - b);
  return medians[Math.floor(medians.length / 2)] ?? Infinity;
}

export function eventImpacts(
  events: PlannedEvent[],
  { intervals, timeline, sliceMs, durationMs }: EventContext,
): EventRecord[] {
  const indexOf = (ms: number): number => Math.floor(ms / sliceMs);
  const quiet = timeline.slice(0, indexOf(events[0]?.at ?? 0));
  const slowMs = usualMedianMs(quiet.length > 0 ? quiet : timeline) * DISTURBED.factor + DISTURBED.plusMs;
  return events.map(({ at, action, service }) => {
    const nextAt = events.find((other) => indexOf(other.at) > indexOf(at))?.at;
    const range = [indexOf(at), nextAt === undefined ? undefined : indexOf(nextAt)] as const;
    const untilMs = nextAt === undefined ? durationMs : indexOf(nextAt) * sliceMs;
    const slices = intervals.slice(...range).flat();
    const { failed, dropped } = totalCounts(slices);
    const unfinished = nextAt === undefined ? totalCounts(intervals.flat()).unfinished : 0;
    const stall = longestStall(intervals.slice(...range), at, untilMs);
    const lastLossMs = Math.max(at, ...slices.map((slice) => slice.lastLossMs ?? 0));

    const quietStallMs = longestStall(intervals.slice(0, quiet.length), 0, quiet.length * sliceMs).ms;
    let recoveredMs = Math.max(
      lastLossMs,
      stall.ms > quietStallMs * DISTURBED.factor + DISTURBED.plusMs ? stall.endMs : at,
    );
    for (let index = indexOf(recoveredMs); (timeline[index]?.p50Ms ?? 0) > slowMs; index++)
      recoveredMs = (index + 1) * sliceMs;
    const recovered = unfinished === 0 && stall.lastSuccessMs > lastLossMs && recoveredMs < untilMs;
    return {
      action,
      service,
      atMs: at,
      lost: failed + dropped + unfinished,
      errors: mergeTallies([
        ...slices.map((slice) => slice.errors),
        dropped ? { DROPPED: dropped } : {},
        unfinished ? { UNFINISHED: unfinished } : {},
      ]),
      longestStallMs: stall.ms,
      recoveryMs: recovered ? recoveredMs - at : null,
    };
  });
}
