import { basename } from 'node:path';
import { messageOf } from '../input/input-error.ts';
import type { Instrument } from '../instrument.ts';
import { linkOf, readStat } from '../process/procfs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { withoutWrappers } from '../process/wrappers.ts';
import { jfrProfiler } from '../stacks/jvm/jfr.ts';
import { perfProfiler } from './perf.ts';
import type { Profiler, Recording } from './profiler.ts';
import { pySpyProfiler } from '../stacks/python/py-spy.ts';
import { readThreadClocks, timedStacks, type ThreadClocks, type TimedStack } from './thread-shares.ts';
import { v8Profiler } from '../stacks/node/v8.ts';

/** The first that suits a process is used for it. */
const PROFILERS = [v8Profiler, jfrProfiler, pySpyProfiler, perfProfiler];
/** A helper that has used less of the CPU than this is not worth another profiler. */
const NOTABLE_SHARE = 0.1;

/** Profiles the measured window of one trial. It never fails the trial: see `advice`. */
export class Profiling implements Instrument {
  stacks: TimedStack[] = [];
  loadedFiles: string[] = [];
  /** Why there is no profile, and what to do about it. */
  advice: string | undefined;
  readonly used: string[] = [];
  readonly #profilers: Profiler[];
  readonly #scratch = makeScratchFolder();
  #running: { profiler: Profiler; pids: number[]; recording: Recording; before: ThreadClocks }[] = [];

  /** With a name, that profiler takes every process. */
  constructor(name: string | undefined) {
    const named = PROFILERS.find((profiler) => profiler.name === name);
    this.#profilers = named ? [{ ...named, suits: () => true }] : PROFILERS;
  }

  environment(given: Record<string, string>): Record<string, string> {
    return this.#profilers.reduce(
      (variables, profiler) => profiler.environment?.(variables, this.#scratch.path) ?? variables,
      given,
    );
  }

  /** Where processes cannot be listed, only Node can be profiled, since it reports by itself. */
  #assignments(pids: number[]): [Profiler, number[]][] {
    const servers = withoutWrappers(pids.flatMap((pid) => readStat(pid) ?? [])).filter(
      ({ zombie }) => !zombie,
    );
    if (servers.length === 0) return [[v8Profiler, []]];
    const cpuOf = (members: typeof servers): number => members.reduce((total, { cpuMs }) => total + cpuMs, 0);
    const profilerOf = (pid: number): Profiler | undefined =>
      this.#profilers.find(({ suits }) => suits(basename(linkOf(pid, 'exe') ?? '')));
    return this.#profilers.flatMap((profiler): [Profiler, number[]][] => {
      const own = servers.filter(({ pid }) => profilerOf(pid) === profiler);
      return own.length > 0 && cpuOf(own) >= NOTABLE_SHARE * cpuOf(servers)
        ? [[profiler, own.map(({ pid }) => pid)]]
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
        this.used.push(profiler.name);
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
