// Linux's perf, with the CPU clock, which needs no hardware counter.
import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { linkOf } from '../process/procfs.ts';
import { findProgram } from '../process/programs.ts';
import { goFunctions, plainGoName, type GoFunction } from '../stacks/go/functions.ts';
import {
  GARBAGE_COLLECTION,
  type Frame,
  type Profiler,
  type Recording,
  type StackSample,
} from './profiler.ts';
import { Tool, outputOf } from './tool.ts';

/** Not a round number, or it could beat with the server's own timers. */
const HERTZ = 997;
const KERNEL: Frame = { name: 'the kernel', kind: 'native' };
const GO_COLLECTOR = /^runtime\.(gcBgMarkWorker|gcAssistAlloc|bgsweep|bgscavenge)\b/;
/** The standard libraries of Go, Rust and C++, which are linked into the program itself. */
const STANDARD =
  /^(<?(std|core|alloc|tokio|hyper|mio)::|(runtime|internal|syscall|net|os|io|bufio|bytes|strings|strconv|sync|time|fmt|sort|slices|maps|math|reflect|regexp|context|errors|unicode|encoding|crypto|compress|database|log|mime|html|text|hash|vendor|golang\.org)[./])/;
/** Where interpreters and ready-made servers are installed. */
const SYSTEM_FOLDER = /^(\/usr(\/local)?)?\/(s?bin|lib\w*)\//;
const GO_MODULE = /@v\d[^/]*\/|\/vendor\/|^</;

/** The programs of the profiled processes, by path, each with its Go functions if it has any. */
type Programs = Map<string, Map<string, GoFunction>>;

function goFrame(name: string, functions: Map<string, GoFunction>): Frame | undefined {
  const place = functions.get(name);
  if (!place) return undefined;
  // Empty in a program built with -trimpath.
  const standardFolder = functions.get('runtime.main')?.file.replace(/runtime\/proc\.go$/, '');
  const isStandard = standardFolder ? place.file.startsWith(standardFolder) : STANDARD.test(name);
  return {
    name,
    kind: isStandard || GO_MODULE.test(place.file) ? 'library' : 'own',
    file: isStandard ? place.file.slice(standardFolder?.length) : place.file,
    line: place.line,
  };
}

function frameOf(symbol: string, binary: string, programs: Programs): Frame {
  if (/^\[kernel|\/vmlinux[^/]*$|\.ko(\.\w+)?$/.test(binary)) return KERNEL;
  const [file, functions] = [basename(binary), programs.get(binary)];
  if (symbol === '[unknown]') return { name: 'native code', kind: 'native', file };
  const inGo = functions && goFrame(plainGoName(symbol), functions);
  if (inGo) return inGo;
  if (!functions || SYSTEM_FOLDER.test(binary)) return { name: symbol, kind: 'native', file };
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
      frames: frames.some(({ name }) => GO_COLLECTOR.test(name)) ? [GARBAGE_COLLECTION] : frames,
    };
  });
}

export const perfProfiler: Profiler = {
  name: 'perf',
  intervalMs: 1000 / HERTZ,
  suits: () => true,
  async start(pids: number[], folder: string): Promise<Recording> {
    const program = findProgram('perf');
    if (!program) {
      throw new Error('To see which function it is, install perf (Debian: apt-get install linux-perf).');
    }
    const file = join(folder, 'perf.data');
    const flags = [
      '--event',
      'cpu-clock',
      '--freq',
      String(HERTZ),
      '-g',
      '--no-buildid',
      '--no-buildid-cache',
    ];
    const paths = new Set(pids.flatMap((pid) => linkOf(pid, 'exe') ?? []));
    const programs: Programs = new Map([...paths].map((path) => [path, goFunctions(path)]));
    const tool = new Tool(
      'perf',
      [program, 'record', ...flags, '--pid', pids.join(), '--output', file],
      folder,
    );
    await tool.awaitReady(() => (statSync(file, { throwIfNoEntry: false })?.size ?? 0) > 0);
    return {
      loadedFiles: () =>
        [...programs.values()].flatMap((functions) => [...functions.values()].map((place) => place.file)),
      async stop(): Promise<StackSample[]> {
        await tool.finish('SIGINT');
        return parsePerf(
          await outputOf(
            [program, 'script', '--input', file, '--fields', 'ip,sym,dso', '--no-inline'],
            folder,
          ),
          programs,
        );
      },
    };
  },
};
