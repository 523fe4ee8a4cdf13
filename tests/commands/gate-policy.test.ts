// How a gate spends its time, on simulated servers and a simulated clock.
import { describe, expect, test } from 'vitest';
import { comparisonTable } from '../../dist/reports/text/comparison-tables.js';
import { simulateGate } from '../support/simulated-servers.ts';

const FIXED_PORT = { command: 'node server.js', port: 18_080 };
const routes = (count) => Array.from({ length: count }, (_, index) => `/r${index}`);

describe('the budget', () => {
  test('is left early by unchanged code, whose servers stay up for several rounds', () => {
    const { verdict, cell, elapsedMs } = simulateGate({}, {});
    expect([verdict, cell.mode, elapsedMs < 45_000]).toEqual(['pass', 'together', true]);
    expect(cell.rounds).toBeGreaterThanOrEqual(3 * cell.generations);
  });

  test('is used to its end while the verdict is open, and more is advised', () => {
    const noisy = { inTime: 0.08 };
    const { verdict, elapsedMs, suggestedBudgetMs } = simulateGate(noisy, noisy, { margin: 0.01 });
    expect([verdict, Math.round(elapsedMs / 4000)]).toEqual(['inconclusive', 15]);
    expect(suggestedBudgetMs).toBeGreaterThan(90_000);
  });

  test.each([1.5, 5])('never hides a slowdown of %fx in a server that takes 12 s to start', (factor) => {
    for (const seed of [1, 2, 3]) {
      const slow = { startMs: 12_000, inTime: 0.04, inProcess: 0.02 };
      const { verdict, cell } = simulateGate(slow, { ...slow, ms: 10 * factor }, { budgetMs: 30_000, seed });
      expect([verdict, cell.generations]).toEqual(['regression', 1]);
    }
  });

  test('nor one in a server that has to be measured apart', () => {
    const { verdict, cell } = simulateGate({}, { ms: 50 }, { target: FIXED_PORT, budgetMs: 10_000 });
    expect([verdict, cell.mode, cell.modeReason]).toEqual([
      'regression',
      'apart',
      'the target has a fixed port',
    ]);
  });

  const overruns = ({ warnings }) =>
    warnings.flatMap(({ code, message }) => (code === 'over-budget' ? message : []));

  test.each([
    ['300 endpoints', {}, { requests: routes(300), budgetMs: 10_000 }],
    ['endpoints that take a second each', { ms: 1000 }, { requests: routes(20), budgetMs: 20_000 }],
    ['300 endpoints on a fixed port', {}, { requests: routes(300), budgetMs: 20_000, target: FIXED_PORT }],
    ['8 cells', {}, { matrix: { size: [1, 2, 3, 4, 5, 6, 7, 8] }, budgetMs: 40_000 }],
    ['a server that takes 12 s to start', { startMs: 12_000 }, { budgetMs: 30_000 }],
  ])('holds for %s', (_, server, options) => {
    const gate = simulateGate(server, server, { margin: 0.01, ...options });
    expect([gate.elapsedMs - options.budgetMs < 1000, gate.cells.every(({ rounds }) => rounds > 0)]).toEqual([
      true,
      true,
    ]);
    expect(gate.steps.filter(({ activity }) => activity.includes('past the budget'))).toEqual([]);
  });

  test('is overrun for a suspected large slowdown, by one more budget at most, with a warning', () => {
    // Another process could be this much slower, and there is no time to start one.
    const slow = { startMs: 3000, inTime: 0.01, inProcess: 0 };
    const gate = simulateGate(slow, { ...slow, ms: 13.3 }, { margin: 0.35, budgetMs: 10_000 });
    expect([gate.verdict, gate.elapsedMs > 18_000, gate.elapsedMs <= 20_000]).toEqual([
      'inconclusive',
      true,
      true,
    ]);
    expect(overruns(gate)).toEqual([
      expect.stringMatching(/more than the budget of 10s, to check .* large slowdown/),
    ]);
  });

  test('that is too small for a start buys one round, and a warning', () => {
    const gate = simulateGate({ startMs: 12_000 }, { startMs: 12_000 }, { budgetMs: 10_000 });
    expect([gate.cell.rounds, overruns(gate)]).toEqual([1, [expect.stringContaining('slow to start')]]);
  });

  test('is hardly touched by a change that no request reached, unless it seems slower all the same', () => {
    const work = { cells: [], advice: [], reach: { unreached: [{ name: 'unused' }], hasRun: false } };
    const options = { work, requests: routes(12), margin: 0.02, budgetMs: 300_000 };
    const [same, slower] = [10, 12].map((ms) => simulateGate({}, { ms }, options));
    expect([same.conclusion.kind, same.elapsedMs < 15_000, same.suggestedBudgetMs]).toEqual([
      'not-reached',
      true,
      undefined,
    ]);
    expect(slower.verdict).toBe('regression');
  });

  test('is divided evenly among several starts, also when it is short', () => {
    const server = { startMs: 1500, inTime: 0.06 };
    const { steps } = simulateGate(server, server, { margin: 0.01, budgetMs: 30_000 });
    const rounds = [1, 2, 3].map(
      (start) => steps.filter(({ block }) => block.number === start && block.togetherMs).length,
    );
    expect([Math.min(...rounds) >= 3, Math.max(...rounds) <= 5]).toEqual([true, true]);
  });

  test('goes to the cells that are undecided', () => {
    const options = { matrix: { noise: [0.005, 0.2] }, margin: 0.04 };
    const server = ({ noise }) => ({ inTime: noise });
    const [quiet, noisy] = simulateGate(server, server, options).cells;
    expect([quiet.verdict, noisy.rounds > quiet.rounds]).toEqual(['pass', true]);
  });

  test('buys fresh processes when memory is gated, which more rounds of one pair say nothing about', () => {
    const { verdict, cell, explanation } = simulateGate(
      {},
      { memoryMiB: 80 },
      { margin: { rps: 0.2, memory: 0.1 } },
    );
    expect([verdict, cell.generations > 1]).toEqual(['regression', true]);
    expect(explanation[0]).toMatch(/^Regression: peak memory is 1\.6x higher.*, 80 MiB from 50 MiB\.$/);
  });
});

