// What a cell's starts and rounds will cost: by its plan at first, and then by what they took.
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { expectedTrialMs } from '../../runners/plan.ts';
import { sum } from '../../runners/record/counts.ts';
import type { TrialRecord } from '../../runners/record/records.ts';

const TYPICAL_START_MS = 1000;

function loadedMs(trials: TrialRecord[]): number {
  return sum(trials.map(({ measurement }) => 1000 * (measurement?.seconds ?? 0)));
}

export class RoundCosts {
  /** Of the latest pair: the longer warm-up. */
  warmupMs: number;
  /** All the time that went into starting, warming up and stopping. */
  startingMs = 0;
  readonly #plan: CellPlan;
  #startMs: number | undefined;
  #roundMs: number | undefined;
  #apartMs: number | undefined;

  constructor(plan: CellPlan) {
    this.#plan = plan;
    this.warmupMs = plan.load.warmupMs;
  }

  get startMs(): number {
    return this.#startMs ?? TYPICAL_START_MS + this.warmupMs;
  }

  /** Unknown until a round without a start has been timed. */
  get roundMs(): number | undefined {
    return this.#roundMs;
  }

  /** With its two starts. */
  get apartMs(): number {
    return this.#apartMs ?? this.startMs + 2 * expectedTrialMs(this.#plan.load) - this.#plan.load.warmupMs;
  }

  #noteWarmup(trials: TrialRecord[]): void {
    this.warmupMs = Math.max(this.#plan.load.warmupMs, ...trials.map(({ warmupMs = 0 }) => warmupMs));
  }

  /** The first round of a pair includes its start. `expectedMs` is what the round alone should have taken. */
  noteStart(ms: number, expectedMs: number, trials: TrialRecord[]): void {
    const knownMs = sum(trials.flatMap(({ coldStarts }) => coldStarts.map((each) => each.firstResponseMs)));
    this.#noteWarmup(trials);
    this.#startMs = Math.max(
      ms - Math.max(expectedMs, loadedMs(trials)),
      Math.min(ms, knownMs + this.warmupMs),
    );
    this.startingMs += this.#startMs;
  }

  noteRound(ms: number, share: number): void {
    this.#roundMs = ms / share;
  }

  noteStop(ms: number): void {
    this.#startMs = this.startMs + ms;
    this.startingMs += ms;
  }

  noteRoundApart(ms: number, trials: TrialRecord[]): void {
    this.#apartMs = ms;
    this.#noteWarmup(trials);
    this.startingMs += Math.max(0, ms - loadedMs(trials));
  }
}
