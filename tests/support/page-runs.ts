// Made-up runs that between them fill every page.
import { parseThreshold } from '../../dist/runners/experiment/thresholds.js';
import { grid, runOf, trialOf } from './records.ts';

export const COMMIT = '0123456789abcdef0123456789abcdef01234567';

function onBranch(stored, branch, commit) {
  stored.run.environment.git = { commit, branch, dirty: false };
  return stored;
}

function profiled(stored, addedMs) {
  for (const trial of stored.trials) {
    trial.processes.push({ name: 'server', cpuMs: 1000 * (3 + addedMs), peakMemoryBytes: 1e8 });
  }
  const frames = ['handle', 'render', 'escape', 'query'].map((name) => ({
    name,
    kind: 'own',
    file: 'app.js',
    line: 1,
  }));
  const stacks = [
    ['0 1 2', 2],
    ['0 3', 1 + addedMs],
  ].map(([path, ms]) => ({ path, samples: 1000 * ms, ms: 1000 * ms }));
  return { ...stored, profiles: [{ cell: 0, profiler: 'v8', requests: 1000, seconds: 1, frames, stacks }] };
}

/** The candidate is half as fast, and sends 21 statements where the base sends one. */
export function gateRuns() {
  const count = { base: 1, candidate: 21 };
  const byStatement = [{ service: 'SQLite', text: 'SELECT * FROM books WHERE id = ?', count, ms: count }];
  const work = {
    cells: [{ cell: 0, requests: [{ name: 'GET /', statements: count, byStatement }] }],
    advice: [],
  };
  return ['base', 'candidate'].map((side, isCandidate) => {
    const stored = runOf({
      id: `gate-${side}`,
      name: 'shop',
      kind: 'gate',
      rounds: 8,
      pairing: { id: 'g', side, margins: { rps: 0.05 }, verdict: 'regression' },
      figures: (_, round) => ({ rps: 1000 / (1 + isCandidate) + round * isCandidate }),
      ...(isCandidate && { work }),
    });
    return profiled(
      isCandidate ? onBranch(stored, 'feature', COMMIT) : onBranch(stored, 'main', 'f'.repeat(40)),
      3 * isCandidate,
    );
  });
}

export const FLAGS = ['64', '512'].map(
  (size) => `--enable-source-maps --no-warnings --max-old-space-size=${size} --expose-gc`,
);

/** The best is the second row, which evenly spaced ticks would pass over. */
export function matrixRun() {
  return runOf({
    id: 'matrix',
    name: 'flags',
    cells: grid({ size: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], flags: FLAGS }),
    figures: ({ size, flags }, round) => ({ rps: (flags === FLAGS[1] ? 2000 : 1000) / size + round / 10 }),
  });
}

/** Its median, p90 and p99 all differ. */
export function capacityRun() {
  const { run } = runOf({
    id: 'search',
    name: 'search',
    kind: 'capacity',
    objective: [parseThreshold('p90 < 50ms')],
  });
  const trials = [[100, 10], [400, 80], [200, 20], [200, 22], [800]].map(([rate, p90], index) => {
    const trial = trialOf(0, index + 1, { rps: rate, latencies: { 2: 800, [p90 ?? 1]: 150, 500: 50 } });
    if (!p90) {
      return { ...trial, rate, status: 'failed', error: 'The server exited.', measurement: undefined };
    }
    const timeline = [0, 500].map((startMs) => ({
      startMs,
      endMs: startMs + 500,
      ok: rate / 2,
      failed: 0,
      dropped: 0,
      p50Ms: 2,
      p99Ms: 500,
      latency: trial.measurement.latency,
    }));
    return { ...trial, rate, timeline };
  });
  return { run, trials };
}
