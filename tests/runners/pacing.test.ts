import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { arrivals } from '../../dist/runners/pacing/schedule.js';
import { WHOLE, shareOf, subdivide } from '../../dist/runners/pacing/shares.js';
import { baseGoesFirst, roundOrder } from '../../dist/runners/plan.js';
import { mean, variance } from '../../dist/reports/statistics/intervals.js';

function times(...parameters) {
  const schedule = arrivals(...parameters);
  const all = [];
  for (let at = schedule.next(); at < Infinity; at = schedule.next()) all.push(at);
  return all;
}

const steady = (rate, durationMs) => [{ durationMs, from: rate, to: rate }];

test.each([
  [5, 10_000, 50],
  [0.1, 30_000, 3],
  [2.5, 2000, 5],
  [1.1, 100_000, 110],
  [400, 3000, 1200],
])('a rate of %s for %s ms is exactly %s requests, evenly spaced', (rate, durationMs, count) => {
  const due = times(steady(rate, durationMs), WHOLE);
  expect(due).toHaveLength(count);
  due.forEach((at, index) => expect(at).toBeCloseTo((1000 * index) / rate, 6));
});

test('a ramp sends the area under its line, a quarter of it in the first half', () => {
  const due = times(
    [
      { durationMs: 2000, from: 0, to: 400 },
      { durationMs: 500, from: 0, to: 0 },
      { durationMs: 1000, from: 100, to: 0 },
    ],
    WHOLE,
  );
  expect([1000, 2000, 2500, 3500].map((end) => due.filter((at) => at < end - 1e-6).length)).toEqual([
    100, 400, 400, 450,
  ]);
});

test('Poisson gaps have the mean and the spread of an exponential distribution', () => {
  const due = times(steady(1000, 40_000), WHOLE, Infinity, seededRandom(1));
  const gaps = due.slice(1).map((at, index) => at - due[index]);
  expect(mean(gaps)).toBeCloseTo(1, 1);
  expect(variance(gaps)).toBeCloseTo(1, 1);
});

test('agents and their threads together send exactly what one generator would', () => {
  const stage = fc.record({
    durationMs: fc.integer({ min: 1, max: 900 }),
    from: fc.nat(300),
    to: fc.nat(300),
  });
  const small = fc.integer({ min: 1, max: 5 });
  const property = fc.property(
    fc.array(stage, { maxLength: 3 }),
    small,
    small,
    fc.nat(500),
    fc.boolean(),
    (stages, agents, workers, limit, poisson) => {
      const shares = subdivide(WHOLE, agents).flatMap((share) => subdivide(share, workers));
      const of = (share) => times(stages, share, limit, poisson ? seededRandom(7) : undefined);
      expect(shares.flatMap(of).toSorted((a, b) => a - b)).toEqual(of(WHOLE));
      expect(shares.reduce((total, share) => total + shareOf(limit, share), 0)).toBe(limit);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('each round has every cell once, in an order that the seed fixes', () => {
  const cells = [...Array(16).keys()];
  expect(roundOrder(cells, 1, 1).toSorted((a, b) => a - b)).toEqual(cells);
  expect(roundOrder(cells, 1, 1)).toEqual(roundOrder(cells, 1, 1));
  expect(roundOrder(cells, 1, 2)).not.toEqual(roundOrder(cells, 1, 1));
  expect(roundOrder(cells, 2, 1)).not.toEqual(roundOrder(cells, 1, 1));
});

test('each side of a gate goes first once in every two rounds, by the toss of a coin', () => {
  const pairs = Array.from({ length: 50 }, (_, pair) =>
    [baseGoesFirst(3, 0, 2 * pair + 1), baseGoesFirst(3, 0, 2 * pair + 2)].join(),
  );
  expect(new Set(pairs)).toEqual(new Set(['true,false', 'false,true']));
});
