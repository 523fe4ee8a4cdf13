import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** This file runs from dist/scripts/jobs. */
export const PACKAGE_ROOT: string = fileURLToPath(new URL('../../../', import.meta.url));

export const STUDIES = ['sqlite-study', 'cache-sweep', 'pool-sweep', 'restart-study'];

export function packageVersion(): string {
  return (JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8')) as { version: string })
    .version;
}

/** Turns a built-in study's name into its file, and `host:port` into a URL. A file of that name wins. */
export function locateExperiment(source: string): string {
  if (existsSync(source)) return source;
  if (STUDIES.includes(source)) return join(PACKAGE_ROOT, 'examples', 'studies', `${source}.yaml`);
  return /^(localhost|([\w.-]+|\[[\da-f:]+]):\d+)(\/|$)/i.test(source) ? `http://${source}` : source;
}
