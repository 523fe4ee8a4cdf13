// Where a gate's time went, from its first step to its last.
import { listInWords } from '../../reports/notation/labels.ts';
import { significant } from '../../reports/notation/numbers.ts';
import type { RunRecord } from '../../runners/record/records.ts';
import type { Policy } from '../measuring/policy.ts';

const STAGES = {
  checkouts: 'checking out',
  setup: 'setup',
  data: 'growing the data',
  counting: 'counting',
  timing: 'timing',
  profiles: 'profiling',
  memory: 'watching memory',
  finishing: 'the rest',
};
const LEAST_TOLD_MS = 100;

export type Stage = keyof typeof STAGES;

function seconds(ms: number): string {
  return `${ms < 10_000 ? significant(ms / 1000, 2) : Math.round(ms / 1000)} s`;
}

/** Each moment belongs to the stage that was entered last, so the parts add up to the whole. */
export class WallTime {
  readonly #now: () => number;
  readonly #marks: { stage: Stage; at: number }[] = [];

  constructor(now: () => number = () => performance.now()) {
    this.#now = now;
  }

  enter(stage: Stage): void {
    this.#marks.push({ stage, at: this.#now() });
  }

  /** A policy that only finds that it has nothing to do is no stage. */
  *during(stage: Stage, policy: Policy): Policy {
    let next = policy.next([]);
    if (!next.done) this.enter(stage);
    while (!next.done) next = policy.next(yield next.value);
    this.enter('finishing');
  }

  describe(timing: RunRecord['timing']): string {
    const end = this.#now();
    const spent = new Map(Object.keys(STAGES).map((stage) => [stage as Stage, 0]));
    for (const [index, { stage, at }] of this.#marks.entries()) {
      spent.set(stage, (spent.get(stage) ?? 0) + (this.#marks[index + 1]?.at ?? end) - at);
    }
    const starting = timing ? ` (${seconds(timing.startingMs)} of it to start and warm up servers)` : '';
    const parts = [...spent]
      .filter(([, ms]) => ms >= LEAST_TOLD_MS)
      .map(([stage, ms]) => `${STAGES[stage]} ${seconds(ms)}${stage === 'timing' ? starting : ''}`);
    return `The gate took ${seconds(end - (this.#marks[0]?.at ?? end))}: ${listInWords(parts)}.`;
  }
}
