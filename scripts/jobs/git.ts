import { spawnSync } from 'node:child_process';
import type { Environment } from '../../runners/record/records.ts';

/** `output` is what git printed: its result, or else its complaint. */
export function git(folder: string, ...words: string[]): { ok: boolean; output: string } {
  // Without optional locks, `status` does not rewrite the user's index.
  const { status, stdout, stderr, error } = spawnSync(
    'git',
    ['--no-optional-locks', '-C', folder, ...words],
    { encoding: 'utf8', maxBuffer: Infinity },
  );
  return { ok: status === 0, output: (error?.message ?? (status === 0 ? stdout : stderr)).trim() };
}

export function repositoryOf(folder: string): string | undefined {
  const { ok, output } = git(folder, 'rev-parse', '--show-toplevel');
  return ok ? output : undefined;
}

export function gitStateOf(folder: string): Environment['git'] {
  const commit = git(folder, 'rev-parse', '--verify', 'HEAD');
  if (!commit.ok) return null;
  return {
    commit: commit.output,
    branch: git(folder, 'branch', '--show-current').output,
    dirty: git(folder, 'status', '--porcelain').output !== '',
  };
}