describe("init's margins on memory and cold start", () => {
  const margin = { rps: 0.05, p50: 0.05, memory: 0.5, coldStart: 1 };
  const slow = { startMs: 12_000 };

  test('let a gate pass that has time for one pair of servers, and it says what it could not judge', () => {
    const { verdict, cell, explanation } = simulateGate(slow, { startMs: 17_000 }, { margin });
    expect([verdict, cell.generations]).toEqual(['pass', 1]);
    expect(explanation).toContain(
      'Cold start changed by +42%, against a margin of 100%, in too few starts to be sure.',
    );
  });

  test('cost a quick server no more time', () => {
    expect(simulateGate({}, {}, { margin }).elapsedMs).toBe(simulateGate({}, {}).elapsedMs);
  });

  test('let no pair pass that is beyond them, and the budget that is advised convicts it', () => {
    const gate = (budgetMs) => simulateGate(slow, { ...slow, memoryMiB: 90 }, { margin, budgetMs });
    const { verdict, suggestedBudgetMs } = gate(40_000);
    expect([verdict, gate(suggestedBudgetMs).verdict]).toEqual(['inconclusive', 'regression']);
  });
});

describe('a larger budget', () => {
  test('is not advised for a margin on a figure that cannot be had', () => {
    const unread = { memoryMiB: 0, inTime: 0.08 };
    const gate = simulateGate(unread, unread, { margin: { rps: 0.01, memory: 0.5 }, budgetMs: 10_000 });
    expect([gate.suggestedBudgetMs, gate.explanation.at(-1)]).toEqual([
      undefined,
      expect.stringContaining('Remove the margin'),
    ]);
  });

  test('nor for a slowdown that is known to be as large as the margin', () => {
    const exact = { inTime: 0.002, inProcess: 0 };
    const gate = simulateGate(exact, { ...exact, ms: 11.98 }, { margin: { p50: 0.2 }, budgetMs: 30_000 });
    expect([gate.verdict, gate.suggestedBudgetMs]).toEqual(['inconclusive', undefined]);
  });
});

