import { FIXTURE_SERVER } from './files.ts';

/** A target that runs the fixture server, with its journal in `cwd`. */
export const fixture = (cwd, env = {}, rest = {}) => ({
  command: ['node', FIXTURE_SERVER],
  cwd,
  env: { JOURNAL: 'journal', ...env },
  ...rest,
});

export const BRIEF = { warmup: 0, duration: '200ms' };
