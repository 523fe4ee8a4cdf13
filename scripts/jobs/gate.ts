import { compareRuns, type ComparedRuns } from '../../reports/results/comparison.ts';
import { outcomesOfGate } from '../../reports/results/outcome.ts';
import type { Side } from '../../runners/record/records.ts';
import { TargetError } from '../../targets/target-error.ts';
import { countFirst } from '../gate/count-first.ts';
import type { Gate } from '../gate/gate.ts';
import { growFirst } from '../gate/grow-first.ts';
import { planGate, type GateFlags } from './gate-plan.ts';
import { checkSites, setUpSite } from '../sides/site.ts';
import { Sites } from '../sides/sites.ts';
import { failedSide, pairedRounds } from '../gate/paired-rounds.ts';
import { oneAfterAnother } from '../measuring/policy.ts';
import { profileRegression } from '../gate/profile-regression.ts';
import { soakSuspect } from '../gate/soak-suspect.ts';
import { WallTime } from '../gate/wall-time.ts';
import { measure, setUp } from '../measuring/measure.ts';
import type { MeasureOptions, Observer } from '../measuring/options.ts';
import { parseSettings, type Settings } from '../measuring/settings.ts';
import { withStore } from '../measuring/store.ts';

export type GateOptions = MeasureOptions & GateFlags;

/** Returns why the candidate does not build, which is a verdict. A base that does not build is an error. */
async function setUpBoth(gate: Gate, settings: Settings): Promise<string | undefined> {
  const failureOf = async (side: Side): Promise<string | undefined> => {
    const [site, { experiment }] = [gate.sites?.[side], gate[side]];
    const tell = (activity: string): void =>
      settings.observer.onActivity?.(`setup of the ${side}: ${activity}`);
    try {
      await (site
        ? setUpSite(site, experiment, { signal: settings.signal, tell })
        : setUp(experiment, settings));
      return undefined;
    } catch (error) {
      if (!(error instanceof TargetError)) throw error;
      return error.message;
    }
  };
  if (gate.sites) {
    await checkSites(gate.sites, { base: gate.base.experiment, candidate: gate.candidate.experiment });
  }
  const baseFailure = await failureOf('base');
  if (baseFailure !== undefined) throw new TargetError(`The base could not be set up. ${baseFailure}`);
  return failureOf('candidate');
}

export async function runGate(
  given: string,
  options: GateOptions,
  observer: Observer,
): Promise<ComparedRuns> {
  // The gate's budget is its own, and no key of the experiment.
  const settings = parseSettings({ ...options, budget: undefined }, observer);
  const sites = new Sites(options, (news) => observer.onNews?.(news), [settings.db ?? []].flat());
  const time = new WallTime();
  let runs: ComparedRuns;
  try {
    time.enter('checkouts');
    const gate = await planGate(given, options, settings, sites);
    runs = await withStore(settings.db, 'write', async (store) => {
      time.enter('setup');
      const unbuilt = await setUpBoth(gate, settings);
      time.enter('data');
      const failure = unbuilt ?? (await growFirst(gate, settings));
      time.enter('counting');
      if (failure === undefined && options.counts !== false) await countFirst(gate, settings);
      const policy =
        failure === undefined
          ? oneAfterAnother(
              time.during('timing', pairedRounds(gate)),
              settings.profile && time.during('profiles', profileRegression(gate, settings.profiler)),
              time.during('memory', soakSuspect(gate)),
            )
          : failedSide(gate.candidate, failure);
      time.enter('finishing');
      const [base, candidate] = await measure([gate.base, gate.candidate], policy, store, settings);
      const comparison = compareRuns(base, candidate);
      const outcomes = outcomesOfGate(comparison);
      // The viewer works it out again if the disk is full.
      await Promise.allSettled([
        store.setOutcome(base.id, outcomes.base),
        store.setOutcome(candidate.id, outcomes.candidate),
      ]);
      return { comparison, base, candidate };
    });
  } finally {
    sites.close();
  }
  observer.onNews?.(time.describe(runs.candidate.timing));
  return runs;
}
