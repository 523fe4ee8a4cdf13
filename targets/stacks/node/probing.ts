// Loads the probe, and asks it questions through files.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Environment, Feature } from '../stack.ts';
import { until } from '../tool.ts';

export const PROBE_FOLDER: string = fileURLToPath(new URL('./probe/', import.meta.url));
const OPTION = `--require ${JSON.stringify(join(PROBE_FOLDER, 'preload.cjs'))}`;
const LIST_PATIENCE_MS = 3000;

export function withProbe(given: Environment, feature: Feature): Environment {
  const options = given.NODE_OPTIONS ?? '';
  return {
    ...given,
    NODE_OPTIONS: options.includes(OPTION) ? options : `${options} ${OPTION}`.trim(),
    // Compiled code must not be left for the servers that are timed, and V8 does not count all calls in it.
    ...(feature === 'counting' && { NODE_DISABLE_COMPILE_CACHE: '1' }),
  };
}

export async function liveBytes(pid: number, folder: string): Promise<number> {
  const answer = join(folder, `${pid}.bytes`);
  rmSync(answer, { force: true });
  writeFileSync(join(folder, `${pid}.asked`), '');
  if (!(await until(() => existsSync(answer)))) {
    throw new Error("Node did not answer. Have the server's command add to NODE_OPTIONS, not replace it.");
  }
  return Number(readFileSync(answer, 'utf8'));
}

export async function loadedScripts(pids: number[], folder: string): Promise<[how: string, path: string][]> {
  writeFileSync(join(folder, 'asked'), '');
  await until(() => !pids.some((pid) => existsSync(join(folder, `${pid}.waiting`))), LIST_PATIENCE_MS);
  return pids
    .map((pid) => join(folder, `${pid}.json`))
    .flatMap((answer) => (existsSync(answer) ? (JSON.parse(readFileSync(answer, 'utf8')) as string[]) : []))
    .flatMap((url) => (url.startsWith('file:///') ? fileURLToPath(url) : url.startsWith('/') ? url : []))
    .filter((path) => !path.startsWith(PROBE_FOLDER))
    .map((path) => ['has loaded', path]);
}
