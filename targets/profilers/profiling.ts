import { messageOf } from '../input/input-error.ts';
import type { Instrument } from '../instrument.ts';
import { readStat } from '../process/procfs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { withoutWrappers } from '../process/wrappers.ts';
import type { Profiler, Recording } from '../stacks/profiler.ts';
import type { Stack } from '../stacks/stack.ts';
import { STACKS, stackOfProcess, withFeature } from '../stacks/stacks.ts';
import { readThreadClocks, timedStacks, type ThreadClocks, type TimedStack } from './thread-shares.ts';

/** A helper that has used less of the CPU than this is not worth another profiler. */
const NOTABLE_SHARE = 0.1;

/** Profiles the measured window of one trial. It never fails the trial: see `advice`. */
export class Profiling implements Instrument {
  stacks: TimedStack[] = [];
  loadedFiles: string[] = [];
  /** Why there is no profile, and what to do about it. */
  advice: string | undefined;
  readonly used: string[] = [];
  readonly #named: Stack | undefined;
  readonly #scratch = makeScratchFolder();
  #running: { profiler: Profiler; pids: number[]; recording: Recording; before: ThreadClocks }[] = [];

  /** With a name, that profiler takes every process. */
  constructor(name: string | undefined) {
    this.#named = STACKS.find(({ profiler }) => profiler.name === name);
  }

  environment(given: Record<string, string>): Record<string, string> {
    return withFeature(given, 'profile', this.#scratch.path, this.#named && [this.#named]);
  }

  #assignments(pids: number[]): [Profiler, number[]][] {
    const servers = withoutWrappers(pids.flatMap((pid) => readStat(pid) ?? [])).filter(
      ({ zombie }) => !zombie,
    );
    if (servers.length === 0) {
      return STACKS.flatMap(({ profiler }) => (profiler.needsNoPids ? [[profiler, []]] : []));
    }
    const cpuOf = (members: typeof servers): number => members.reduce((total, { cpuMs }) => total + cpuMs, 0);
    return STACKS.flatMap((stack): [Profiler, number[]][] => {
      const own = servers.filter(({ pid }) => (this.#named ?? stackOfProcess(pid)) === stack);
      return own.length > 0 && cpuOf(own) >= NOTABLE_SHARE * cpuOf(servers)
        ? [[stack.profiler, own.map(({ pid }) => pid)]]
        : [];
    });
  }

  async beforeMeasuring(all: number[]): Promise<void> {
    try {
      for (const [profiler, pids] of this.#assignments(all)) {
        const recording = await profiler.start(pids, this.#scratch.path);
        this.#running.push({ profiler, pids, recording, before: readThreadClocks(pids) });
      }
    } catch (error) {
      this.advice = messageOf(error);
    }
  }

  get stopsThreads(): boolean {
    return this.#running.some(({ profiler }) => profiler.stopsThreads);
  }

  async afterMeasuring(): Promise<void> {
    const running = this.#running.splice(0).map((each) => ({ ...each, after: readThreadClocks(each.pids) }));
    for (const { profiler, recording, before, after } of running) {
      try {
        const samples = await recording.stop();
        if (samples.length === 0) {
          this.advice ??= `The profiler ${profiler.name} took no sample. Give the server more load.`;
        }
        this.stacks = this.stacks.concat(timedStacks(samples, profiler.intervalMs, before, after));
        this.loadedFiles = this.loadedFiles.concat(recording.loadedFiles?.() ?? []);
        if (!this.used.includes(profiler.name)) this.used.push(profiler.name);
      } catch (error) {
        this.advice ??= messageOf(error);
      }
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#running.splice(0).map(({ recording }) => recording.stop()));
    this.#scratch.remove();
  }
}
