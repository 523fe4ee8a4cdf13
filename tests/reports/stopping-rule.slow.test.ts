// How often whole gates are right, with heavy tails, outliers, drift, both kinds of evidence and overtime.
import { describe, expect, test } from 'vitest';
import { outcomesOf } from '../support/noisy-gates.ts';

const NO_MARGIN = 1e-9;
/** The start takes most of the budget, and the noise often looks like a large slowdown. */
const SLOW_STARTER = { startMs: 26_000, budgetMs: 30_000, together: 0.1, settling: 0.05, inProcess: 0.03 };

describe('unchanged code is a regression in at most 1% of gates, even with no margin', () => {
  test.each([
    ['on a busy machine', 400, { budgetMs: 30_000 }],
    ['with processes that differ by 3%', 300, { budgetMs: 30_000, inProcess: 0.02 }],
    ['when the sides can only take turns', 300, { budgetMs: 30_000, pin: false }],
    ['in any of 4 cells', 150, { cells: 4 }],
  ])('%s', (_, gates, world) => {
    expect(outcomesOf(gates, { ...world, margin: NO_MARGIN }).regression).toBeLessThanOrEqual(0.01);
  });

  test('when noise earns it overtime, which ends within one more budget', () => {
    const { regression, overtime, mostBudgets } = outcomesOf(1000, { ...SLOW_STARTER, margin: NO_MARGIN });
    expect(overtime).toBeGreaterThan(0.2);
    expect(regression).toBeLessThanOrEqual(0.01);
    expect(mostBudgets).toBeLessThanOrEqual(2);
  });
});

test('unchanged code passes nine gates in ten of 30 s, within the budget, and the interval covers the truth', () => {
  const { pass, covered, mostBudgets } = outcomesOf(400, { budgetMs: 30_000 });
  expect(Math.min(pass, covered)).toBeGreaterThanOrEqual(0.9);
  expect(mostBudgets).toBeLessThan(1.03);
});

test('8% slower is caught nine times in ten at a margin of 3%, and never passes', () => {
  const { regression, pass } = outcomesOf(100, { slowdown: 1.08, margin: 0.03 });
  expect([regression >= 0.9, pass]).toEqual([true, 0]);
});

test('a slowdown of just the margin passes at most one gate in twenty', () => {
  expect(outcomesOf(300, { slowdown: 1.05, budgetMs: 30_000 }).pass).toBeLessThanOrEqual(0.05);
});

test('a slowdown of 1.5x that shows only with each side alone does not pass', () => {
  expect(outcomesOf(100, { hidden: 1.5 }).pass).toBeLessThanOrEqual(0.01);
});

test('2x slower is caught within a third of the budget', () => {
  const { regression, mostBudgets } = outcomesOf(200, { slowdown: 2 });
  expect([regression, mostBudgets < 1 / 3]).toEqual([1, true]);
});

test('overtime catches 1.5x in a slow starter nine times in ten', () => {
  const { regression, pass, overtime } = outcomesOf(300, { ...SLOW_STARTER, together: 0.06, slowdown: 1.5 });
  expect([regression >= 0.9, overtime > 0.9, pass]).toEqual([true, true, 0]);
});
