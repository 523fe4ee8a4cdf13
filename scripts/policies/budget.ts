import type { TimeLeft } from './next-move.ts';

/** A budget of a second could not otherwise confirm even a tenfold slowdown. */
const LEAST_OVERTIME_MS = 5000;

/** The time that several subjects share. Overtime is kept apart, so that one's does not come out of another's part. */
export class Budget {
  readonly now: () => number;
  overtimeSpentMs = 0;
  readonly #ms: number;
  readonly #began: number;

  constructor(ms: number, now: () => number) {
    this.#ms = ms;
    this.now = now;
    this.#began = now();
  }

  get spentMs(): number {
    return this.now() - this.#began;
  }

  get leftMs(): number {
    return this.#ms + this.overtimeSpentMs - this.spentMs;
  }

  /** For a subject whose part ends at that moment. */
  timeLeft(until: number): TimeLeft {
    const allowedMs = Math.max(LEAST_OVERTIME_MS, this.#ms + Math.min(0, this.leftMs));
    return {
      allMs: this.leftMs,
      ownMs: until - this.now(),
      overtimeMs: Math.max(0, allowedMs - this.overtimeSpentMs),
    };
  }

  /** Counts the time since that moment as overtime, if it has passed. */
  overrunSince(moment: number): void {
    this.overtimeSpentMs += Math.max(0, this.now() - moment);
  }
}
