import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { Outline } from '../outline.ts';

const SCRIPT = fileURLToPath(new URL('./outline.py', import.meta.url));

/** By the server's own interpreter, which knows all the syntax that the server uses. Throws when that fails. */
export function outlinePython(source: Buffer, interpreter: string): Outline {
  const options = { input: source, stdio: 'pipe', timeout: 10_000, maxBuffer: Infinity } as const;
  return JSON.parse(String(execFileSync(interpreter, ['-I', '-S', '-B', SCRIPT], options))) as Outline;
}
