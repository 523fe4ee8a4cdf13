// Linux's perf, with the CPU clock, which needs no hardware counter.
import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { linkOf } from '../../process/procfs.ts';
import { findProgram } from '../../process/programs.ts';
import {
  GARBAGE_COLLECTION,
  type Frame,
  type Profiler,
  type Recording,
  type StackSample,
} from '../profiler.ts';
import { Tool, outputOf } from '../tool.ts';

/** Not a round number, or it could beat with the server's own timers. */
const HERTZ = 997;
const KERNEL: Frame = { name: 'the kernel', kind: 'native' };
/** The standard libraries of Rust and C++, which are linked into the program itself. */
const STANDARD = /^<?(std|core|alloc|tokio|hyper|mio)::/;
/** Where interpreters and ready-made servers are installed. */
const SYSTEM_FOLDER = /^(\/usr(\/local)?)?\/(s?bin|lib\w*)\//;

/** What a program says of its own functions, beyond their names. */
export interface Symbols {
  /** Its source files. */
  files: string[];
  frameOf(symbol: string): Frame | undefined;
}

/** The programs of the profiled processes, by path. */
type Programs = Map<string, Symbols | undefined>;

function frameOf(symbol: string, binary: string, programs: Programs): Frame {
  if (/^\[kernel|\/vmlinux[^/]*$|\.ko(\.\w+)?$/.test(binary)) return KERNEL;
  const file = basename(binary);
  if (symbol === '[unknown]') return { name: 'native code', kind: 'native', file };
  const told = programs.get(binary)?.frameOf(symbol);
  if (told) return told;
  if (!programs.has(binary) || SYSTEM_FOLDER.test(binary)) return { name: symbol, kind: 'native', file };
  return { name: symbol, kind: STANDARD.test(symbol) ? 'library' : 'own' };
}

/** Reads `perf script`: a paragraph for each sample, with the innermost frame first. */
export function parsePerf(text: string, programs: Programs): StackSample[] {
  const known = new Map<string, Frame>();
  return text.split('\n\n').flatMap((paragraph) => {
    const frames = [...paragraph.matchAll(/^\s+[\da-f]+ ((.*) \((.*)\))$/gm)]
      .map(
        ([, whole = '', symbol = '', binary = '']) =>
          known.get(whole) ?? (known.set(whole, frameOf(symbol, binary, programs)).get(whole) as Frame),
      )
      .toReversed()
      .filter((frame, index, all) => frame.name !== all[index - 1]?.name || frame.kind !== 'native');
    if (frames.length === 0) return [];
    return {
      count: 1,
      frames: frames.includes(GARBAGE_COLLECTION) ? [GARBAGE_COLLECTION] : frames,
    };
  });
}

async function record(
  pids: number[],
  folder: string,
  symbolsOf?: (program: string) => Symbols,
): Promise<Recording> {
  const program = findProgram('perf');
  if (!program) {
    throw new Error('To see which function it is, install perf (Debian: apt-get install linux-perf).');
  }
  const file = join(folder, `${pids[0]}.perf`);
  const flags = ['--event', 'cpu-clock', '--freq', String(HERTZ), '-g', '--no-buildid', '--no-buildid-cache'];
  const paths = new Set(pids.flatMap((pid) => linkOf(pid, 'exe') ?? []));
  const programs: Programs = new Map([...paths].map((path) => [path, symbolsOf?.(path)]));
  const tool = new Tool(
    'perf',
    [program, 'record', ...flags, '--pid', pids.join(), '--output', file],
    folder,
  );
  await tool.awaitReady(() => (statSync(file, { throwIfNoEntry: false })?.size ?? 0) > 0);
  return {
    loadedFiles: () => [...programs.values()].flatMap((symbols) => symbols?.files ?? []),
    async stop(): Promise<StackSample[]> {
      await tool.finish('SIGINT');
      return parsePerf(
        await outputOf([program, 'script', '--input', file, '--fields', 'ip,sym,dso', '--no-inline'], folder),
        programs,
      );
    },
  };
}

export function perfProfiler(symbolsOf?: (program: string) => Symbols): Profiler {
  return { name: 'perf', intervalMs: 1000 / HERTZ, start: (pids, folder) => record(pids, folder, symbolsOf) };
}
