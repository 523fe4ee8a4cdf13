import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { compareRuns } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { parseThreshold } from '../../dist/runners/experiment/thresholds.js';
import { rateSearch } from '../../dist/scripts/policies/rate-search.js';
import { loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { runOf } from '../support/records.ts';
import { queueTrial } from '../support/simulated-queue.ts';
import { fixture } from '../support/targets.ts';

test('an objective that no rate meets is exit 1, with no capacity', async () => {
  const folder = folderWith({
    'loadgrid.json': {
      target: fixture('.', { DELAY_MS: 300 }),
      load: { connections: 1, warmup: 0, duration: '300ms' },
    },
  });
  const { code, json } = await loadgrid(folder, ['capacity', '--slo', 'p50<10ms', '--json']);
  const [{ capacityRps, capacity }] = json.cells;
  expect([code, capacityRps, capacity.probes.at(-1)]).toMatchObject([1, null, { rate: 1, passed: false }]);
});

describe('a search of a simulated server', () => {
  const URL_TARGET = { url: 'http://127.0.0.1:1' };

  /** Follows the search on a clock that moves only by what each step would take. */
  function search(server, { slo = 'p99<5s', budgetMs = 60_000, load, ...rest } = {}) {
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => void vi.useRealTimers());
    const experiment = loadExperiment(
      { target: URL_TARGET, load: { connections: 100, warmup: 1, duration: 2, ...load }, ...rest },
      { searchesRate: true },
    );
    const [objective, trials, steps, began] = [[parseThreshold(slo)], [], [], performance.now()];
    const trialsOf = (index) => trials.filter(({ cell }) => cell === index);
    const policy = rateSearch({ experiment, trialsOf }, objective, budgetMs);
    for (let next = policy.next([]); !next.done; next = policy.next(trials.slice(-1))) {
      const {
        subjects: [{ cell }],
        round,
        pauseMs = 0,
        amend = (same) => same,
      } = next.value;
      trials.push(...amend([queueTrial(cell, round, server)]));
      steps.push(next.value);
      vi.advanceTimersByTime(pauseMs + cell.load.warmupMs + cell.load.durationMs);
    }
    const { run } = runOf({ kind: 'capacity', objective });
    const result = analyzeRun({ run: { ...run, cells: experiment.cells }, trials });
    return { ...result.cells[0], result, steps, elapsedMs: performance.now() - began };
  }

  test.each([50, 200, 3000])('finds %i req/s within 5%%, though the objective is lax', (truth) => {
    const { capacityRps, capacity, warnings } = search({ serviceMs: 1000 / truth });
    expect(Math.abs(capacityRps / truth - 1)).toBeLessThanOrEqual(0.05);
    expect([capacity.confirmed, capacity.limitedBy, warnings]).toEqual([true, 'server', []]);
    expect(capacity.probes.map(({ reason }) => reason)).toContain('the backlog grew');
  });

  test('tries a rate again after the machine stalled, and gives a lower limit if it keeps stalling', () => {
    const [brief, lasting] = [
      [2, 3],
      [2, 3, 4, 5],
    ].map((stalledRounds) => search({ serviceMs: 5, stalledRounds }));
    expect(brief.capacity).toMatchObject({ limitedBy: 'server', confirmed: true });
    expect(brief.capacityRps).toBe(search({ serviceMs: 5 }).capacityRps);
    expect([lasting.capacity.limitedBy, lasting.capacityRps < 190]).toEqual(['generator', true]);
  });

  test('says so when the connections, not the server, were the limit', () => {
    const { capacity, result } = search({ serviceMs: 50, atOnce: 1000 }, { load: { connections: 2 } });
    expect(capacity.limitedBy).toBe('connections');
    expect(result.findings[0].text).toMatch(/^Capacity is at least [34]\d/);
  });

  test('goes down to one request a second before it gives up', () => {
    const { capacityRps, capacity } = search({ serviceMs: 50 }, { slo: 'p50<10ms' });
    expect([capacityRps, capacity.probes.at(-1).rate]).toEqual([null, 1]);
  });

  test('ends within a short budget, and calls the rate unconfirmed', () => {
    const { capacity, warnings, elapsedMs } = search({ serviceMs: 5 }, { budgetMs: 10_000 });
    expect(elapsedMs).toBeLessThanOrEqual(10_000);
    expect([capacity, warnings]).toMatchObject([
      { confirmed: false, limitedBy: 'budget', probes: [{ passed: true }] },
      [{ code: 'capacity-unconfirmed' }],
    ]);
  });

  test('shares a budget between cells, and hands on what one leaves', () => {
    const grid = { matrix: { page: ['a', 'b'] }, requests: ['/${page}'], budgetMs: 20_000 };
    const { result, elapsedMs } = search({ serviceMs: 5 }, grid);
    expect(elapsedMs).toBeLessThanOrEqual(20_000);
    expect(result.cells.map(({ capacity }) => capacity.probes.length)).toEqual([1, 2]);
  });

  test('is compared with another by the rate that it found, and not probe by probe', () => {
    const [base, same, slower] = [5, 5, 10].map((serviceMs) => search({ serviceMs }).result);
    const cutShort = search({ serviceMs: 5 }, { budgetMs: 10_000 }).result;
    const stricter = search({ serviceMs: 5 }, { slo: 'p99<1s' }).result;
    const comparisons = [same, slower, cutShort, stricter, analyzeRun(runOf())].map((other) =>
      compareRuns(base, other),
    );
    expect(comparisons.map(({ verdict, explanation }) => [verdict, ...explanation.slice(1)])).toEqual([
      ['pass', expect.stringMatching(/^The capacity found is (\d+) req\/s, and was \1 req\/s/)],
      [
        'regression',
        expect.stringMatching(/^The capacity found is (9\d|10\d)[.\d]* req\/s, and was (19|20)\d req/),
      ],
      ['inconclusive', expect.stringContaining('did not narrow the rates down')],
      ['inconclusive', expect.stringContaining('only with another for the same --slo')],
      ['inconclusive', expect.stringContaining('only with another for the same --slo')],
    ]);
    expect(comparisons.flatMap(({ cells }) => cells[0].metrics)).toEqual([]);
  });

  test('lets a running server recover after an overload, and a started one not', () => {
    const { steps, capacity } = search({ serviceMs: 5 });
    expect(steps.slice(2).map(({ pauseMs }) => pauseMs)).toEqual(
      capacity.probes.slice(0, -1).map(({ passed }) => (passed ? 0 : 1000)),
    );
    const started = search({ serviceMs: 5 }, { target: { command: 'node server.js' } });
    expect(new Set(started.steps.slice(1).map(({ pauseMs }) => pauseMs))).toEqual(new Set([0]));
  });
});

