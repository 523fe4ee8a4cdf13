// Whole gates, by the policy and the rule that ship, on figures without histograms, so that thousands are quick.
import { GATE_RULE } from '../../dist/reports/analysis/change/gate-rule.js';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { GatedCell } from '../../dist/scripts/gate/gated-cell.js';
import { pairedRounds } from '../../dist/scripts/gate/paired-rounds.js';
import { END_OF_GENERATION } from '../../dist/scripts/measuring/policy.js';
import { normal } from './records.ts';
import { plannedRun } from './simulated-servers.ts';

const COUNTS = { scheduled: 1000, dropped: 0, started: 1000, ok: 1000, failed: 0, unfinished: 0 };
/** Beginning and draining a round's turns. */
const OVERHEAD_MS = 300;

/**
 * Deviations are of one side's logarithm. These are about what Express shows on two busy cores. `settling` is a
 * process's own distance from its final speed, which halves every few rounds. `spoiled` is the chance that a
 * neighbour halves one side's speed in its turns. `hidden` is a slowdown that shows only under load alone.
 */
const BUSY = {
  slowdown: 1,
  hidden: 1,
  together: 0.02,
  alone: 0.15,
  inProcess: 0.005,
  settling: 0.01,
  drift: 0.1,
  spoiled: 0.03,
  startMs: 5000,
  cells: 1,
  margin: 0.05,
  budgetMs: 60_000,
  pin: true,
};

function sideOf({ experiment, run }, pairing) {
  const trials = run.cells.map(() => []);
  return {
    experiment,
    run: { ...run, pairing, warnings: [] },
    trialsOf: (cell) => trials[cell],
    resultOf: (trial) => trial,
  };
}

function gateIn(world, planned, random) {
  // Student's t with 3 degrees of freedom, scaled to a deviation of 1.
  const heavy = () => normal(random) / Math.hypot(normal(random), normal(random), normal(random));
  const margins = { rps: world.margin, p50: world.margin };
  const [base, candidate] = [0, 1].map(() => sideOf(planned, GATE_RULE));
  const gate = { base, candidate, sites: {}, margins, budgetMs: world.budgetMs, mostRounds: Infinity };
  let [now, drift, processes] = [0, 0, new Map()];

  function measure({ run, cell }, { block, round }) {
    if (!block) processes.delete(run);
    const own = processes.get(run) ?? {
      luck: world.inProcess * normal(random),
      lag: world.settling * normal(random),
    };
    if (!processes.has(run)) now += world.startMs / 2;
    processes.set(run, { ...own, lag: 0.8 * own.lag });
    const ms = (run === candidate ? world.slowdown : 1) * Math.exp(drift + own.luck + own.lag);
    const aloneMs =
      ms *
      Math.exp(world.alone * heavy()) *
      (random() < world.spoiled ? 2 : 1) *
      (run === candidate ? world.hidden : 1);
    const togetherMs = 2 * ms * Math.exp(world.together * heavy());
    const latencyAround = (mean, noise) => mean * Math.exp((noise / 2) * heavy());
    now += (block?.aloneMs ?? cell.load.durationMs) + ((block?.togetherMs ?? 0) + OVERHEAD_MS) / 2;
    const together = block?.togetherMs && {
      requests: COUNTS,
      rps: 1000 / togetherMs,
      centreMs: latencyAround(togetherMs, world.together),
      cores: { used: 0.5, wanted: 1 },
    };
    return {
      cell: cell.index,
      round,
      status: 'complete',
      requests: COUNTS,
      errors: {},
      coldStarts: [],
      rps: 1000 / aloneMs,
      latencyMs: { p50: latencyAround(aloneMs, world.alone) },
      sharing: block && { generation: block.number, turns: { count: 1 }, together },
    };
  }

  const policy = pairedRounds(gate, () => now);
  for (let next = policy.next([]); !next.done;) {
    const step = next.value;
    if (step === END_OF_GENERATION) processes = new Map();
    drift += world.drift * (0.2 + normal(random));
    const trials = step.amend?.(step.subjects.map((subject) => measure(subject, step))) ?? [];
    for (const [index, trial] of trials.entries()) step.subjects[index].run.trialsOf(trial.cell).push(trial);
    next = policy.next(trials);
  }
  const cells = planned.experiment.cells.map((plan) => new GatedCell(gate, plan).comparison);
  const { low, high } = cells[0].metrics.find(({ metric }) => metric === 'p50').ratio;
  return {
    regression: cells.some(({ verdict }) => verdict === 'regression'),
    pass: cells.every(({ verdict }) => verdict === 'pass'),
    covered: (low ?? 0) <= world.slowdown && world.slowdown <= (high ?? Infinity),
    overtime: candidate.run.timing.overtimeMs > 0,
    budgets: now / world.budgetMs,
  };
}

/** The share of gates with each outcome, and the mean and the most of the budgets that they took. */
export function outcomesOf(gates, changes) {
  const world = { ...BUSY, ...changes };
  const planned = plannedRun({ matrix: { size: [...Array(world.cells).keys()] }, pin: world.pin });
  const random = seededRandom('gates', JSON.stringify(changes));
  const outcomes = Array.from({ length: gates }, () => gateIn(world, planned, random));
  const meanOf = (key) => outcomes.reduce((sum, outcome) => sum + Number(outcome[key]), 0) / gates;
  return {
    ...Object.fromEntries(Object.keys(outcomes[0]).map((key) => [key, meanOf(key)])),
    mostBudgets: Math.max(...outcomes.map(({ budgets }) => budgets)),
  };
}
