import type { Tally, Timings } from '../../record/records.ts';
import { TimingRecorder } from '../../record/timings.ts';

export type Counter =
  'redirects' | 'connects' | 'unprompted' | 'pings' | 'closes' | 'openStreams' | 'socketWaits';

/** What the layers of a session see beside requests. */
export class Notes {
  #counters: Tally = {};
  #timings = new TimingRecorder();
  #connects = new TimingRecorder();

  count(counter: Counter): void {
    this.#counters[counter] = (this.#counters[counter] ?? 0) + 1;
  }

  connected(ms: number): void {
    this.count('connects');
    this.#connects.record('connect', ms);
  }

  scriptTook(ms: number): void {
    this.#timings.record('script', ms);
  }

  /** Connections last from the warm-up into the measurement, and so does what is known of their opening. */
  dropWarmUp(): void {
    const { connects } = this.#counters;
    this.#counters = connects === undefined ? {} : { connects };
    this.#timings = new TimingRecorder();
  }

  take(): { counters: Tally; timings: Timings } {
    const taken = {
      counters: this.#counters,
      timings: { ...this.#timings.encode(), ...this.#connects.encode() },
    };
    [this.#counters, this.#timings, this.#connects] = [{}, new TimingRecorder(), new TimingRecorder()];
    return taken;
  }
}
