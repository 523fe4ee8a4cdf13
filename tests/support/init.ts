import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { parse } from 'yaml';
import { starterFor } from '../../dist/scripts/init/starter.js';
import { checkExperiment } from '../../dist/scripts/jobs/check.js';
import { ROOT, writeFiles } from './files.ts';

/** Does what `init` does, in this process. */
export async function initIn(folder, options = {}) {
  const { signal } = new AbortController();
  const { experiment, advice } = await starterFor(folder, { starts: true, signal, tell() {}, ...options });
  writeFiles(folder, { 'loadgrid.yaml': experiment });
  const values = parse(experiment);
  return {
    advice,
    values,
    names: values.requests.map(({ name, steps }) => name ?? steps.at(-1).name),
    check: () => checkExperiment(join(folder, 'loadgrid.yaml'), {}, {}),
  };
}

/** Has the fixture servers list each request that they get. Returns a reader of that list. */
export function journalOf() {
  // Of all that is outside its copy, a sandboxed server can write only to the caches.
  const file = join(writeFiles(process.env.XDG_CACHE_HOME, { journal: '' }), 'journal');
  vi.stubEnv('JOURNAL', file);
  return () => readFileSync(file, 'utf8').split('\n').filter(Boolean);
}

/** A project whose server is that fixture, on this repository's Express. */
export const fixture = (name) => ({
  'server.js': readFileSync(join(ROOT, 'tests/fixtures', name), 'utf8').replace(
    "require('express')",
    `require(${JSON.stringify(join(ROOT, 'node_modules/express'))})`,
  ),
});
