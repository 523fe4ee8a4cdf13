import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { abridged } from '../../reports/web/abridge.ts';
import { filtered } from '../../reports/web/filter.ts';
import { FLAGS } from '../support/page-runs.ts';

test('long names that differ anywhere still differ, and fit, once abridged', () => {
  const word = fc.constantFrom('a', 'b', 'ab');
  const name = fc.tuple(word, word, word).map((parts) => parts.join('_shared by every one of the names_'));
  fc.assert(
    fc.property(fc.uniqueArray(name, { minLength: 2, maxLength: 8 }), (names) => {
      const short = names.map((each) => abridged(each, names, ({ length }) => length <= 40));
      expect(new Set(short).size).toBe(names.length);
      expect(Math.max(...short.map(({ length }) => length))).toBeLessThanOrEqual(40);
    }),
    { seed: 1 },
  );
});

test('a change from one long value to another keeps the place where they differ', () => {
  const label = `flags: ${FLAGS.join(' → ')}`;
  expect(abridged(label, [label], ({ length }) => length <= 50)).toMatch(/^flags: .*size=64.*size=512/);
});

const LABELS = ['size=1 pool=pooled', 'size=12 pool=pooled', 'size=1.5 pool=unpooled'];

test.each([
  ['size=1 pool=pooled', [0]],
  ['size=12, pool=pooled', [1]],
  ['size 1 · pooled', [0]],
  ['size 1.5 · unpooled', [2]],
  ['POOLED', [0, 1]],
  ['unp', [2]],
  ['…ooled', [0, 1, 2]],
  ['', [0, 1, 2]],
  ['size=2 (', []],
])('the filter "%s" finds rows %j', (filter, rows) => {
  expect(filtered([0, 1, 2], (row) => LABELS[row], filter)).toEqual(rows);
});
