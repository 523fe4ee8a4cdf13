import type { Family } from './family.ts';
import { liveThreadsCpuMs, peakResidentBytes } from './procfs.ts';

interface Seen {
  parent: number;
  cpuMs: number;
}

export interface Usage {
  cpuMs: number;
  peakMemoryBytes: number;
}

/** CPU time and peak memory of a family of processes, children and restarts included. */
export class UsageMeter {
  readonly #family: Family;
  #seen = new Map<number, Seen>();
  #departedCpuMs = 0;
  #peakMemoryBytes = 0;

  constructor(family: Family) {
    this.#family = family;
  }

  /** `exact` reads every thread, which is too slow to do under load. */
  sample(exact: boolean): Usage {
    const now = new Map<number, Seen>();
    let memoryBytes = 0;
    for (const { pid, parent, cpuMs, reapedChildrenCpuMs } of this.#family.members()) {
      // Both readings are lower bounds: one is cut to 10 ms ticks, the other misses ended threads.
      const ownCpuMs = exact ? Math.max(cpuMs, liveThreadsCpuMs(pid)) : cpuMs;
      now.set(pid, {
        parent,
        cpuMs: Math.max(ownCpuMs + reapedChildrenCpuMs, this.#seen.get(pid)?.cpuMs ?? 0),
      });
      memoryBytes += peakResidentBytes(pid);
    }
    for (const [pid, seen] of this.#seen) {
      if (!now.has(pid) && !this.#hasLivingAncestor(seen, now)) this.#departedCpuMs += seen.cpuMs;
    }
    this.#seen = now;
    this.#peakMemoryBytes = Math.max(this.#peakMemoryBytes, memoryBytes);
    const cpuMs = [...now.values()].reduce((sum, seen) => sum + seen.cpuMs, this.#departedCpuMs);
    return { cpuMs, peakMemoryBytes: this.#peakMemoryBytes };
  }

  /** The kernel adds a reaped process's time to its parent's, where it must not count twice. */
  #hasLivingAncestor({ parent }: Seen, living: Map<number, Seen>): boolean {
    const earlier = this.#seen.get(parent);
    return living.has(parent) || (earlier !== undefined && this.#hasLivingAncestor(earlier, living));
  }
}
