// What counts make of time's verdict.
import { expect, test } from 'vitest';
import { suspectsFirst } from '../../dist/scripts/gate/count-first.js';
import { marginsFrom } from '../../dist/scripts/jobs/margins.js';
import { judged } from '../support/counting.ts';

const pair = (base, candidate) => ({ base, candidate });
const workWith = (request, reach) => ({
  cells: [{ cell: 0, requests: [{ name: 'list', byStatement: [], ...request }] }],
  reach,
  advice: [],
});
const group = (text, count, more) => ({ service: 'SQLite', text, count, ms: pair(1, 1), ...more });
const unreached = [{ name: 'toCsv', kind: 'own', file: 'a.js', line: 3 }];

test('counts fail a gate only under a margin, and never pass one', () => {
  const work = workWith({ statements: pair(10, 11), replyBytes: pair(100, 110) });
  const under = (flags, verdict) => judged(work, { verdict, margins: marginsFrom(flags) });
  expect(under([]).verdict).toBe('pass');
  expect(under(['statements=10%', 'reply-size=10%']).verdict).toBe('pass');
  expect(under(['statements=10%'], 'inconclusive').verdict).toBe('inconclusive');
  expect(under(['statements=0%'], 'inconclusive')).toMatchObject({
    verdict: 'regression',
    lines: [
      'Regression on list: 11 statements, not 10, against a margin of 0%.',
      'It sends 11 statements, not 10.',
    ],
  });
});

test.each([
  ['nothing was counted', { cells: [], advice: [] }, ['list']],
  ['only replies were', workWith({ replyBytes: pair(1, 1) }), ['list']],
  ['one request was not', workWith({ statements: pair(1, 1) }), ['list', 'last']],
  [
    'a service could not be read',
    { cells: [{ ...workWith({ statements: pair(1, 1) }).cells[0], partial: ['statements'] }], advice: [] },
    ['list'],
  ],
])('a margin on statements is inconclusive when %s', (_, work, names) => {
  const under = (margins, verdict) => judged(work, { margins, names, verdict });
  const { verdict, lines, codes } = under({ statements: 0 });
  expect([verdict, codes, lines]).toEqual([
    'inconclusive',
    ['no-counts'],
    [
      `Inconclusive: the margin for statements was not applied to ${names.at(-1)}, which lacks a whole count.`,
    ],
  ]);
  expect([under({}).verdict, under({ statements: 0 }, 'regression').verdict]).toEqual(['pass', 'regression']);
});

test('what was not counted is named without a margin too, and hides no excess', () => {
  const [work, names] = [workWith({ statements: pair(1, 2) }), ['list', 'last']];
  const { uncounted, lines } = judged(work, { names });
  expect([uncounted, lines.at(-1)]).toEqual([['last'], 'Not counted: last.']);
  expect(judged(work, { names, margins: { statements: 0 } }).verdict).toBe('regression');
});

test('two runs that are no gate have no counts, and say so', () => {
  const { verdict, warnings } = judged(undefined, { margins: { statements: 0 }, names: ['list'] });
  expect([verdict, warnings]).toEqual([
    'pass',
    [{ code: 'no-counts', message: expect.stringContaining('Only a gate counts') }],
  ]);
});

test.each([
  ['none of it ran', { hasRun: false }, 'pass', 'inconclusive'],
  ['some of it ran', { hasRun: true }, 'pass', 'pass'],
  ['some of it may have run unseen', { hasRun: false, doubt: 'other-language' }, 'pass', 'pass'],
  ['it is slower all the same', { hasRun: false }, 'regression', 'regression'],
])('an unreached function, when %s', (_, reach, verdict, expected) => {
  const result = judged(workWith({}, { unreached, ...reach }), { verdict });
  expect(result.verdict).toBe(expected);
  expect(result.lines).toContain('Changed, but reached by no request: `toCsv` (a.js:3).');
});

test.each([
  ['a new one for each row', [group('SELECT b', pair(0, 3))], pair(1, 4), true],
  [
    'one that repeated before, and was reworded',
    [group('SELECT b', pair(0, 9)), group('SELECT a', pair(9, 0))],
    pair(10, 10),
    false,
  ],
  ['two of a kind', [group('SELECT b', pair(0, 2))], pair(1, 3), false],
  ['transactions', [group('BEGIN', pair(1, 5))], pair(1, 5), false],
])('repeated-statement for %s', (_, byStatement, statements, warns) => {
  expect(judged(workWith({ statements, byStatement })).codes).toEqual(warns ? ['repeated-statement'] : []);
});

test('a slower statement only explains a regression, and one of its own size', () => {
  const byStatement = [group('SELECT a', pair(2, 2), { ms: pair(0.2, 8), isSlower: true })];
  const work = workWith({ statements: pair(2, 2), byStatement });
  const requests = [{ name: 'list', verdict: 'regression', turns: 8, base: 1, candidate: 90 }];
  expect(judged(work).lines).toEqual(['By time.']);
  expect(judged(work, { verdict: 'regression', requests }).lines).toEqual(['By time.']);
  expect(judged(work, { verdict: 'regression' }).lines[1]).toBe(
    'list sends the same statement as before, but SQLite takes 4 ms for it, not 100 µs: `SELECT a`',
  );
});

test('endpoints that run the change, or whose counts differ, are timed first', () => {
  const requests = [
    { name: 'same', calls: pair(9, 9) },
    { name: 'larger', replyBytes: pair(1, 2) },
    { name: 'changed', runsChange: true },
  ].map((request) => ({ byStatement: [], ...request }));
  const gate = { candidate: { run: { work: { cells: [{ cell: 0, requests }] } } } };
  const endpoints = ['same', 'uncounted', 'larger', 'changed'].map((name) => ({ names: [name] }));
  expect(suspectsFirst(endpoints, gate, 0).flatMap(({ names }) => names)).toEqual([
    'larger',
    'changed',
    'same',
    'uncounted',
  ]);
});

test('the statements that are told add up to the total, though some are only housekeeping', () => {
  const byStatement = [group('SELECT QUOTE(?)', pair(1, 25)), group('SELECT b', pair(0, 24))];
  expect(judged(workWith({ statements: pair(2, 50), byStatement })).lines).toContain(
    'list sends 50 statements, not 2; 24 of those added touch no data. New, 24 times: `SELECT b`',
  );
});
