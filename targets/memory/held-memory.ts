// What a server holds on to. A heap grows with garbage alone, so where there is a collector, it is made to run first.
import type { Instrument } from '../instrument.ts';
import { anonymousBytes, readStat } from '../process/procfs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { withoutWrappers } from '../process/wrappers.ts';
import { stackOfProcess, withFeature } from '../stacks/stacks.ts';

/** Allowed for in a process that was not made to collect. */
const GARBAGE_SHARE = 0.125;

export class HeldMemory implements Instrument {
  readonly #scratch = makeScratchFolder();

  environment(given: Record<string, string>): Record<string, string> {
    return withFeature(given, 'heap', this.#scratch.path);
  }

  async afterMeasuring(): Promise<void> {}

  /** `garbageBytes` is how much of it may be garbage yet. It fails with one line of advice. */
  async read(pids: number[]): Promise<{ bytes: number; garbageBytes: number }> {
    let [live, resident] = [0, 0];
    for (const { pid, zombie } of withoutWrappers(pids.flatMap((each) => readStat(each) ?? []))) {
      const { liveBytes } = stackOfProcess(pid);
      if (liveBytes && !zombie) live += await liveBytes(pid, this.#scratch.path);
      else resident += anonymousBytes(pid);
    }
    return { bytes: live + resident, garbageBytes: GARBAGE_SHARE * resident };
  }

  close(): void {
    this.#scratch.remove();
  }
}
