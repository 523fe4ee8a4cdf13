import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { InputError, messageOf } from '../targets/input/input-error.ts';
import { runSetup, type Preparation } from '../targets/process/launcher.ts';
import { findProgram } from '../targets/process/programs.ts';
import { TargetError } from '../targets/target-error.ts';
import type { Experiment } from './experiment/experiment.ts';
import { isWrite, stepsOf } from './workload/steps.ts';

export interface SetupWatcher {
  signal: AbortSignal;
  /** Is told each command as it begins, and now and then what a long one last printed. */
  tell: (activity: string) => void;
}

export type RunStep = (step: Preparation) => Promise<void>;

async function runInOrder(steps: Preparation[], run: RunStep): Promise<void> {
  for (const step of steps) await run(step);
}

/** Each distinct setup, once. */
export function setupStepsOf({ cells, folders }: Experiment): Preparation[] {
  const chains = new Map(cells.flatMap(({ setup }) => (setup ? [[JSON.stringify(setup), setup]] : [])));
  return [...chains.values()].flatMap((chain) => {
    let cwd = folders.commands;
    return chain.flatMap((argv): Preparation | [] => {
      const { relocation } = folders;
      if (argv[0] === 'online') return { argv: argv.slice(1), cwd, relocation, isOnline: true };
      if (argv[0] !== 'cd') return { argv, cwd, relocation };
      // No program can change its parent's folder, so this one word of the shell's is understood.
      cwd = resolve(cwd, argv[1] ?? '.');
      return [];
    });
  });
}

function refuseOthersData({ ownData, cells, folders }: Experiment): void {
  const isUnguarded = cells.some(({ target, workload }) =>
    target.kind === 'url' ? stepsOf(workload).some(isWrite) : !folders.bounds,
  );
  if (ownData && isUnguarded) {
    throw new InputError(
      'The experiment says ownData, but this server does not run in a copy that loadgrid made. Remove ownData to let the experiment change its data.',
    );
  }
}

/** Checks what the experiment requires, runs its setup, and loads the scripts. `runAll` may leave out steps whose result it has. */
export async function prepare(
  experiment: Experiment,
  { signal, tell }: SetupWatcher,
  runAll: typeof runInOrder = runInOrder,
): Promise<void> {
  const { requires, cells, folders, secrets } = experiment;
  refuseOthersData(experiment);
  const missing = Object.entries(requires).filter(
    ([name]) => !(name.startsWith('/') ? existsSync(name) : findProgram(name, folders.commands)),
  );
  if (missing.length > 0) {
    const packages = [...new Set(missing.map(([, provider]) => provider))].join(' ');
    throw new TargetError(
      `Not found: ${missing.map(([name]) => name).join(', ')}. Install it (Debian: apt-get install ${packages}).`,
    );
  }
  await runAll(setupStepsOf(experiment), async (step) => {
    const command = step.argv.map((word, index) => secrets.scrubWord(word, step.argv[index - 1])).join(' ');
    tell(command);
    const onOutput = (line: string): void => tell(`${command}: ${secrets.scrub(line)}`);
    await runSetup(step, signal, {}, onOutput).catch((error: unknown) => {
      if (signal.aborted) throw error;
      const outputTail = error instanceof TargetError ? error.outputTail : '';
      throw Object.assign(new TargetError(secrets.scrub(messageOf(error))), { outputTail });
    });
  });
  // A setup may have built it.
  for (const script of new Set(cells.flatMap((cell) => cell.script ?? []))) {
    if (!existsSync(script)) {
      throw new InputError(
        `The script ${script} does not exist. Correct its path, which counts from the experiment's folder.`,
      );
    }
    const { HookThread } = await import('./hooks/hook-thread.ts');
    await HookThread.endAll();
    await HookThread.shared(script);
  }
}
