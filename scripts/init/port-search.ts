// Looks for the variable or the flag that moves a server from a port of its own.
import { join } from 'node:path';
import { split } from 'shlex';
import { runSetup } from '../../targets/process/launcher.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { textOf } from '../../targets/stacks/source-files.ts';
import type { TargetError } from '../../targets/target-error.ts';
import { enclosed } from '../sides/enclosed-steps.ts';
import type { Draft } from './draft.ts';
import { withEnv } from './knowledge.ts';
import { portFlagIn, portVariables } from './lessons.ts';

/** A program that knows no such flag just starts. */
const HELP_TIMEOUT_MS = 3000;

/** The port that a server took in place of $PORT, or died trying to take. */
export function portWantedBy({ otherPort, message }: TargetError): number | undefined {
  const taken = /EADDRINUSE.*:(\d+)$|:(\d+): bind: address already in use/m.exec(message);
  return otherPort ?? (taken ? Number(taken[1] ?? taken[2]) : undefined);
}

async function helpOf(draft: Draft, command: string, signal: AbortSignal): Promise<string> {
  const [{ folders, secrets }, scratch] = [draft.load(), makeScratchFolder()];
  const file = join(scratch.path, 'help');
  const argv = ['sh', '-c', '"$@" --help >"$0" 2>&1', file, ...split(command)];
  const run = folders.bounds && enclosed((step) => runSetup(step, signal), folders.bounds, secrets);
  try {
    await run?.({ argv, cwd: draft.home, timeoutMs: HELP_TIMEOUT_MS }).catch(() => signal.throwIfAborted());
    return textOf(file);
  } finally {
    scratch.remove();
  }
}

/** Each is to be tried until one works. The last leaves the server its port. */
export async function waysOfPlacing(draft: Draft, port: number, signal: AbortSignal): Promise<Project[]> {
  const { project, knowledge } = draft;
  const byVariables = withEnv(project, portVariables(port, knowledge));
  // npm would take the flag for its own.
  const command =
    project.command + (/^(npm|npx \S+ \S+ npm@\S+) (start|run)/.test(project.command) ? ' --' : '');
  const flag = portFlagIn(await helpOf(draft, command, signal));
  return [
    ...(flag ? [{ ...project, command: `${command} ${flag}` }] : []),
    ...(byVariables === project ? [] : [byVariables]),
    { ...project, port },
  ];
}
