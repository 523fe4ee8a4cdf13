import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { METRICS } from '../../dist/reports/analysis/metrics.js';
import { compareRuns } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { testimonyOf, weigh } from '../../dist/reports/statistics/agreement.js';
import { comparisonTable, figuresNote } from '../../dist/reports/text/comparison-tables.js';
import { comparisonAsJunit } from '../../dist/reports/text/junit.js';
import { renderMarkdown } from '../../dist/reports/text/markdown.js';
import { comparisonOutline } from '../../dist/reports/text/outline.js';
import { renderTerminal } from '../../dist/reports/text/terminal.js';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { normal, runOf, trialOf } from '../support/records.ts';

const scenario = fc.record({
  seed: fc.nat(),
  rounds: fc.integer({ min: 1, max: 9 }),
  slowdown: fc.constantFrom(0.02, 0.9, 1, 1.04, 1.3, 3, 400),
  noise: fc.constantFrom(0.001, 0.03, 0.4, 1.5),
  margin: fc.constantFrom(0.01, 0.05, 0.5),
  mode: fc.constantFrom(undefined, 'apart', 'together'),
  rule: fc.constantFrom(undefined, 'one-sided'),
  budgetMs: fc.constantFrom(14_000, 60_000),
  broken: fc.constantFrom(...Array(6).fill(undefined), 'base', 'candidate'),
});

function sidesOf({ seed, rounds, slowdown, noise, margin, mode, rule, budgetMs, broken }) {
  return ['base', 'candidate'].map((side) => {
    const random = seededRandom(seed, side);
    const rpsWith = (spread) => (500 / (side === 'base' ? 1 : slowdown)) * Math.exp(spread * normal(random));
    const pairing = { id: 'g', side, margins: { rps: margin, p50: margin }, ...(mode && { budgetMs, rule }) };
    const stored = runOf({ rounds, pairing, figures: () => ({ rps: rpsWith(noise) }) });
    for (const trial of mode ? stored.trials : []) {
      const together = { measurement: trialOf(0, 1, { rps: rpsWith(noise / 5) / 2 }).measurement };
      const generation = rule && Math.ceil(trial.round / 4);
      trial.sharing = mode === 'apart' ? { mode } : { mode, turns: { count: 4 }, together, generation };
    }
    if (broken === side) {
      stored.trials = [
        { ...stored.trials[0], status: 'failed', error: 'It exited.', measurement: undefined },
      ];
    }
    return analyzeRun(stored);
  });
}

test('whatever was measured, every rendering of a verdict makes sense', () => {
  const property = fc.property(scenario, (given) => {
    const sides = sidesOf(given);
    const comparison = compareRuns(...sides);
    const outline = comparisonOutline(comparison);
    for (const text of [
      renderTerminal(outline, { width: Infinity }),
      renderMarkdown(outline),
      comparisonAsJunit(comparison, false),
    ]) {
      expect(text).not.toMatch(
        /NaN|Infinity|∞|undefined|null|about >|\d,\d{3}(\.\d+)?%|(,\d{3}){2}x|-100(\.0)?%|\b0 rounds/,
      );
    }
    const { rows } = comparisonTable(comparison);
    for (const [index, { metric, ratio, margin, base, candidate }] of comparison.cells[0].metrics.entries()) {
      const { of, format, higherIsBetter } = METRICS[metric];
      const measured = sides.map(({ cells }) => of(cells[0].summary));
      const [, before, after, change, , , label] = rows[index];
      expect([base, candidate, before, after]).toEqual([...measured, ...measured.map(format)]);
      if (change.startsWith('*')) expect(figuresNote(comparison)).toContain('round by round');
      else expect(Math.abs(Math.log(candidate / base / ratio.estimate))).toBeLessThanOrEqual(0.05);
      const [least, most] = higherIsBetter
        ? [1 - ratio.high, 1 - ratio.low]
        : [ratio.low - 1, ratio.high - 1];
      if (label === 'inconclusive' && ratio.low !== null) {
        expect([least <= margin, most > margin]).toEqual([true, true]);
      }
    }
    expect(comparison.suggestedBudgetMs ?? Infinity).toBeGreaterThan(given.mode ? 1.4 * given.budgetMs : 0);
    expect(comparison.explanation[0].startsWith('No verdict')).toBe(given.broken === 'base');
  });
  fc.assert(property, { seed: 12, numRuns: 250 });
});

