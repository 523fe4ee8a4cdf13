import { execFile } from 'node:child_process';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { commandLineOf, environmentOf, linkOf } from '../../process/procfs.ts';
import { findProgram } from '../../process/programs.ts';
import { textOf } from '../source-files.ts';
import type { Environment } from '../stack.ts';

type Uses = [how: string, path: string][];

const SCRIPT = fileURLToPath(new URL('./import_paths.py', import.meta.url));

export function isPython(program: string): boolean {
  return /^(python|pypy)[\d.]*$/.test(basename(program));
}

/** Asks another process of the interpreter, in the same surroundings, where it would import from. */
async function ask(interpreter: string, cwd: string, env: Environment): Promise<Uses> {
  try {
    const { stdout } = await promisify(execFile)(interpreter, ['-B', SCRIPT], { cwd, env, timeout: 10_000 });
    return JSON.parse(stdout.trim().split('\n').at(-1) ?? '') as Uses;
  } catch {
    return [];
  }
}

export async function importPaths(pids: number[]): Promise<Uses> {
  const uses = new Map<string, Uses>();
  for (const pid of pids) {
    const [cwd, env] = [linkOf(pid, 'cwd') ?? '/', environmentOf(pid)];
    // A virtual environment is known by the link that was run, not by where it leads.
    const interpreter = findProgram(commandLineOf(pid)[0] ?? '', cwd, env.PATH) ?? linkOf(pid, 'exe') ?? '';
    if (!uses.has(interpreter)) uses.set(interpreter, await ask(interpreter, cwd, env));
  }
  return [...uses.values()].flat();
}

/** `program` is an interpreter, or a script such as gunicorn that names one. */
export async function importPathsOf(program: string, cwd: string, env: Environment): Promise<Uses> {
  const interpreter = isPython(program) ? program : /^#! *(\S+)/.exec(textOf(program))?.[1];
  return interpreter !== undefined && isPython(interpreter) ? ask(interpreter, cwd, env) : [];
}
