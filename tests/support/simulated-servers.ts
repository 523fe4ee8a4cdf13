// Follows a policy on made-up servers, and on a clock that moves only by what each step would take.
import { GATE_RULE } from '../../dist/reports/analysis/change/gate-rule.js';
import { compareRuns } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { blankTrial } from '../../dist/runners/trial/blank-trial.js';
import { requestNames } from '../../dist/runners/workload/workload.js';
import { pairedRounds } from '../../dist/scripts/gate/paired-rounds.js';
import { END_OF_GENERATION } from '../../dist/scripts/measuring/policy.js';
import { RunInProgress } from '../../dist/scripts/measuring/run-in-progress.js';
import { normal, runOf, trialOf } from './records.ts';

const ENDPOINT_TURN_MS = 50;
const USUAL = { ms: 10, startMs: 300, cores: 0.1, memoryMiB: 50, inTime: 0.02, inProcess: 0.005 };

function loadOf(ms, names, { failing, load } = {}) {
  const { measurement } = trialOf(0, 0, {
    rps: load?.rate ?? 10_000 / ms,
    latencies: { [ms]: 200 },
    errors: failing ? { HTTP_500: 20 } : {},
  });
  return { ...measurement, byRequest: names.map((name) => ({ ...measurement.byRequest[0], name })) };
}

/**
 * `serverOf` is given a subject and `{ isTogether, hasCompany }`, and returns what differs from USUAL: `ms` for a request,
 * `msOf` for some by name, the `cores` that it uses, `idleCpu`, an `error` at its start, `failing` requests, and noise.
 */
export function follow(makePolicy, serverOf, seed = 1) {
  const random = seededRandom('simulated', seed);
  const steps = [];
  let [now, luckOf, turns] = [0, new Map(), []];

  function measure(subject, { subjects, block, endpoints = block?.endpoints ?? [], round }) {
    const { cell, run } = subject;
    const hasCompany = block !== undefined && subjects.length > 1;
    const serverIf = (isTogether) => ({ ...USUAL, ...serverOf(subject, { isTogether, hasCompany }) });
    const server = serverIf(false);
    const trial = blankTrial(cell.index, round);
    const key = `${run.run.id} ${subject.server}`;
    if (!block || !luckOf.has(key)) {
      luckOf.set(key, server.inProcess * normal(random));
      trial.coldStarts.push({ firstResponseMs: server.startMs });
      now += server.startMs + cell.load.warmupMs / (block?.warmAtOnce ? subjects.length : 1);
    }
    const sharing = block && { mode: 'sliced', generation: block.number, turns: { count: 1 } };
    if (server.error) return { ...trial, sharing, status: 'failed', error: server.error };

    const names = requestNames(cell.workload);
    const noisy = (ms, spread = server.inTime) => ms * Math.exp(luckOf.get(key) + spread * normal(random));
    const msOf = (own, name) => own.msOf?.[name] ?? own.ms;
    const mix = (own, slowing = 1) =>
      loadOf(noisy((slowing * names.reduce((ms, name) => ms + msOf(own, name), 0)) / names.length), names, {
        failing: own.failing,
        load: cell.load,
      });
    const measurement = mix(server);
    const cpuMs = 1000 * server.cores * measurement.seconds;
    now += block?.aloneMs ?? cell.load.durationMs;
    // Both sides take an endpoint's turn at once, so the first decides for which there is time.
    if (subject === subjects[0]) {
      turns = endpoints.filter(({ names: own, notAfter }) => {
        if (now > notAfter) return false;
        now += subjects.length * Math.max(ENDPOINT_TURN_MS, msOf(server, own[0]));
        return true;
      });
    }
    if (hasCompany) sharing.turns.restingCpu = server.idleCpu ?? 0;
    if (block?.rests) sharing.turns.idleCpu = server.idleCpu ?? 0;
    if (block?.togetherMs) {
      const isBound = server.cores > 0.5 && !cell.load.rate;
      const together = mix(serverIf(true), isBound ? 2 : 1);
      const usedMs = (1000 * server.cores * together.seconds) / (isBound ? 2 : 1);
      sharing.together = { measurement: together, cpuMs: usedMs, queuedMs: isBound ? usedMs : 0 };
      now += block.togetherMs / subjects.length;
    }
    return {
      ...trial,
      sharing,
      measurement,
      processes: [{ name: 'server', cpuMs, peakMemoryBytes: server.memoryMiB * 2 ** 20 }],
      endpointTurns: turns.map(({ names: own }) => ({
        byRequest: loadOf(noisy(msOf(server, own[0]), server.noiseOf?.[own[0]]), own).byRequest,
      })),
    };
  }

  const policy = makePolicy(() => now);
  for (let next = policy.next([]); !next.done;) {
    const step = next.value;
    if (step === END_OF_GENERATION) luckOf = new Map();
    const measured = step.subjects?.map((subject) => measure(subject, step)) ?? [];
    const trials = step.amend?.(measured) ?? measured;
    for (const [index, trial] of trials.entries()) {
      if (trial) void step.subjects[index].run.add({ addTrial: () => {} }, trial);
    }
    if (step.subjects) steps.push(step);
    next = policy.next(trials.filter(Boolean));
  }
  return { steps, elapsedMs: now };
}

export function plannedRun(values, rest = {}) {
  const experiment = loadExperiment({
    target: { command: 'node server.js' },
    ...values,
    load: { connections: 10, warmup: '2s', duration: '2s', ...values.load },
  });
  const { run } = runOf(rest);
  const cells = experiment.cells.map(({ params, load }) => ({ params, load, thresholds: [] }));
  run.environment.pinning = values.pin === false ? null : { server: [0], generator: [1] };
  return new RunInProgress(experiment, { ...run, cells, experiment: values });
}

/** Each side is what `serverOf` returns, or a function of the circumstances that gives it. */
export function simulateGate(
  base,
  candidate,
  { margin = 0.05, budgetMs = 60_000, mode, seed, work, ...values } = {},
) {
  const margins = typeof margin === 'number' ? { rps: margin, p50: margin } : margin;
  const [before, after] = ['base', 'candidate'].map((side) =>
    plannedRun(values, { kind: 'gate', pairing: { id: 'g', side, margins, budgetMs, ...GATE_RULE } }),
  );
  after.run.work = work;
  const gate = {
    base: before,
    candidate: after,
    sites: { base: {}, candidate: {} },
    margins,
    budgetMs,
    mostRounds: Infinity,
    forcedMode: mode,
    usesAgents: false,
  };
  const course = follow(
    (now) => pairedRounds(gate, now),
    ({ run, cell }, circumstances) => {
      const server = run === before ? base : candidate;
      return typeof server === 'function' ? server({ ...circumstances, ...cell.params }) : server;
    },
    seed,
  );
  const comparison = compareRuns(analyzeRun(before), analyzeRun(after));
  return { ...course, ...comparison, cell: comparison.cells[0] };
}
