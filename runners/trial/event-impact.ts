// What a restart, reload or kill cost, from the time it happened until the next event.
import type { Slice } from '../engines/job.ts';
import type { PlannedEvent } from '../experiment/cell.ts';
import { mergeTallies, totalCounts } from '../record/counts.ts';
import type { EventRecord, IntervalRecord } from '../record/records.ts';

/** What counts as disturbed, for a time that is usually `usualMs`. */
function disturbedAbove(usualMs: number): number {
  return 3 * usualMs + 5;
}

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

/** The tail, not the median: when one instance of several is away, most requests are as fast as ever. */
function usualTailMs(timeline: IntervalRecord[]): number {
  const tails = timeline.flatMap(({ p99Ms }) => p99Ms ?? []).toSorted((a, b) => a - b);
  return tails[Math.floor(0.9 * tails.length)] ?? Infinity;
}

/** Follows slow replies from `fromMs` on, for as long as each was sent soon after the last one ended. */
function endOfSlowReplies(timeline: IntervalRecord[], fromMs: number, slowMs: number): number {
  return timeline.reduce((disturbedUntilMs, { startMs, endMs, p99Ms }) => {
    const followsOn = p99Ms !== null && p99Ms > slowMs && startMs - p99Ms <= disturbedUntilMs + p99Ms;
    return followsOn ? Math.max(disturbedUntilMs, endMs) : disturbedUntilMs;
  }, fromMs);
}

export function eventImpacts(
  events: PlannedEvent[],
  { intervals, timeline, sliceMs, durationMs }: EventContext,
): EventRecord[] {
  const indexOf = (ms: number): number => Math.floor(ms / sliceMs);
  const quiet = timeline.slice(0, indexOf(events[0]?.at ?? 0));
  const slowMs = disturbedAbove(usualTailMs(quiet.length > 0 ? quiet : timeline));
  const stalledMs = disturbedAbove(
    longestStall(intervals.slice(0, quiet.length), 0, quiet.length * sliceMs).ms,
  );
  return events.map(({ at, action, service }) => {
    const nextAt = events.find((other) => indexOf(other.at) > indexOf(at))?.at;
    const range = [indexOf(at), nextAt === undefined ? undefined : indexOf(nextAt)] as const;
    const untilMs = nextAt === undefined ? durationMs : indexOf(nextAt) * sliceMs;
    const slices = intervals.slice(...range).flat();
    const { failed, dropped } = totalCounts(slices);
    const unfinished = nextAt === undefined ? totalCounts(intervals.flat()).unfinished : 0;
    const stall = longestStall(intervals.slice(...range), at, untilMs);
    const lastLossMs = slices.reduce((latest, slice) => Math.max(latest, slice.lastLossMs ?? 0), at);

    const servingMs = Math.max(lastLossMs, stall.ms > stalledMs ? stall.endMs : at);
    const recoveredMs = endOfSlowReplies(timeline.slice(...range), servingMs, slowMs);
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
