// Sends a cell's requests to a server that is being counted.
import type { Target } from '../../targets/target.ts';
import { SingleSender, type SingleResult } from '../engines/single-sender.ts';
import type { Endpoint } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import { WHOLE } from '../pacing/shares.ts';
import type { StepSpec } from '../workload/spec.ts';
import { Workload } from '../workload/workload.ts';
import { askUntilUp, wiringFor } from '../trial/first-contact.ts';
import type { RunningTarget } from '../trial/with-target.ts';

/** Counting makes a server several times slower. */
const TIMEOUT_FACTOR = 5;
/** A stream that would go on is ended after this long. */
const LONGEST_STREAM_MS = 1000;

export class Visitor {
  readonly #cell: CellPlan;
  readonly #endpoint: Endpoint;
  readonly #workload: Workload;
  readonly #signal: AbortSignal;
  /** The entries that have succeeded to their last step. */
  readonly #served = new Set<number>();
  #wasCutShort = false;
  /** Until it has answered once. */
  #starting: Target | undefined;

  /** Both sides are sent the same values, for the same seed. */
  constructor(cell: CellPlan, { endpoint, target, signal }: RunningTarget, seed: string) {
    this.#cell = cell;
    this.#endpoint = endpoint;
    this.#workload = new Workload(cell.workload, { seed, share: WHOLE, endpoint });
    this.#starting = target;
    this.#signal = signal;
  }

  get mustStop(): boolean {
    return this.#signal.aborted;
  }

  /** Whether every entry has had the chance to run all its code. It may be the counting that makes one fail. */
  get hasServedAll(): boolean {
    return !this.#wasCutShort && this.#served.size === this.#cell.workload.entries.length;
  }

  connected<Result>(work: (sender: SingleSender) => Promise<Result>): Promise<Result> {
    return SingleSender.use(wiringFor(this.#endpoint, this.#cell), this.#signal, work);
  }

  /** One pass through an entry of the mix. A flow ends at its first failure, as it does under load. */
  async visit(
    sender: SingleSender,
    entry: number,
    afterStep?: (step: StepSpec, result: SingleResult) => Promise<void>,
  ): Promise<void> {
    const visit = this.#workload.visitTo(entry);
    for (const step of this.#cell.workload.entries[entry]?.steps ?? []) {
      const starting = step.stream ? undefined : this.#starting;
      this.#starting = undefined;
      const result = await (starting
        ? askUntilUp(sender, visit, starting)
        : sender.send(visit, TIMEOUT_FACTOR * this.#cell.load.timeoutMs, LONGEST_STREAM_MS));
      const isCut = result.reply?.wasCut && step.stream?.events === undefined && !step.stream?.durationMs;
      if (result.status === undefined || isCut) this.#wasCutShort = true;
      await afterStep?.(step, result);
      if (result.error !== undefined) return;
      visit.advance();
    }
    this.#served.add(entry);
  }
}