describe('with a generator that fell behind', () => {
  /** Each probe is a rate and its latency. */
  function searched(probes) {
    const figures = (_, round) => ({ latencies: { [probes[round - 1][1]]: 100 } });
    const stored = runOf({
      kind: 'capacity',
      rounds: probes.length,
      figures,
      objective: [parseThreshold('p99<100ms')],
    });
    for (const [index, trial] of stored.trials.entries()) {
      trial.rate = probes[index][0];
      trial.measurement.generators = [
        {
          name: 'thread 1',
          requests: trial.measurement.requests,
          generatorBound: true,
          sendLagMs: { p50: 2, p99: 250 },
        },
      ];
    }
    return analyzeRun(stored);
  }

  test('a probe that meets the objective counts, and one that does not is put down to the generator', () => {
    const { cells, findings } = searched([
      [1000, 20],
      [1040, 300],
      [1000, 20],
    ]);
    expect([cells[0], findings[0].text]).toMatchObject([
      { capacityRps: 1000, capacity: { limitedBy: 'generator' }, warnings: [{ code: 'generator-bound' }] },
      expect.stringMatching(/^Capacity is at least 1,000 req\/s/),
    ]);
  });

  test("a breach that its delay cannot explain is the server's", () => {
    expect(searched([[1, 400]]).findings[0].text).toMatch(/^No rate that was tried meets p99 < 100ms/);
  });

  test.each([
    [
      'every probe',
      [
        [10, 300],
        [1, 300],
      ],
    ],
    [
      'a repeat',
      [
        [10, 20],
        [10, 300],
      ],
    ],
  ])('when %s fails, it does not say that no rate meets the objective', (_, probes) => {
    expect(searched(probes).findings[0].text).toMatch(
      /^The search found no capacity.* the load generator fell behind\.$/,
    );
  });
});

test.each([
  ['steady growth', [5, 10, 15, 20, 25, 30], false],
  ['a hiccup at the end', [5, 5, 5, 5, 60, 40], true],
])('a probe with %s in its latency %j passes: %s', (_, medians, passed) => {
  const stored = runOf({ kind: 'capacity', rounds: 1, objective: [parseThreshold('p99<1s')] });
  const timeline = medians.map((p50Ms, index) => ({ startMs: 100 * index, endMs: 100 * (index + 1), p50Ms }));
  Object.assign(stored.trials[0], { rate: 100, timeline });
  expect(analyzeRun(stored).cells[0].capacity.probes).toMatchObject([{ passed }]);
});
