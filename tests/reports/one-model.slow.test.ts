// The answer, the ranking, the findings and the comparison of two cells never contradict each other.
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { scenariosOf } from '../../dist/reports/analysis/best/scenarios.js';
import { METRICS } from '../../dist/reports/analysis/metrics.js';
import { answersOf } from '../../dist/reports/results/answers.js';
import { compareTwoCells } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { findingsOf } from '../../dist/reports/sentences/findings.js';
import { mean } from '../../dist/reports/statistics/intervals.js';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { grid, normal, runOf } from '../support/records.ts';

const BLANK = analyzeRun(runOf({ rounds: 1 }));
const [TRIAL] = BLANK.cells[0].trials;

/** `speeds` holds each cell's throughput in each round that it ran in. Histograms would make this too slow. */
function resultOf(matrix, plans, objective = 'rps') {
  const figuresOf = (rps, failed) => ({
    ...TRIAL,
    rps,
    latencyMs: { ...TRIAL.latencyMs, p50: 10_000 / rps },
    requests: { ...TRIAL.requests, ok: 1000 - failed, failed },
  });
  const cells = plans.map(({ params, speeds, failed = 0 }) => ({
    ...BLANK.cells[0],
    params,
    summary: figuresOf(mean(speeds), failed),
    trials: speeds.map((rps, round) => ({ ...figuresOf(rps, failed), round })),
  }));
  const knobs = Object.entries(matrix).map(([name, values]) => ({ name, values }));
  const run = { ...BLANK, knobs, cells, question: { objective, scenarios: ['page'] } };
  const { answers, effects } = answersOf(scenariosOf(run), run, []);
  return { ...run, answers, findings: findingsOf(run, effects) };
}

const conditions = fc.record({
  seed: fc.nat(),
  matrix: fc.constantFrom(
    { a: [1, 2, 3] },
    { a: [1, 2, 3], b: [1, 2] },
    { a: [1, 2], b: [1, 2], c: [1, 2] },
    { page: [1, 2], a: [1, 2], b: [1, 2] },
  ),
  objective: fc.constantFrom('rps', 'p50'),
  rounds: fc.integer({ min: 2, max: 6 }),
  noise: fc.constantFrom(0.01, 0.04, 0.15, 0.5),
  drift: fc.constantFrom(0, 0.4),
  /** The chance that a cell is excluded, fails, is far noisier, or drops out early. */
  mishap: fc.constantFrom(0, 0.1, 0.25),
});

function noisyRun({ seed, matrix, objective, rounds, noise, drift, mishap }) {
  const random = seededRandom('one model', seed);
  const drifts = Array.from({ length: rounds }, () => drift * normal(random));
  // Effects about as large as the noise are those on which two tests would disagree.
  const [a, b, c, both] = [0, 0, 0, 0].map(
    () => noise * [0, 1, 2, 6][Math.floor(4 * random())] * normal(random),
  );
  const plans = grid(matrix)
    .filter((_, index) => index < 2 || random() >= mishap / 2)
    .map((params) => {
      const level = a * params.a + b * (params.b ?? 0) + c * (params.c ?? 0) + both * (params.a === params.b);
      const own = random() < mishap ? 4 * noise : noise;
      const speeds = drifts
        .slice(0, random() < 2 * mishap ? 1 + Math.round(random() + 0.3) : rounds)
        .map((shift) => 500 * Math.exp(level + shift + own * normal(random)));
      return { params, speeds, failed: random() < mishap / 2 ? 1 : 0 };
    });
  return resultOf(matrix, plans, objective);
}

const matches = (params, settings) =>
  Object.entries(settings).every(([knob, value]) => params[knob] === value);
const isContender = ({ standing }) => standing === 'best' || standing === 'tied';
const sideOf = (effect, side) => ({
  ...effect.when,
  ...Object.fromEntries([effect, ...(effect.along ?? [])].map((change) => [change.knob, change[side]])),
});

/** 1 if the comparison of the two says that the second is better, -1 if worse, and otherwise 0. */
function twoCellView(run, first, second) {
  const { metrics } = compareTwoCells(run, run.cells[first.cell], run.cells[second.cell]).cells[0];
  const { metric, ratio } = metrics.find(({ verdict }) => verdict);
  const direction = ratio.low > 1 ? 1 : ratio.high !== null && ratio.high < 1 ? -1 : 0;
  return (METRICS[metric].higherIsBetter ? direction : -direction) + 0;
}

function checkRanking(run, { objective, best, ranking, statements, text }, seen) {
  const { of, format, higherIsBetter } = METRICS[objective];
  const eligible = ranking.filter(({ standing }) => standing !== 'ruled-out');
  expect(ranking.map(({ value }) => value)).toEqual(ranking.map(({ cell }) => of(run.cells[cell].summary)));
  if (eligible.length === 0) return;
  expect([best, text]).toEqual([ranking[0].params, expect.stringContaining(format(ranking[0].value))]);
  const flattered = statements.find(({ kind }) => kind === 'flattered')?.cells ?? [];
  for (const [place, cell] of eligible.entries()) {
    for (const above of eligible
      .slice(0, place)
      .filter(({ value }) => cell.value > value === higherIsBetter)) {
      expect(run.cells[cell.cell].trials.length).not.toBe(run.cells[above.cell].trials.length);
      expect(flattered).toContainEqual(cell.params);
    }
    if (place > 0) expect(twoCellView(run, ranking[0], cell)).toBe(isContender(cell) ? 0 : -1);
    seen.add(cell.standing);
  }
}

