// One side's place: how an experiment is aimed at it, and how it is set up.
import type { Experiment, LoadOptions } from '../../runners/experiment/experiment.ts';
import type { Side } from '../../runners/record/records.ts';
import { prepare, type RunStep, type SetupWatcher } from '../../runners/setup.ts';
import type { Relocation } from '../../targets/relocation.ts';
import { OutsideDataError, type Bounds } from '../../targets/sandbox/bounds.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Checkout } from './checkout.ts';
import { enclosed } from './enclosed-steps.ts';
import { namedOutsideData } from './named-data.ts';
import {
  makesEnvironment,
  refuseFaultySetup,
  refuseOutsideInstall,
  refuseSharedInstall,
} from './preflight.ts';
import type { Toolchain } from './toolchain.ts';

export interface Site {
  /** The top of its copy of the project. */
  root: string;
  /** Where its commands run. */
  folder: string;
  /** Absent when there is no other copy that it could reach into. */
  relocation: Relocation | undefined;
  /** Absent for a folder that is used as it is. */
  checkout: Checkout | undefined;
  /** For an experiment with `ownData`. */
  bounds: Bounds | undefined;
  toolchain: Toolchain;
}

/** An experiment that is loaded with these runs in the site, and each of its servers starts from the same data. */
export function placedIn({ folder, relocation, checkout, bounds }: Site): LoadOptions {
  return { commandFolder: folder, relocation, data: checkout?.data, bounds };
}

/** What a snapshot reaches in the working tree is the candidate's own code, and the base is seen to share it. */
export function isInspected({ checkout, relocation }: Site): boolean {
  return relocation !== undefined && !checkout?.isSnapshot;
}

/** Finds what would spoil a gate, before the time for building is spent. */
export async function checkSites(
  sites: Record<Side, Site>,
  experiments: Record<Side, Experiment>,
): Promise<void> {
  const { base, candidate } = sites;
  if (base.root === candidate.root) return;
  refuseFaultySetup(experiments.base, base, candidate, candidate.checkout?.isBuilt === false);
  for (const side of ['base', 'candidate'] as const) {
    if (isInspected(sites[side]) && !makesEnvironment(experiments[side])) {
      await refuseSharedInstall(side, experiments[side]);
    }
  }
}

/** `experiment` was loaded with `placedIn(site)`. `around` may change how each step is run. */
export async function setUpSite(
  site: Site,
  experiment: Experiment,
  watcher: SetupWatcher,
  around = (run: RunStep): RunStep => run,
): Promise<void> {
  const { checkout, relocation } = site;
  const { bounds } = experiment.folders;
  const outside = bounds?.noSandbox && namedOutsideData(site, experiment, 'database');
  if (outside) throw new OutsideDataError(outside);
  try {
    await prepare(experiment, watcher, async (steps, plain) => {
      const within = bounds ? enclosed(plain, bounds, experiment.secrets) : plain;
      const run = around(async (step) => {
        if (relocation) refuseOutsideInstall(step, site);
        return within(step);
      });
      if (checkout) await checkout.build(steps, run, watcher.tell);
      else for (const step of steps) await run(step);
    });
  } catch (error) {
    throw checkout && error instanceof TargetError
      ? new TargetError(`${error.message}\n${checkout.explainFailure()}`)
      : error;
  }
}
