// Java Flight Recorder, started and read with the JDK's own tools.
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { linkOf } from '../../process/procfs.ts';
import { findProgram } from '../../process/programs.ts';
import { joining } from '../../sockets/network.ts';
import { javaSources } from './sources.ts';
import { NATIVE_CODE, type Frame, type Profiler, type Recording, type StackSample } from '../profiler.ts';
import { outputOf } from '../tool.ts';

const INTERVAL_MS = 2;
const EVENTS = ['jdk.ExecutionSample', 'jdk.NativeMethodSample'];
const SETTINGS = `<?xml version="1.0" encoding="UTF-8"?><configuration version="2.0">${EVENTS.map(
  (name) =>
    `<event name="${name}"><setting name="enabled">true</setting><setting name="period">${INTERVAL_MS} ms</setting></event>`,
).join('')}</configuration>`;
/** Without the first two, time in inlined code is put down to the next safepoint. */
export const PROFILING_OPTIONS =
  '-XX:+UnlockDiagnosticVMOptions -XX:+DebugNonSafepoints -XX:FlightRecorderOptions=stackdepth=128';
const WAITING = /\.(e?poll(Wait)?0?|wait\w*|accept0?|socket(Accept|Read0)|readBytes|select0?|park|sleep)$/i;
const KERNEL_NAME_LENGTH = 15;
/** The kernel's name for the threads that carry virtual ones, whose CPU it counts as theirs. */
const CARRIER = 'ForkJoinPool-1-';

function jdkTool(pid: number, name: string): string {
  const found = findProgram(join(dirname(linkOf(pid, 'exe') ?? ''), name)) ?? findProgram(name);
  if (!found) {
    throw new Error(
      `Looking into a JVM needs ${name}. Install a JDK (Debian: apt-get install default-jdk-headless).`,
    );
  }
  return found;
}

/** A JVM takes commands at a socket in its /tmp, and many a jcmd looks only in its own. */
export function jcmd(pid: number, words: string[], folder: string): Promise<string> {
  const isApart = linkOf(pid, 'ns/mnt') !== linkOf(process.pid, 'ns/mnt');
  const entering = isApart ? ['nsenter', ...joining(pid, ['mount'])] : [];
  return outputOf([...entering, jdkTool(pid, 'jcmd'), String(pid), ...words], folder, 'jcmd');
}

function frameOf(
  method: string,
  line: string | undefined,
  sourceOf: (type: string) => string | undefined,
): Frame {
  const type = method.slice(0, method.lastIndexOf('.'));
  // The classes of lambdas and proxies have numbers and addresses, which differ from process to process.
  const name = method
    .replace(/\$\$Lambda[$/+.][\w$/+.]*(?=\.\w+$)/, '$$Lambda')
    .replace(/(lambda\$\w+)\$\d+$/, '$1')
    .replace(/^jdk\.proxy\d+\.\$Proxy\d+(?=\.)/, 'jdk.proxy.$$Proxy')
    // A proxy's transactions and checks are part of what its method costs.
    .replace(/\$\$(SpringCGLIB|EnhancerBy\w+)\$\$\w+(?=\.\w+$)/, '');
  const file = name.includes('$Lambda.') ? undefined : sourceOf(type);
  if (file === undefined) return { name, kind: 'library' };
  return {
    name: name.replace(/^([a-z]\w*\.)+(?=[A-Z])/, ''),
    kind: 'own',
    file,
    line: line ? Number(line) : undefined,
  };
}

function threadOf(event: string): string {
  const [, name = '', notes = ''] = /sampledThread = "(.*)"(.*)/.exec(event) ?? [];
  return notes.includes('virtual') ? CARRIER : name;
}

/** Reads what `jfr print` writes. */
export function parseJfr(text: string, cwd: string): StackSample[] {
  const [known, sourceOf] = [new Map<string, Frame>(), javaSources(cwd)];
  const events = [...text.matchAll(/^jdk\.(\w+) \{$(.*?)^}/gms)].map(([, kind, body = '']) => ({
    isNative: kind === 'NativeMethodSample',
    thread: threadOf(body),
    frames: [...body.matchAll(/^ +([^\s(=]+)\(.*\)(?: +line: +(\d+))?$/gm)]
      .map(
        ([whole, method = '', line]) =>
          known.get(whole) ?? (known.set(whole, frameOf(method, line, sourceOf)).get(whole) as Frame),
      )
      .toReversed(),
  }));
  const natives = events.filter(({ isNative }) => isNative);
  const isWaiting = ({ isNative, frames }: (typeof events)[number]): boolean =>
    isNative && WAITING.test(frames.at(-1)?.name ?? '');
  const waits = new Map<string, number>();
  for (const { thread } of natives.filter(isWaiting)) waits.set(thread, (waits.get(thread) ?? 0) + 1);
  // Only one of the threads in native code is sampled each time. One that always waits there shows how seldom that is.
  const nativeWeight = waits.size > 0 ? natives.length / Math.max(...waits.values()) : 1;
  return events
    .filter((event) => !isWaiting(event) && event.frames.length > 0)
    .map(({ isNative, thread, frames }) => ({
      frames: isNative ? [...frames, NATIVE_CODE] : frames,
      count: 1,
      weight: isNative ? nativeWeight : 1,
      thread: thread.slice(0, KERNEL_NAME_LENGTH).trim(),
    }));
}

export const jfrProfiler: Profiler = {
  name: 'jfr',
  intervalMs: INTERVAL_MS,
  async start(pids: number[], folder: string): Promise<Recording> {
    const settings = join(folder, 'sampling.jfc');
    const tell = (pid: number, ...words: string[]): Promise<string> =>
      jcmd(pid, [...words, 'name=loadgrid'], folder);
    writeFileSync(settings, SETTINGS);
    for (const pid of pids) await tell(pid, 'JFR.start', `settings="${settings}"`);
    return {
      async stop(): Promise<StackSample[]> {
        const samples: StackSample[][] = [];
        for (const pid of pids) {
          const file = join(folder, `${pid}.jfr`);
          await tell(pid, 'JFR.stop', `filename="${file}"`);
          const text = await outputOf(
            [
              jdkTool(pid, 'jfr'),
              '-J-XX:TieredStopAtLevel=1',
              'print',
              '--stack-depth',
              '128',
              '--events',
              EVENTS.join(),
              file,
            ],
            folder,
          );
          samples.push(parseJfr(text, linkOf(pid, 'cwd') ?? ''));
        }
        return samples.flat();
      },
    };
  },
};
