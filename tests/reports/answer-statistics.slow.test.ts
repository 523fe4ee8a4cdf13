// The documented error rates of findings and of the best cell, by simulation.
import { describe, expect, test } from 'vitest';
import { knobEffects } from '../../dist/reports/analysis/best/knob-effects.js';
import { modelOf } from '../../dist/reports/analysis/best/model.js';
import { lookShare, standingsOf } from '../../dist/reports/statistics/best.js';
import { mean } from '../../dist/reports/statistics/intervals.js';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { grid, normal } from '../support/records.ts';

const RUNS = 1000;
/** One in twenty, and two standard errors of this many runs. */
const ALLOWED = 0.05 + 2 * Math.sqrt((0.05 * 0.95) / RUNS);

function shareOf(label, isTrue, runs = RUNS) {
  const random = seededRandom(label);
  return Array.from({ length: runs }, () => isTrue(random)).filter(Boolean).length / runs;
}

const NOISES = {
  'even noise of 14%': (random) => 0.14 * normal(random),
  'even noise of 25%': (random) => 0.25 * normal(random),
  'heavy tails': (random) =>
    (0.14 * normal(random)) / Math.hypot(normal(random), normal(random), normal(random)),
  'cells of unlike noise': (random, cell) => (cell % 4 === 0 ? 0.25 : 0.08) * normal(random),
};

describe.each(Object.entries(NOISES))('with %s', (label, noise) => {
  const matrix = { idle: [0, 1], a: [0, 1], b: [0, 1], c: [0, 1] };
  const knobs = Object.entries(matrix).map(([name, values]) => ({ name, values }));

  test('a knob without effect is called real in at most one run of twenty, and a real one is still found', () => {
    let found = 0;
    const wrong = shareOf(label, (random) => {
      const drifts = [0, 1, 2].map(() => 0.3 * normal(random));
      const cells = grid(matrix).map((params, cell) => ({
        params,
        measured: true,
        trials: drifts.map((drift, round) => ({
          round,
          status: 'complete',
          rps: (params.a && params.b ? 3 : 1) * Math.exp(drift + noise(random, cell)),
        })),
      }));
      for (const cell of cells) cell.summary = { rps: mean(cell.trials.map(({ rps }) => rps)) };
      const real = knobEffects(knobs, cells, [modelOf(cells, [...cells.keys()], 'rps', () => true)])
        .map(({ effect }) => effect)
        .filter(({ detected }) => detected);
      found += Number(real.some(({ knob }) => knob === 'a'));
      return real.some(({ knob }) => knob === 'idle');
    });
    expect(wrong).toBeLessThan(ALLOWED);
    expect(found / RUNS).toBeGreaterThan(0.95);
  });

  // The hardest case: the best cell is ahead by next to nothing.
  test.each([2, 8])(
    'the best of %i cells is named or among the ties in nineteen runs of twenty, also when rounds are chosen',
    (count) => {
      const entrantsFor = () => Array.from({ length: count }, () => ({ logs: new Map(), mayWin: true }));
      const measure = (entrants, cells, round, random) => {
        const drift = 0.3 * normal(random);
        for (const cell of cells) entrants[cell].logs.set(round, drift + noise(random, cell));
      };
      const missedWithFixedRounds = shareOf(label, (random) => {
        const entrants = entrantsFor();
        for (const round of [1, 2, 3]) measure(entrants, entrants.keys(), round, random);
        return !standingsOf(entrants).contenders.includes(0);
      });
      const missedWithChosenRounds = shareOf(label, (random) => {
        const entrants = entrantsFor();
        for (let round = 1; round <= 6; round++) {
          const standings = round > 2 ? standingsOf(entrants, lookShare(round - 1)) : undefined;
          if (standings?.settled) break;
          measure(entrants, standings?.contenders ?? entrants.keys(), round, random);
        }
        return !standingsOf(entrants).contenders.includes(0);
      });
      expect(Math.max(missedWithFixedRounds, missedWithChosenRounds)).toBeLessThan(ALLOWED);
    },
  );
});
