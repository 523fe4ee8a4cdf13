import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { commandLineOf, environmentOf, linkOf } from '../../process/procfs.ts';
import { findProgram } from '../../process/programs.ts';

const SCRIPT = fileURLToPath(new URL('./import_paths.py', import.meta.url));

/** Asks another process of each interpreter, in the same surroundings, where it would import from. */
export async function importPaths(pids: number[]): Promise<[how: string, path: string][]> {
  const uses = new Map<string, [string, string][]>();
  for (const pid of pids) {
    const [cwd, env] = [linkOf(pid, 'cwd') ?? '/', environmentOf(pid)];
    // A virtual environment is known by the link that was run, not by where it leads.
    const interpreter = findProgram(commandLineOf(pid)[0] ?? '', cwd, env.PATH) ?? linkOf(pid, 'exe') ?? '';
    if (uses.has(interpreter)) continue;
    try {
      const { stdout } = await promisify(execFile)(interpreter, ['-B', SCRIPT], {
        cwd,
        env,
        timeout: 10_000,
      });
      uses.set(interpreter, JSON.parse(stdout.trim().split('\n').at(-1) ?? '') as [string, string][]);
    } catch {
      uses.set(interpreter, []);
    }
  }
  return [...uses.values()].flat();
}
