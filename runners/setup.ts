import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { KINDS, forget, type BuiltIn } from '../targets/backing/built-in.ts';
import { InputError, messageOf } from '../targets/input/input-error.ts';
import { runSetup, type Preparation } from '../targets/process/launcher.ts';
import { findProgram } from '../targets/process/programs.ts';
import { Enclosure } from '../targets/sandbox/enclosure.ts';
import { TargetError } from '../targets/target-error.ts';
import type { TargetSpec } from '../targets/target-spec.ts';
import { Target } from '../targets/target.ts';
import type { Experiment } from './experiment/experiment.ts';
import { onlyFetches } from './experiment/installs.ts';
import { isWrite, stepsOf } from './workload/steps.ts';

export interface SetupWatcher {
  signal: AbortSignal;
  /** Is told each command as it begins, and now and then what a long one last printed. */
  tell: (activity: string) => void;
}

export interface SetupStep extends Preparation {
  /** The target whose variables and built-in backing services it gets, unless it only installs. */
  beside?: TargetSpec;
}

export type RunStep = (step: SetupStep) => Promise<void>;

async function runInOrder(steps: SetupStep[], run: RunStep): Promise<void> {
  for (const step of steps) await run(step);
}

/** Each distinct setup, once. It is run for the first cell that has it. */
export function setupStepsOf({ cells, folders }: Experiment): SetupStep[] {
  const firsts = new Map(cells.toReversed().map((cell) => [JSON.stringify(cell.setup), cell]));
  return cells
    .filter((cell) => firsts.get(JSON.stringify(cell.setup)) === cell)
    .flatMap(({ setup = [], target }) => {
      let cwd = folders.commands;
      return setup.flatMap((words): SetupStep | [] => {
        if (words[0] === 'cd') {
          // No program can change its parent's folder, so this one word of the shell's is understood.
          cwd = resolve(cwd, words[1] ?? '.');
          return [];
        }
        const isOnline = words[0] === 'online';
        const argv = isOnline ? words.slice(1) : words;
        const beside = target.kind === 'started' && target.spec.envInSetup && target.spec;
        return {
          argv,
          cwd,
          relocation: folders.relocation,
          ...(isOnline && { isOnline }),
          ...(beside && { beside }),
        };
      });
    });
}

/** What the step does to the backing services' data is kept only if it succeeds. */
async function runStep(
  step: SetupStep,
  signal: AbortSignal,
  onOutput: (line: string) => void,
): Promise<void> {
  if (!step.beside || onlyFetches(step.argv)) return runSetup(step, signal, {}, onOutput);
  const probe = (): Promise<boolean> => Promise.resolve(true);
  const within = step.within instanceof Enclosure ? step.within : undefined;
  const target = new Target(step.beside, { cores: undefined, connections: 0, signal, probe, within });
  let hasSucceeded = false;
  try {
    await runSetup(step, signal, await target.startForSetup(), onOutput);
    hasSucceeded = true;
  } catch (error) {
    throw target.signal.aborted ? target.signal.reason : error;
  } finally {
    await target.stop(hasSucceeded);
  }
}

function builtInsOf({ cells }: Experiment): BuiltIn[] {
  const backing = cells.flatMap(({ target }) => (target.kind === 'started' && target.spec.backing) || []);
  return backing.flatMap(({ builtIn }) => builtIn ?? []);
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
  for (const builtIn of builtInsOf(experiment)) {
    KINDS[builtIn.kind].program();
    // A folder that is used as it is may hold those of an earlier run.
    if (!folders.data) forget(builtIn);
  }
  await runAll(setupStepsOf(experiment), async (step) => {
    const command = step.argv.map((word, index) => secrets.scrubWord(word, step.argv[index - 1])).join(' ');
    tell(command);
    const onOutput = (line: string): void => tell(`${command}: ${secrets.scrub(line)}`);
    await runStep(step, signal, onOutput).catch((error: unknown) => {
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