describe('the mode', () => {
  const modeOf = ({ cell }) => `${cell.mode}: ${cell.modeReason}`;

  test('is sliced without pinning, and at a rate that two cannot carry', () => {
    expect(modeOf(simulateGate({}, {}, { pin: false }))).toMatch(/^sliced: they cannot be pinned/);
    const busy = { cores: 0.45 };
    expect(modeOf(simulateGate(busy, busy, { load: { rate: 100 } }))).toMatch(
      /^sliced: the two would overload/,
    );
  });

  test('is apart for servers that would not both fit in memory', () => {
    const large = { memoryMiB: process.availableMemory() / 2 ** 20 };
    expect(modeOf(simulateGate(large, large))).toMatch(/^apart: there is too little free memory/);
  });

  const sharing = (ms) => (circumstances) => ({ ms: circumstances.isTogether ? 34 : ms });

  test('is sliced when the sides share a bottleneck, which then hides no slowdown', () => {
    const result = simulateGate(sharing(10), sharing(24));
    expect([result.verdict, modeOf(result)]).toEqual([
      'regression',
      expect.stringMatching(/^sliced: .*hold each other up/),
    ]);
  });

  test('stays together when that is forced, with a warning, and still hides no slowdown', () => {
    const { verdict, mode, warnings } = simulateGate(sharing(10), sharing(24), { mode: 'together' });
    expect([verdict, mode, warnings.map(({ code }) => code)]).toEqual([
      'regression',
      'together',
      expect.arrayContaining(['mode-doubtful']),
    ]);
  });

  test('is apart when the candidate burns CPU in the background, and so slows its twin too', () => {
    const base = ({ hasCompany }) => ({ ms: hasCompany ? 20 : 10 });
    const result = simulateGate(base, { ms: 20, idleCpu: 0.9 });
    expect([result.verdict, modeOf(result)]).toEqual([
      'regression',
      expect.stringMatching(/^apart: .*no load/),
    ]);
  });

  test('is apart when the candidate slows the base by polling what they share', () => {
    const result = simulateGate(({ hasCompany }) => ({ ms: hasCompany ? 20 : 10 }), { ms: 20 });
    expect([result.verdict, modeOf(result)]).toEqual([
      'regression',
      expect.stringMatching(/^apart: .*merely by being up/),
    ]);
  });

  test.each([
    ['cannot both be up', { error: 'The lock is held.' }],
    ['requests failed while both were up', { failing: true }],
  ])('is apart when %s, which is blamed on neither', (reason, fault) => {
    const result = simulateGate({}, ({ hasCompany }) => (hasCompany ? fault : {}));
    expect([result.verdict, result.mode, result.cell.modeReason]).toEqual([
      'pass',
      'apart',
      expect.stringContaining(reason),
    ]);
  });

  test("does not excuse failures that are the candidate's own", () => {
    expect(simulateGate({}, { failing: true }).explanation[0]).toMatch(/^Regression: the candidate fails/);
  });
});

