// From the plans of two SQLite files to the sentences of a verdict.
import { expect, test } from 'vitest';
import { swappedWork } from '../../dist/reports/analysis/work/swapped-work.js';
import { keyOfStatement } from '../../dist/runners/counting/masking-counter.js';
import { planPairs } from '../../dist/runners/counting/plan-pairs.js';
import { statementsIn } from '../../dist/runners/counting/statement-text.js';
import { loneIndexes } from '../../dist/runners/plans/indexes.js';
import { planStatements } from '../../dist/runners/plans/planner.js';
import { largeScans } from '../../dist/runners/record/large-scans.js';
import { judged } from '../support/counting.ts';
import { sqliteWith, valueOf } from '../support/data.ts';

const ORDERS = `CREATE TABLE orders (id INTEGER PRIMARY KEY, owner, code TEXT COLLATE NOCASE, created);
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000) INSERT INTO orders SELECT i, i % 9, i, i FROM n;
CREATE INDEX by_owner ON orders (owner);`;
const [BY_CODE, BY_TIME] = [
  'CREATE INDEX by_code ON orders (code);',
  'CREATE INDEX by_time ON orders (owner, created);',
];
const FIND = 'SELECT * FROM orders o WHERE o.code = ?';

async function sideWith(indexes, texts, byName = {}) {
  const database = await sqliteWith(ORDERS + indexes);
  const statements = [texts]
    .flat()
    .map((text) => ({ service: 'SQLite', text: statementsIn(text, 'sqlite')[0], callers: [] }));
  const sent = new Map(
    statements.map((masked, at) => [
      keyOfStatement(masked),
      { ...masked, text: [texts].flat()[at], values: { byName } },
    ]),
  );
  const planning = await planStatements({ files: [database.name], folders: [], services: [] }, sent);
  return { database, statements, planning };
}

async function workOf(before, after) {
  const [base, candidate] = [await sideWith(...before), await sideWith(...after)];
  const indexes = loneIndexes({ base: base.planning.tables, candidate: candidate.planning.tables });
  const plans = planPairs({ base, candidate }, indexes, () => undefined);
  return {
    cells: [{ cell: 0, requests: [{ name: 'GET /', byStatement: [], plans }] }],
    indexes,
    migrations: ['db/7.sql'],
    advice: [],
  };
}

test.each([
  [
    'a dropped index',
    [BY_CODE, FIND],
    ['', FIND],
    [
      `GET / now scans \`orders\` (2,000 rows) for \`${FIND}\`.`,
      'The base used the index `by_code`, which the candidate lacks.',
      'The candidate lacks the index `by_code` on `orders (code COLLATE NOCASE)`. This change touched db/7.sql.',
    ],
  ],
  [
    'a statement that no longer fits',
    [BY_CODE, FIND],
    [BY_CODE, 'SELECT * FROM orders WHERE trim(code) = ?'],
    [
      expect.stringContaining('now scans `orders`'),
      `The base used the index \`by_code\`, which the statement no longer fits. It was \`${FIND}\`.`,
    ],
  ],
  [
    'a value that no longer fits',
    [BY_CODE, 'SELECT * FROM orders WHERE code LIKE :start', { ':start': "PRIVATE'%" }],
    [BY_CODE, 'SELECT * FROM orders WHERE code LIKE :start', { start: '%PRIVATE' }],
    [
      expect.stringContaining('now scans `orders`'),
      'The base used the index `by_code`, which is still there.',
    ],
  ],
  [
    'a sort that an index saved',
    [BY_TIME, 'SELECT * FROM orders WHERE owner = ? ORDER BY created LIMIT 5'],
    ['', 'SELECT * FROM orders WHERE owner = ? ORDER BY created LIMIT 5'],
    [
      expect.stringContaining('now sorts rows of `orders`'),
      'The base got them in order from the index `by_time`, which the candidate lacks.',
      expect.anything(),
    ],
  ],
  [
    'a search by fewer columns',
    [BY_TIME, 'SELECT * FROM orders WHERE owner = ? AND created > ?'],
    ['', 'SELECT * FROM orders WHERE owner = ? AND created > ?'],
    [
      expect.stringContaining('by `owner` alone, not by `owner` and `created`'),
      expect.stringContaining('`by_time`'),
      expect.anything(),
    ],
  ],
  [
    'an index that no statement was seen to use',
    [BY_CODE, 'SELECT 1'],
    ['', 'SELECT 1'],
    [expect.stringContaining('lacks the index `by_code`')],
  ],
])('%s is told, though time shows nothing', async (_, before, after, sentences) => {
  const work = await workOf(before, after);
  const { lines, codes, verdict } = judged(work);
  expect({ lines: lines.slice(1), codes, verdict }).toEqual({
    lines: sentences,
    codes: ['plan-changed'],
    verdict: 'pass',
  });
  expect(JSON.stringify(work)).not.toContain('PRIVATE');
  // The other way round, it is a gain.
  expect(judged(swappedWork(work)).codes).toEqual([]);
});

test.each([
  ['a renamed index', BY_CODE.replace('by_code', 'other')],
  ['an index that gained a column', BY_CODE.replace('by_code', 'other').replace('(code)', '(code, owner)')],
])('%s is no warning', async (_, indexes) => {
  expect(judged(await workOf([BY_CODE, FIND], [indexes, FIND])).codes).toEqual([]);
});

test.each([
  ['SELECT * FROM orders ORDER BY id DESC LIMIT 20', 0],
  ['SELECT * FROM orders ORDER BY created LIMIT 20', 1],
  ['SELECT * FROM orders WHERE created = 5 LIMIT 1', 1],
  ['DELETE FROM orders WHERE created > 0', 1],
  ['SELECT * FROM orders WHERE created IN (SELECT code FROM orders)', 1],
  ['PRAGMA user_version = 7', 0],
])('%s has %i large scans, and is not run', async (text, count) => {
  const { planning, database } = await sideWith('', text);
  expect([...planning.plans.values()].flatMap(largeScans)).toHaveLength(count);
  expect(await valueOf(database, 'SELECT count(*) + user_version FROM orders, pragma_user_version')).toBe(
    2000,
  );
});

test.each([
  [
    'a new scan of a table that the request scanned before',
    'SELECT sum(created) FROM orders',
    (old) => [old, 'DELETE FROM orders WHERE created = 0'],
  ],
  [
    'a sort of rows that were looked up by key',
    'SELECT * FROM orders WHERE id IN (1) ORDER BY id',
    () => 'SELECT * FROM orders WHERE id IN (1, 2) ORDER BY created',
  ],
])('%s is no warning', async (_, old, changed) => {
  const work = await workOf(['', old], ['', changed(old)]);
  expect(work.cells[0].requests[0].plans).toHaveLength(1);
  expect(judged(work).codes).toEqual([]);
});

test('the largest table comes first, and a statement is told once', async () => {
  const work = await workOf([BY_CODE, FIND], ['', FIND]);
  const [{ requests }] = work.cells;
  const tiny = JSON.parse(
    JSON.stringify(requests[0]).replaceAll('2000', '3').replaceAll('o.code', 'o.other'),
  );
  requests.splice(0, 1, { ...tiny, name: 'tiny' }, requests[0], { ...requests[0], name: 'again' });
  const { lines, warnings } = judged(work);
  for (const texts of [lines, warnings.map(({ message }) => message)]) {
    expect(texts.flatMap((text) => /^(.*) now scans/.exec(text)?.[1] ?? [])).toEqual(['GET /', 'tiny']);
  }
});
