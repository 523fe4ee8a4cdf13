// Samples say what a thread was doing, and the kernel says how much CPU it used. This joins the two.
import { liveThreadTimes, threadName } from '../process/procfs.ts';
import { GARBAGE_COLLECTION, type Frame, type StackSample } from '../stacks/profiler.ts';

export interface TimedStack {
  frames: Frame[];
  samples: number;
  ms: number;
}

export type ThreadClocks = Map<number, { name: string; cpuMs: number }>;

const COLLECTOR = /^(GC Thread|G1 |VM Thread|Z[A-Z]|Shenandoah)/;
/** The profiler's own work, and compiling, which is part of starting up. */
const NOT_THE_SERVER = /^(JFR |Attach Listener|v8:ProfEvntProc|C[12] Compiler|Sweeper)/;
const OTHER_THREADS: Frame = { name: 'native code in other threads', kind: 'native' };

export function readThreadClocks(pids: number[]): ThreadClocks {
  return new Map(
    pids.flatMap((pid) =>
      [...liveThreadTimes(pid)].map(([id, { cpuMs }]) => [id, { name: threadName(pid, id), cpuMs }]),
    ),
  );
}

/** Threads that the profiler cannot see, such as Node's pool, get a frame of their own. */
export function timedStacks(
  samples: StackSample[],
  intervalMs: number,
  before: ThreadClocks,
  after: ThreadClocks,
): TimedStack[] {
  const weights = new Map<StackSample['thread'], number>();
  for (const { thread, count, weight = 1 } of samples) {
    weights.set(thread, (weights.get(thread) ?? 0) + count * weight);
  }
  const used = new Map<StackSample['thread'], number>();
  const unseen = new Map<Frame, number>();
  for (const [id, { name, cpuMs }] of weights.has(undefined) ? [] : after) {
    const ms = cpuMs - (before.get(id)?.cpuMs ?? 0);
    const thread = [id, name].find((key) => weights.has(key));
    const frame = COLLECTOR.test(name) ? GARBAGE_COLLECTION : OTHER_THREADS;
    if (thread !== undefined) used.set(thread, (used.get(thread) ?? 0) + ms);
    else if (!NOT_THE_SERVER.test(name)) unseen.set(frame, (unseen.get(frame) ?? 0) + ms);
  }
  return [
    ...samples.map(({ frames, count, weight = 1, thread }) => ({
      frames,
      samples: count,
      ms:
        count *
        weight *
        (used.has(thread) ? (used.get(thread) ?? 0) / (weights.get(thread) ?? 1) : intervalMs),
    })),
    ...[...unseen].flatMap(([frame, ms]) =>
      ms >= intervalMs ? { frames: [frame], samples: Math.round(ms / intervalMs), ms } : [],
    ),
  ];
}
