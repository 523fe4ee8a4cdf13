// Runs the steps of a setup within an experiment's bounds.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { managerIn } from '../../runners/experiment/installs.ts';
import type { Secrets } from '../../runners/experiment/secrets.ts';
import type { RunStep, SetupStep } from '../../runners/setup.ts';
import type { Bounds } from '../../targets/sandbox/bounds.ts';
import { Enclosure } from '../../targets/sandbox/enclosure.ts';
import { TargetError } from '../../targets/target-error.ts';
import { textsOf } from '../../targets/target-spec.ts';
import { commandsOf, dataHooksOf, keepsNetwork } from './step-commands.ts';

async function withoutScripts(folder: string, names: string[], work: () => Promise<void>): Promise<void> {
  const [file, original] = [join(folder, 'package.json'), join(folder, 'package.json.whole')];
  const manifest = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, '')) as {
    scripts: Record<string, string>;
  };
  for (const name of names) delete manifest.scripts[name];
  renameSync(file, original);
  writeFileSync(file, JSON.stringify(manifest));
  await work().finally(() => renameSync(original, file));
}

export function enclosed(run: RunStep, bounds: Bounds, secrets: Secrets): RunStep {
  const runOne = async (step: SetupStep): Promise<void> => {
    const kind = keepsNetwork(step) ? 'build' : 'step';
    const within = await Enclosure.open(bounds, {
      kind,
      texts: [...step.argv, ...commandsOf(step), ...(step.beside ? textsOf(step.beside) : [])],
      hasBacking: Boolean(step.beside?.backing?.length),
    });
    try {
      await run({ ...step, within });
    } catch (error) {
      if (!(error instanceof TargetError)) throw error;
      const refusals = within.refusals(error.outputTail).map((text) => secrets.scrub(text));
      throw new TargetError([error.message, ...refusals].join('\n'));
    } finally {
      await within.close();
    }
  };
  return async (step) => {
    const hooks = step.isOnline ? [] : dataHooksOf(step);
    if (hooks.length === 0) return runOne(step);
    // An install needs the network, and a migration that it would run must not have it.
    await withoutScripts(step.cwd, hooks, () => runOne(step));
    for (const hook of hooks) await runOne({ ...step, argv: [...managerIn(step.argv), 'run', hook] });
  };
}
