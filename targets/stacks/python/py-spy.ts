import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { linkOf } from '../../process/procfs.ts';
import { findProgram } from '../../process/programs.ts';
import { NATIVE_CODE, type Frame, type Profiler, type Recording, type StackSample } from '../profiler.ts';
import { Tool } from '../tool.ts';
import { pythonLibraries } from './libraries.ts';
import { wasOnCore } from './on-core.ts';

/** Each sample stops the process for a moment. */
const INTERVAL_MS = 8;
/** What starts a server lies under all of its stacks, and would get the blame for any library's time. */
const STARTER = /\/bin\/[^/.]+$|(^|\/)manage\.py$/;
const NATIVE_SOURCE = /\.(c|cc|cpp|cxx|h|hpp|inc|rs|s|S)$/;

interface Entry {
  name: string;
  file: string;
  line: number | undefined;
}

function entryOf(text: string): Entry {
  const [, name = text, file = '', line] = /^(.*?) \((.*?)(?::(\d+))?\)$/.exec(text) ?? [];
  return { name, file, line: line ? Number(line) : undefined };
}

/** Of native code, only the entrance to an installed extension is kept, which tells its package. */
function framesOf(entries: Entry[], cwd: string): Frame[] {
  const frames: Frame[] = [];
  for (const { name, file, line } of entries) {
    const isInstalled = pythonLibraries.placeOf(file) !== undefined;
    if (line !== undefined && !NATIVE_SOURCE.test(file)) {
      const isStarter = STARTER.test(file) || (frames.length === 0 && name === '<module>');
      const kind = isStarter || file.startsWith('<') || isInstalled ? 'library' : 'own';
      frames.push({ name, kind, file: file.startsWith('<') ? file : resolve(cwd, file), line });
    } else if (isInstalled && file !== frames.at(-1)?.file) {
      frames.push({ name: NATIVE_CODE.name, kind: 'library', file });
    }
  }
  return frames.length > 0 ? frames : [NATIVE_CODE];
}

/** Reads py-spy's `raw` format: `outer (file:line);inner (file:line) count`. The process must still be there. */
export function parsePySpy(text: string, cwd: string, pid: number): StackSample[] {
  return [...text.matchAll(/^(.+) (\d+)$/gm)].flatMap(([, stack = '', count]) => {
    const entries = stack.split(/(?<=\));/).map(entryOf);
    const { name, file } = entries.at(-1) as Entry;
    return wasOnCore(pid, name, file) ? { count: Number(count), frames: framesOf(entries, cwd) } : [];
  });
}

export const pySpyProfiler: Profiler = {
  name: 'py-spy',
  intervalMs: INTERVAL_MS,
  stopsThreads: true,
  async start(pids: number[], folder: string): Promise<Recording> {
    const program = findProgram('py-spy');
    if (!program) throw new Error('To see which Python function it is, install py-spy (pip install py-spy).');
    const spies = pids.map((pid) => {
      const file = join(folder, `${pid}.folded`);
      const flags = [
        '--function',
        '--native',
        '--full-filenames',
        '--format',
        'raw',
        '--rate',
        String(1000 / INTERVAL_MS),
      ];
      return {
        pid,
        file,
        cwd: linkOf(pid, 'cwd') ?? '',
        tool: new Tool(
          'py-spy',
          [program, 'record', '--pid', String(pid), ...flags, '--output', file],
          folder,
        ),
      };
    });
    await Promise.all(
      spies.map(({ tool }) => tool.awaitReady((output) => output.includes('Sampling process'))),
    );
    return {
      async stop(): Promise<StackSample[]> {
        await Promise.all(spies.map(({ tool }) => tool.finish('SIGINT')));
        return spies.flatMap(({ pid, file, cwd }) => parsePySpy(readFileSync(file, 'utf8'), cwd, pid));
      },
    };
  },
};
