// From a gate's flags and its experiment to two runs, ready to be set up.
import { GATE_RULE } from '../../reports/analysis/change/gate-rule.ts';
import { isUrl, loadExperiment, type Experiment } from '../../runners/experiment/experiment.ts';
import { checkFeasible } from '../../runners/experiment/feasibility.ts';
import { oneOf, parseWith } from '../../runners/experiment/fields.ts';
import { GATE_MODES } from '../../runners/record/names.ts';
import type { GateMode, RunRecord, Side } from '../../runners/record/records.ts';
import { requestNames } from '../../runners/workload/workload.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { hasProcfs } from '../../targets/process/procfs.ts';
import { marginsFrom } from './margins.ts';
import { newId, newRun, seedFor } from './new-run.ts';
import { locateExperiment } from '../project/package-files.ts';
import { RunInProgress } from '../measuring/run-in-progress.ts';
import { flagWords, fromFlag, timeFromFlag, type Settings } from '../measuring/settings.ts';
import type { Gate } from '../gate/gate.ts';
import { recordGround } from '../sides/ground.ts';
import { placedIn } from '../sides/site.ts';
import { obstacleTo } from '../policies/company.ts';
import type { SiteChoices, Sites } from '../sides/sites.ts';
import { RUN_DEFAULTS } from '../../runners/experiment/cell-load.ts';

export interface GateFlags extends SiteChoices {
  margin?: string[];
  budget?: string;
  mode?: string;
  /** False skips the counting pass. */
  counts?: boolean;
}

const DEFAULT_BUDGET_MS = 60_000;
/** The most of its budget that a cell waits for a server that keeps getting faster. */
const WARMUP_SHARE = 1 / 3;
const SAME_PROCESSES = {
  code: 'same-processes',
  message:
    'Every round measured the same two processes, and two processes of the same code can differ by a few percent. That is not in the intervals: keep the margin above it, or let the gate start the servers.',
};

function urlsOf({ base = '', candidate = '' }: GateFlags): Record<Side, string> | undefined {
  if (isUrl(base) && isUrl(candidate)) return { base, candidate };
  if (!isUrl(base) && !isUrl(candidate)) return undefined;
  throw new InputError(
    'A server that is already up can only be compared with another. Give a URL to both --base and --candidate.',
  );
}

function forcedModeOf(
  flag: string | undefined,
  { gate, cells }: Experiment,
  usesAgents: boolean,
): GateMode | undefined {
  const mode = flag === undefined ? gate?.mode : fromFlag('--mode', () => parseWith(oneOf(GATE_MODES), flag));
  const [obstacle] = cells.flatMap((cell) => obstacleTo(cell, usesAgents) ?? []);
  if (mode !== undefined && mode !== 'apart' && obstacle) {
    throw new InputError(
      `The mode "${mode}" cannot be used, because ${obstacle}. Leave the mode out, or set it to apart.`,
    );
  }
  return mode;
}

/** A file is used on many machines, so its margins on what cannot be measured here are left out. */
function measurable(gate: Experiment['gate'], areAlreadyUp: boolean): Experiment['gate'] {
  const { memory, coldStart, ...others } = gate?.margins ?? {};
  const ofProcess = {
    ...(hasProcfs() && memory !== undefined && { memory }),
    ...(coldStart !== undefined && { coldStart }),
  };
  return { ...gate, margins: { ...others, ...(!areAlreadyUp && ofProcess) } };
}

/** A route that has become a request since `init` listed it is no longer left out. */
function routesLeftOut({ leftOut, cells }: Experiment): RunRecord['leftOut'] {
  const sent = new Set(cells.flatMap(({ workload }) => requestNames(workload)));
  return (
    leftOut &&
    Object.entries(leftOut).flatMap(([reason, routes]) =>
      routes.flatMap((route) => (sent.has(route) ? [] : { route, reason })),
    )
  );
}

export async function planGate(
  given: string,
  flags: GateFlags,
  settings: Settings,
  places: Sites,
): Promise<Gate> {
  const { base, candidate, margin, budget, mode } = flags;
  const { overrides, label, agents } = settings;
  const source = locateExperiment(given);
  const urls = urlsOf(flags);
  const written = loadExperiment(source, { overrides, checkUnits: false, url: urls?.candidate });
  if (!urls && written.cells.some(({ target }) => target.kind === 'url')) {
    throw new InputError(
      'To start both sides, a gate needs target.command or target.unit. ' +
        'For two servers that are already up, give their URLs to --base and --candidate.',
    );
  }
  checkFeasible(written, agents);
  const margins = marginsFrom(margin ?? [], measurable(written.gate, urls !== undefined));
  const budgetMs = timeFromFlag('--budget', budget) ?? written.gate?.budget ?? DEFAULT_BUDGET_MS;
  const mostRounds = (overrides.rounds !== undefined && written.rounds) || undefined;
  const words = ['gate', given, ...flagWords({ base, candidate, margin, budget, mode })];
  const [seed, id] = [seedFor(written), newId()];
  const sites = urls ? undefined : await places.open(written);
  const planSide = (side: Side, sideLabel: string): RunInProgress => {
    const site = sites?.[side];
    const experiment = loadExperiment(source, {
      overrides,
      defaults: {
        ...RUN_DEFAULTS,
        isWarmupAutomatic: true,
        maxWarmupMs: Math.round((WARMUP_SHARE * budgetMs) / written.cells.length),
      },
      url: urls?.[side],
      ...(site && placedIn(site)),
    });
    places.localFiles?.tellSecrets(experiment.secrets);
    const pairing = { id, side, margins, budgetMs, mostRounds, ...GATE_RULE };
    const run = newRun(experiment, words, settings, { kind: 'gate', seed, label: sideLabel, pairing });
    // The commit of the folder that the gate runs in says nothing about a server elsewhere.
    if (urls) run.environment.git = null;
    if (urls && side === 'candidate') run.warnings.push(SAME_PROCESSES);
    if (side === 'candidate') run.leftOut = routesLeftOut(experiment);
    if (sites) recordGround(run, side, experiment, sites, places);
    return new RunInProgress(experiment, run);
  };
  const runs = {
    base: planSide('base', label === undefined ? 'base' : `${label}-base`),
    candidate: planSide('candidate', label ?? 'candidate'),
  };
  return {
    sites,
    margins,
    budgetMs,
    hasUsualBudget: (budget ?? written.gate?.budget) === undefined,
    mostRounds: mostRounds ?? Infinity,
    // A sandbox lifts one obstacle, so this is asked of the experiment as it will run.
    forcedMode: forcedModeOf(mode, runs.candidate.experiment, agents !== undefined),
    usesAgents: agents !== undefined,
    ...runs,
  };
}
