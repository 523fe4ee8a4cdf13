import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonPath, valueAt } from '../../dist/runners/workload/json-path.js';
import { leavesOf, patternAfter } from '../../dist/scripts/captures/capture.js';

test('the path of every leaf leads back to its value', () => {
  fc.assert(
    fc.property(fc.jsonValue(), (document) => {
      for (const { path, value } of leavesOf(document)) {
        expect(valueAt(document, parseJsonPath(path))).toBe(value);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each([
  ['a counter', '7', '12', ''],
  ['a UUID', '0b7e6a52-3c1d-4f0a-9b7e-5d1c2a3b4c5d', 'f47ac10b-58cc-4372-a567-0e02b2c3d479', '-edit'],
  ['hexadecimal that is all digits by chance', '12345678', '9f86d081', ''],
  ['a long number before a slug', '1234567', '7654321', '-a-title'],
  ['base64', 'aGk9+dGhlcmU=', 'b3Ro+ZXI0MjA=', ''],
])("a pattern for %s finds a fresh server's value in the same place", (_, seen, fresh, rest) => {
  const page = (id) => `<a href="/books/new">New</a> <a href="/books/${id}${rest}">One</a>`;
  const { regex, nth = 1 } = patternAfter('/books/', seen, page(seen));
  expect([...page(fresh).matchAll(new RegExp(regex, 'g'))][nth - 1][1]).toBe(fresh);
});
