import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { linkOf } from '../../process/procfs.ts';
import { findProgram } from '../../process/programs.ts';
import type { Frame, Profiler, Recording, StackSample } from '../profiler.ts';
import { Tool } from '../tool.ts';
import { pythonLibraries } from './libraries.ts';

/** Each sample stops the process for a moment. */
const INTERVAL_MS = 4;
/** What starts a server lies under all of its stacks, and would get the blame for any library's time. */
const STARTER = /\/bin\/[^/.]+$|(^|\/)manage\.py$/;

/** Reads py-spy's `raw` format: `outer (file:line);inner (file:line) count`. */
export function parsePySpy(text: string, cwd: string): StackSample[] {
  return [...text.matchAll(/^(.+) (\d+)$/gm)].map(([, stack = '', count]) => ({
    count: Number(count),
    frames: stack.split(/(?<=\));/).map((entry, depth): Frame => {
      const [, name = entry, file = '<unknown>', line] = /^(.*?) \((.*?)(?::(\d+))?\)$/.exec(entry) ?? [];
      const isStarter = STARTER.test(file) || (depth === 0 && name === '<module>');
      return {
        name,
        kind: isStarter || file.startsWith('<') || pythonLibraries.placeOf(file) ? 'library' : 'own',
        file: file.startsWith('<') ? file : resolve(cwd, file),
        line: line ? Number(line) : undefined,
      };
    }),
  }));
}

export const pySpyProfiler: Profiler = {
  name: 'py-spy',
  intervalMs: INTERVAL_MS,
  async start(pids: number[], folder: string): Promise<Recording> {
    const program = findProgram('py-spy');
    if (!program) throw new Error('To see which Python function it is, install py-spy (pip install py-spy).');
    const spies = pids.map((pid) => {
      const file = join(folder, `${pid}.folded`);
      const flags = [
        '--function',
        '--full-filenames',
        '--format',
        'raw',
        '--rate',
        String(1000 / INTERVAL_MS),
      ];
      return {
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
        return spies.flatMap(({ file, cwd }) => parsePySpy(readFileSync(file, 'utf8'), cwd));
      },
    };
  },
};
