import * as fc from 'fast-check';
import { readFileSync, statSync, symlinkSync, chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { documentIn } from '../../runners/experiment/document.ts';
import { amended } from '../../scripts/recorder/amend.ts';
import { replaceFile } from '../../scripts/recorder/experiment-file.ts';
import { folderWith } from '../support/files.ts';

const ADDED = { once: [{ path: '/o' }], requests: [{ path: '/r/${id}' }], ownData: true };
const valuesOf = (text) => documentIn(text, 'f').values;

const FILES = [
  'name: a # one',
  '# top\nname: a\n\n# about requests\nrequests:\n- /a   # one\n- path: /b\n  headers: {X: ${y}}\n\n# after\nload: {}\n',
  'requests: [/a, {path: /b},] # one\nonce: []\n',
  'requests: /a # one\nonce: # none yet\nownData:\nname: a\n',
  'requests:\n  path: /a # one\n  # two\n  method: PUT\nonce: { path: /x }\n',
  'requests:\n  - body: |\n      text\n# one\nonce: ~\n',
  '---\n  name: a\n  requests:\n    - /a\n',
  '{\n  "name": "a",\n  "requests": ["/a"]\n}\n',
  '{"requests":"/a","once":null}',
];

test.each(FILES)('%j gains the steps, and keeps its own and its comments', (text) => {
  const [before, changed] = [valuesOf(text), amended(text, 'f', ADDED)];
  const longer = (key) => [...[before[key] ?? []].flat(), ...ADDED[key]];
  expect(valuesOf(changed)).toEqual({
    ...before,
    once: longer('once'),
    requests: longer('requests'),
    ownData: true,
  });
  for (const comment of text.match(/#.*/g) ?? []) expect(changed).toContain(comment);
  if (text.startsWith('{')) expect(JSON.parse(changed).ownData).toBe(true);
});

test('a comment stays above its key', () => {
  expect(amended(FILES[1], 'f', ADDED)).toMatch(
    /^# top\nname: a\n\n# Runs.*\nownData: true\n\n# Sent.*\nonce:\n.*\n\n# about requests\nrequests:\n/,
  );
});

test('any text and any JSON are written as they are', () => {
  const text = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.string({ unit: fc.constantFrom(...'\n\t \'"#:,{}[]$-01é') }),
  );
  fc.assert(
    fc.property(fc.constantFrom(...FILES), text, fc.jsonValue({ maxDepth: 2 }), (file, body, value) => {
      const json = JSON.parse(JSON.stringify({ value }));
      fc.pre(!/\d{16}|__proto__/.test(JSON.stringify(json)));
      const step = { body, form: { [`a${body}`]: body }, json };
      expect(valuesOf(amended(file, 'f', { ...ADDED, once: [step] })).once.at(-1)).toEqual(step);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('the file keeps its line ends and its mode, and a link stays one', () => {
  const folder = folderWith({ real: 'a: 1\r\n' });
  chmodSync(join(folder, 'real'), 0o600);
  symlinkSync('real', join(folder, 'link'));
  replaceFile(join(folder, 'link'), 'a: 1\nb: 2\n');
  expect([readFileSync(join(folder, 'real'), 'utf8'), statSync(join(folder, 'real')).mode & 0o777]).toEqual([
    'a: 1\r\nb: 2\r\n',
    0o600,
  ]);
});
