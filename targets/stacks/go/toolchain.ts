// The Go that a project is built with, and our own tool that reads its source.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inheritedEnvironment } from '../../process/environment.ts';
import { requireProgram } from '../../process/programs.ts';
import { makeScratchFolder } from '../../process/watchdog.ts';
import type { Outline } from '../outline.ts';
import type { Environment } from '../stack.ts';

export type Toolchain = Record<'GOROOT' | 'GOMODCACHE' | 'GOVERSION', string>;

export const OWN_FOLDER: string = fileURLToPath(new URL('.', import.meta.url));
const PATIENCE_MS = 120_000;
/** By GOROOT, since an older parser does not know newer syntax. */
const tools = new Map<string, string>();

export function outputOf(
  [program = '', ...words]: string[],
  cwd: string,
  env: Environment = {},
  input?: Buffer,
): string {
  return execFileSync(requireProgram(program), words, {
    cwd,
    env: { ...inheritedEnvironment(), PWD: cwd, ...env },
    input,
    stdio: 'pipe',
    encoding: 'utf8',
    timeout: PATIENCE_MS,
    maxBuffer: Infinity,
  });
}

/** A go.mod may choose another than the one on PATH. */
export function toolchainIn(folder: string): Toolchain {
  return JSON.parse(
    outputOf(['go', 'env', '-json', 'GOROOT', 'GOMODCACHE', 'GOVERSION'], folder),
  ) as Toolchain;
}

export function toolOf({ GOROOT }: Toolchain): string {
  const known = tools.get(GOROOT);
  if (known) return known;
  const scratch = makeScratchFolder();
  process.once('exit', () => scratch.remove());
  const tool = join(scratch.path, 'tool');
  const env = { GOROOT, GOTOOLCHAIN: 'local', GOFLAGS: '-buildvcs=false', GOWORK: 'off' };
  outputOf([join(GOROOT, 'bin/go'), 'build', '-o', tool, './tool'], OWN_FOLDER, env);
  tools.set(GOROOT, tool);
  return tool;
}

export function outlineGo(source: Buffer): Outline {
  const [tool = toolOf(toolchainIn(OWN_FOLDER))] = tools.values();
  return JSON.parse(outputOf([tool, 'outline'], OWN_FOLDER, {}, source)) as Outline;
}