/** A gate on one pair of servers, with each side's throughput in each round. */
function gateOf(rates) {
  const [base, candidate] = Object.entries(rates).map(([side, own]) => {
    const pairing = { id: 'g', side, margins: { rps: 0.05, p50: 0.05 }, rule: 'one-sided' };
    const stored = runOf({ rounds: own.length, pairing, figures: (_, round) => ({ rps: own[round - 1] }) });
    for (const trial of stored.trials) trial.sharing = { mode: 'sliced', turns: { count: 4 }, generation: 1 };
    return analyzeRun(stored);
  });
  return compareRuns(base, candidate);
}

test('a verdict quotes measured figures, and says why the change differs from their ratio', () => {
  const comparison = gateOf({
    base: [400, 400, 400, 400, 400, 400],
    candidate: [100, 100, 100, 100, 100, 20],
  });
  expect(comparison.explanation[0]).toMatch(
    /slower.* in a typical round; overall 60 req\/s from 400 req\/s\.$/,
  );
  expect(renderTerminal(comparisonOutline(comparison), { width: Infinity })).toMatch(
    /400 req\/s +60 req\/s +\*-81%.*A change marked \* is not/s,
  );
});

test('three rounds that each lose three quarters of the throughput are a regression, and a third a likely one', () => {
  const [gross, lesser] = [1, 2.4].map((scale) =>
    gateOf({ base: [1000, 1000, 1000], candidate: [235, 260, 290].map((rps) => rps * scale) }),
  );
  expect([gross, lesser].map((each) => comparisonTable(each).rows[0].slice(3))).toEqual([
    ['-74%', expect.stringMatching(/^-7\d% to -6\d%$/), '5%', 'regression'],
    ['-37%', expect.stringMatching(/^-4\d% to -2\d%$/), '5%', 'likely regression'],
  ]);
  expect(lesser.explanation[0]).toBe(
    'Inconclusive: the candidate is probably worse by more than the margin.',
  );
});

test('a much worse tail that is not gated is a warning beside a pass', () => {
  const [base, candidate] = Object.entries({ base: 50, candidate: 230 }).map(([side, ms]) =>
    analyzeRun(
      runOf({
        rounds: 6,
        pairing: { id: 'g', side, margins: { p50: 0.05 } },
        figures: (_, round) => ({ latencies: { 10: 950, [ms + round]: 50 } }),
      }),
    ),
  );
  const { verdict, explanation, warnings } = compareRuns(base, candidate);
  expect([verdict, explanation.at(-1), warnings[0].code]).toEqual([
    'pass',
    expect.stringMatching(/^Warning: p99 latency is clearly worse \(\+3\d\d%\).*--margin p99=/),
    'ungated-worsening',
  ]);
});

test('evidence taken together decides through the noise of that taken alone, unless it is blind', () => {
  const random = seededRandom('witnesses');
  const shareOf = (verdict, truth, seenTogether, noiseAlone) => {
    const draw = (centre, noise) => Array.from({ length: 12 }, () => centre + noise * normal(random));
    const rulings = Array.from({ length: 1000 }, () =>
      weigh(
        [
          testimonyOf('alone', draw(truth, noiseAlone), 0.03, 0.003),
          testimonyOf('together', draw(seenTogether, 0.012), 0.03, 0.003),
        ],
        false,
      ),
    );
    return rulings.filter((ruling) => ruling.verdict === verdict).length / 1000;
  };
  expect(shareOf('pass', 0, 0, 0.08)).toBeGreaterThan(0.95);
  expect(shareOf('regression', 0.08, 0.08, 0.08)).toBeGreaterThan(0.95);
  // What the samples alone would catch by themselves never passes, and what they acquit is not convicted.
  expect([
    shareOf('pass', 0.1, 0, 0.04),
    shareOf('regression', 0.1, 0, 0.04) > 0.9,
    shareOf('regression', 0, 0.1, 0.02) < 0.01,
  ]).toEqual([0, true, true]);
});
