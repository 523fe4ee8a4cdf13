// Servers on grown data: what they start from, and what each command says of it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { growSite } from '../../dist/scripts/sides/growth.js';
import { loadgrid } from '../support/cli.ts';
import { BY_CODE, ENGINES, FIND, LATEST, ONCE, PLACE, shop, signal } from '../support/data.ts';
import { folderWith } from '../support/files.ts';
import { repositoryWith } from '../support/git.ts';
import { offline, repliesOf, sidesOf } from '../support/sides.ts';

const MINE = { name: 'mine', path: '/mine' };
const run = (files, words, options) => loadgrid(folderWith(files), words, { env: offline(), ...options });
const countIn = (body) => Number(JSON.parse(body)[0].n);

test('check logs in again on the grown rows, and marks a scan and a page that lists everything', async () => {
  const files = shop('sqlite', { requests: [MINE, FIND, LATEST, { name: 'all', path: '/all' }] });
  const folder = folderWith({
    ...files,
    'migrations/1.sql': files['migrations/1.sql'].replace(BY_CODE, ''),
  });
  const { json } = await loadgrid(folder, ['check', '--json'], { env: offline(), counts: true });
  const named = Object.fromEntries(json.requests.map((request) => [request.name, request]));
  expect(json.passed).toBe(true);
  expect(json.data).toMatchObject({
    tables: [
      { name: 'orders', rows: 20_000, grownFrom: 5 },
      { name: 'users', rows: 20_000, grownFrom: 1 },
    ],
    empty: ['refunds'],
  });
  expect(countIn(named.mine.reply.body)).toBe(5005);
  expect(JSON.parse(named.find.reply.body)).toHaveLength(1);
  expect(named.find.statements[0].scans).toMatchObject([{ table: 'orders', rows: 20_000 }]);
  expect(named.latest.statements[0].scans).toBeUndefined();
  expect(json.warnings).toEqual([
    { code: 'lists-everything', message: expect.stringMatching(/^all lists everything/) },
  ]);
  expect(['db', '.loadgrid/backing'].filter((path) => existsSync(join(folder, path)))).toEqual([]);
});

test.each(ENGINES)('%s: a build that is reused has none of the grown rows', async (engine) => {
  offline();
  const folder = repositoryWith(
    shop(engine, { data: { rows: 400 }, setup: 'node --version', requests: [MINE] }),
  );
  const first = await sidesOf(folder);
  await growSite(first.sites.base, first.base.experiment, { signal, tell() {} });
  expect(countIn((await repliesOf(first.base.experiment)).at(-1))).toBe(105);
  first.close();
  const second = await sidesOf(folder);
  expect(second.told.base).toEqual(['reused from an earlier gate']);
  expect(countIn((await repliesOf(second.base.experiment)).at(-1))).toBe(5);
});

test('run says on how many rows it measured', async () => {
  const { stdout } = await run(shop('sqlite'), ['run', '--rounds', '1', '-d', '200ms', '--warmup', '0']);
  expect(stdout.replace(/\s+/g, ' ')).toMatch(
    /Measured on 40,000 rows: 20,000 in `?orders`? and 20,000 in `?users/,
  );
});

test('a server that empties its tables as it starts is sent all its once steps, and claims no rows', async () => {
  const files = shop('sqlite', { requests: [MINE] });
  files['migrations/1.sql'] += 'DELETE FROM orders;\nDELETE FROM users;\n';
  const { json } = await run(files, ['check', '--json']);
  expect(json.data.tables).toEqual([
    { name: 'orders', rows: 5 },
    { name: 'users', rows: 1 },
  ]);
  expect(json.warnings.map(({ message }) => message)).toEqual(
    Array(2).fill(expect.stringContaining('makes the table anew')),
  );
  expect(json.passed).toBe(true);
});

test('a session in memory that only the sign-up opens is an error with its remedy', async () => {
  const files = shop('sqlite', { once: ONCE.filter(({ name }) => name !== 'log in') });
  files['shop.mjs'] = files['shop.mjs'].replace(
    'await handle(',
    "await (route === 'POST /signup' ? (given) => handle(given).then(() => open['POST /login'](given)) : handle)(",
  );
  const { code, stderr } = await run(files, ['run']);
  expect(stderr.replace(/\s+/g, ' ')).toContain('add a once step named "log in"');
  expect(code).toBe(4);
});

test('postgres: every type survives, keys hold, and the next row gets a free key', async () => {
  const files = shop('postgres', { data: { rows: 2000 }, requests: [PLACE, { name: 'odd', path: '/odd' }] });
  files['migrations/1.sql'] += String.raw`CREATE SCHEMA IF NOT EXISTS "a b";
CREATE TABLE IF NOT EXISTS "a b"."it's" (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, owner integer REFERENCES users,
  uid uuid UNIQUE, raw bytea UNIQUE, doc jsonb, tags text[], at timestamptz, price numeric(6, 2), title varchar(12), twice numeric GENERATED ALWAYS AS (2 * price) STORED);
INSERT INTO "a b"."it's" (owner, uid, raw, doc, tags, at, price, title) SELECT NULL, gen_random_uuid(), '\x00ff00ff00ff00ff',
  '{"a": "\\ \n"}', ARRAY[E'a\tb', NULL], now(), 9.95, E'a \\ b\tc'
  WHERE NOT EXISTS (SELECT FROM "a b"."it's");
`;
  const odd = `SELECT count(DISTINCT uid) AS uids, count(DISTINCT raw) AS raws, count(DISTINCT at) AS times, count(DISTINCT (doc, tags, twice)) AS kept,
    (SELECT count(*) FROM orders WHERE user_id NOT IN (SELECT id FROM users)) AS orphans, current_setting('fsync') AS fsync,
    (SELECT reltuples FROM pg_class WHERE relname = 'orders') AS estimate FROM "a b"."it's"`;
  files['shop.mjs'] = files['shop.mjs'].replace(
    "'GET /all':",
    `'GET /odd': () => query(${JSON.stringify(odd)}), 'GET /all':`,
  );
  const { json } = await run(files, ['check', '--json'], { counts: true });
  expect(json.requests.at(-1).statements[0].scans).toContainEqual(
    expect.objectContaining({ table: "a b.it's", rows: 2000 }),
  );
  expect([json.passed, json.warnings]).toEqual([true, []]);
  expect(JSON.parse(json.requests.at(-1).reply.body)).toEqual([
    { uids: '2000', raws: '2000', times: '2000', kept: '1', orphans: '0', fsync: 'on', estimate: '2000' },
  ]);
});
