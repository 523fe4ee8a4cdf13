// Pacing as arithmetic: no clock and no timer.
import type { Random } from './random.ts';
import type { Share } from './shares.ts';

/** A straight line from one level to another: requests a second, or connections. */
export interface Stage {
  durationMs: number;
  from: number;
  to: number;
}

export function totalDurationMs(stages: Stage[]): number {
  return stages.reduce((total, stage) => total + stage.durationMs, 0);
}

export function levelAt(stages: Stage[], atMs: number): number {
  let remainingMs = atMs;
  for (const { durationMs, from, to } of stages) {
    if (remainingMs < durationMs) return from + ((to - from) * remainingMs) / durationMs;
    remainingMs -= durationMs;
  }
  return 0;
}

/** Keeps rounding error from adding a request: 0.1 a second for 30 s is three, not four. */
const TOLERANCE = 1e-7;

function areaOf({ durationMs, from, to }: Stage): number {
  return ((from + to) * durationMs) / 2000;
}

/** When the area under the rate reaches `requests`; Infinity if it never does within the stages. */
function timeOfRequest(stages: Stage[], requests: number): number {
  let remaining = requests;
  let startMs = 0;
  for (const { durationMs, from, to } of stages) {
    const seconds = durationMs / 1000;
    const area = areaOf({ durationMs, from, to });
    if (area > 0 && remaining < area - TOLERANCE) {
      if (remaining <= 0) return startMs;
      // The root of from * t + slope * t^2 / 2 = remaining, in the form that holds for a slope of zero.
      const slope = (to - from) / seconds;
      return startMs + (2000 * remaining) / (from + Math.sqrt(from * from + 2 * slope * remaining));
    }
    remaining -= area;
    startMs += durationMs;
  }
  return Infinity;
}

export interface Arrivals {
  /** When this share's next request is due; Infinity when there are no more. */
  next(): number;
  /** When the schedule ends. A limit on the number of requests brings it forward once reached. */
  readonly endMs: number;
  /** The time that its requests stand for. Two requests in 3 s at a rate of 0.5 stand for 4 s. */
  readonly spanMs: number;
}

/**
 * Every share walks the same schedule and takes its own turns, so together they send exactly
 * what one generator would, and never at the same moment. `random` makes the arrivals Poisson.
 */
export function arrivals(stages: Stage[], share: Share, limit = Infinity, random?: Random): Arrivals {
  const gap = (): number => (random ? -Math.log(1 - random()) : 1);
  let position = random ? gap() : 0;
  let number = 0;
  const durationMs = totalDurationMs(stages);
  const area = stages.reduce((total, stage) => total + areaOf(stage), 0);
  const schedule = {
    endMs: durationMs,
    get spanMs(): number {
      const wholeRequests = Math.ceil(area - TOLERANCE);
      return random || limit < wholeRequests || area === 0
        ? schedule.endMs
        : (durationMs * wholeRequests) / area;
    },
    next(): number {
      while (number < limit) {
        const due = position;
        position += gap();
        if (number++ % share.count === share.index) return timeOfRequest(stages, due);
      }
      schedule.endMs = Math.min(schedule.endMs, timeOfRequest(stages, position));
      return Infinity;
    },
  };
  return schedule;
}