describe('endpoints', () => {
  test('only the guilty one is named, though the others wait behind it in the mix', () => {
    const { explanation } = simulateGate({}, { msOf: { 'GET /r1': 40 } }, { requests: routes(3) });
    expect(explanation[0]).toMatch(
      /^Regression on GET \/r1: [\d.]+x slower \([\d.]+-[\d.]+x\), [\d.]+ ms from [\d.]+ ms\.$/,
    );
    expect(explanation.join(' ')).not.toMatch(/Also/);
  });

  test('one of 40 that is 1.5x slower is found within the default budget, and gets the most turns', () => {
    const noisy = { inTime: 0.04 };
    const { explanation, cell, elapsedMs } = simulateGate(
      noisy,
      { ...noisy, msOf: { 'GET /r23': 15 } },
      { requests: routes(40) },
    );
    const turns = cell.requests.map((request) => request.turns);
    expect([explanation[0].split(':')[0], elapsedMs <= 62_000]).toEqual(['Regression on GET /r23', true]);
    expect([Math.min(...turns) >= 2, turns.indexOf(Math.max(...turns))]).toEqual([true, 23]);
  });

  test('among 40 noisy ones, the turns go to the one whose counts grew', () => {
    const noisy = { inTime: 0.3, ms: 100 };
    const requests = [{ name: 'GET /r23', statements: { base: 2, candidate: 50 }, byStatement: [] }];
    const work = { cells: [{ cell: 0, requests }], advice: [] };
    for (const seed of [1, 2, 3]) {
      const slower = { ...noisy, msOf: { 'GET /r23': 150 } };
      const { explanation } = simulateGate(noisy, slower, { requests: routes(40), work, seed });
      expect(explanation[0]).toMatch(/^Regression on GET \/r23/);
    }
  });

  test('a statement that now repeats convicts a slowdown that time alone leaves open, but no equal speed', () => {
    const noisy = { inTime: 0.1, ms: 100, startMs: 15_000 };
    const count = { base: 0, candidate: 30 };
    const byStatement = [{ service: 'SQLite', text: 'SELECT ?', count, ms: count }];
    const verdictOf = (ms, runsChange) => {
      const requests = [{ name: 'GET /r3', statements: { base: 1, candidate: 31 }, byStatement, runsChange }];
      const work = { cells: [{ cell: 0, requests }], advice: [] };
      return simulateGate(noisy, { ...noisy, msOf: { 'GET /r3': ms } }, { requests: routes(40), work })
        .verdict;
    };
    expect(verdictOf(125, true)).toBe('regression');
    expect([verdictOf(125, undefined), verdictOf(100, true)]).not.toContain('regression');
  });

  test('after an early regression, the table and the verdict agree on which others are within the margin', () => {
    const noisy = { inTime: 0.03 };
    const gate = simulateGate(noisy, { ...noisy, msOf: { 'GET /r3': 30 } }, { requests: routes(12) });
    const verdicts = comparisonTable(gate).rows.flatMap((row) =>
      row[0].endsWith('alone') ? row.at(-1) : [],
    );
    const fine = verdicts.filter((verdict) => ['pass', 'within margin'].includes(verdict));
    expect(fine).toContain('within margin');
    expect(gate.explanation.at(-1)).toMatch(
      new RegExp(`^(All )?${fine.length} other endpoints? (is|are) within`),
    );
  });

  test('when all are slower, that is said once', () => {
    const { explanation } = simulateGate({}, { ms: 20 }, { requests: routes(4) });
    expect(explanation[0]).toMatch(/^Regression on all 4 endpoints: (2|1\.9)x slower/);
    expect(explanation.join(' ')).not.toContain('GET');
  });

  test('noise on one does not keep unchanged code from passing, and what is not ruled out is said', () => {
    const server = { noiseOf: { 'GET /r2': 0.3 } };
    const { verdict, explanation } = simulateGate(server, server, { requests: routes(3), budgetMs: 30_000 });
    expect([verdict, explanation.at(-1)]).toEqual([
      'pass',
      expect.stringMatching(
        /^2 endpoints are within the margin of 5%\. For GET \/r2, a change of up to \+\d+% is not ruled out\.$/,
      ),
    ]);
  });
});

describe('a load that writes', () => {
  const requests = [{ method: 'POST', path: '/' }];
  const busy = { cores: 1 };
  /** Its twin fills the wait, so together it is as fast. */
  const waiting = ({ isTogether }) => (isTogether ? busy : { ms: 11.5, cores: 10 / 11.5 });

  test('is measured in turns once a side is seen to wait longer, as for the disk', () => {
    const { verdict, cell } = simulateGate(busy, waiting, { requests });
    expect([verdict, cell.mode]).toEqual(['regression', 'sliced']);
    expect(cell.modeReason).toContain('waits longer');
  });

  test('is measured together while both wait alike', () => {
    const { verdict, cell } = simulateGate(busy, busy, { requests });
    expect([verdict, cell.mode]).toEqual(['pass', 'together']);
  });
});