function checkFinding(run, { when, ranking, statements }, effect, seen) {
  const { detected, onAverage, ratio, metric } = effect;
  const isValueBetter = ratio.estimate > 1 === METRICS[metric].higherIsBetter;
  const [worse, better] = (isValueBetter ? ['baseline', 'value'] : ['value', 'baseline']).map((side) =>
    sideOf(effect, side),
  );
  const having = (settings) => ranking.filter(({ params }) => matches({ ...when, ...params }, settings));
  const stated = (kind) => statements.filter((statement) => statement.kind === kind);
  const named = ['ties', 'ruled-out', 'better-on-average'].flatMap(stated).flatMap(({ cells }) => cells);
  expect(detected).toBe(ratio.low > 1 || (ratio.high !== null && ratio.high < 1));
  seen.add(detected ? (onAverage ? 'on average' : 'detected') : 'undetected');

  for (const loser of having(worse)) {
    const [winner] = having({ ...when, ...loser.params, ...better });
    if (winner) {
      const allowed = !detected ? [0] : onAverage ? [0, 1] : [1];
      expect(allowed).toContain(twoCellView(run, loser, winner));
    }
    if (detected && !onAverage && winner?.standing !== 'ruled-out') expect(isContender(loser)).toBe(false);
  }

  const [best] = ranking;
  const other = having(worse).includes(best) ? better : having(better).includes(best) ? worse : undefined;
  if (!other || effect.along || best.standing !== 'best') return;
  const isAdvised = stated('use').some(({ settings }) => effect.knob in settings);
  // Advice that a finding does not back comes with the other value, and why that is not advised.
  if (isAdvised && (!detected || other === better)) {
    expect(named.map((settings) => settings[effect.knob])).toContain(other[effect.knob]);
  }
  const [twin] = having({ ...when, ...best.params, ...other });
  const [aboutKnob] = stated('knobs').filter(({ knobs }) => knobs.includes(effect.knob));
  if (aboutKnob) expect(isAdvised).toBe(false);
  if (aboutKnob && twin?.standing !== 'ruled-out') {
    expect(detected).toBe(false);
    if (aboutKnob.isSame) {
      expect(Math.max(ratio.high, 1 / ratio.low) - 1).toBeLessThanOrEqual(aboutKnob.spread);
    }
  }
}

test('on noisy runs, no two statements conflict', () => {
  const seen = new Set();
  const property = fc.property(conditions, (given) => {
    const run = noisyRun(given);
    for (const answer of run.answers) {
      checkRanking(run, answer, seen);
      for (const { effect } of run.findings) checkFinding(run, answer, effect, seen);
      for (const { kind } of answer.statements) seen.add(kind);
    }
  });
  fc.assert(property, { seed: 32, numRuns: 200, endOnFailure: true });
  // The runs have to reach the cases in which a conflict could arise.
  expect([...seen]).toEqual(
    expect.arrayContaining([
      'tied',
      'behind',
      'detected',
      'on average',
      'undetected',
      'use',
      'knobs',
      'ties',
      'better-on-average',
      'avoid',
      'flattered',
      'ruled-out',
    ]),
  );
});

const answerTo = (speeds) =>
  resultOf(
    { a: Object.keys(speeds) },
    Object.entries(speeds).map(([a, own]) => ({ params: { a }, speeds: own })),
  ).answers[0];

test('an erratic cell at a seventh of the best is no tie', () => {
  const { ranking, text } = answerTo({ slow: [30, 100], fast: [480, 494], mid: [120, 124], low: [80, 82] });
  expect(ranking.map(({ value, standing }) => [value, standing])).toEqual([
    [487, 'best'],
    [122, 'behind'],
    [81, 'behind'],
    [65, 'behind'],
  ]);
  expect(text).toMatch(/^Use a=fast\. 487 req\/s, /);
});

test('a cell that dropped out before the machine slowed down does not win by that, and the answer says so', () => {
  const { best, text } = answerTo({ x: [1000, 1010, 400, 404], y: [990, 1012, 402, 399], early: [800, 805] });
  expect([best, text]).toEqual([{ a: 'x' }, expect.stringMatching(/flatters the figure of a=early\.$/)]);
});

test('two cells are better, the same or too close, in the words of the answer', () => {
  const headlines = [
    [200, 201, 199],
    [101, 100, 100],
    [50, 200, 100],
    [97, 97.1, 96.9],
  ].map((speeds) => {
    const plans = [[100, 100, 100], speeds].map((own, a) => ({ params: { a }, speeds: own }));
    const run = resultOf({ a: [0, 1] }, plans);
    return compareTwoCells(run, ...run.cells).explanation[0].split(':')[0];
  });
  expect(headlines).toEqual(['Better', 'No difference', 'Not enough data', 'Regression']);
});
