// `init` gives an application what it asks for, and is bold with it.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { fixture, initIn } from '../support/init.ts';
import { needs } from '../support/needs.ts';
import { offline } from '../support/sides.ts';

beforeEach(() => {
  needs('bwrap');
  offline();
});

test('a first-run page, bodies from errors, feeds to fetch, an upload, short links, GraphQL and a rate limiter', async () => {
  const { values, check } = await initIn(folderWith(fixture('reader-site.cjs')));
  const byName = Object.fromEntries(values.requests.map((each) => [each.name ?? each.steps[1].name, each]));
  expect(values.target).toMatchObject({ env: { RATE_LIMIT_MAX: '100000000' }, backing: { web: 'samples' } });
  expect(values.once.flatMap(({ name, path }) => (/^(sign|log) /.test(name) ? path : []))).toEqual([
    '/api/create-admin',
    '/api/login',
  ]);
  expect(byName).toMatchObject({
    'GET /{address}': { expect: { status: '3xx' } },
    'POST /api/links': { json: { target: 'https://example.com/${seq}x${random}' } },
    'DELETE /api/links/{id}': { steps: [{ capture: { made: '$.id' } }, { path: '/api/links/${made}' }] },
    'POST /my/photos': { multipart: { photo: { sample: 'jpg' } } },
    'POST /graphql feeds': { json: { query: 'query { feeds { id parent { id } } }' } },
    'POST /graphql feed': { json: { variables: { id: '${feed_id}' } } },
  });
  expect(values.leftOut['sounds harmful']).toEqual(['GET /my/other-device']);
  const weights = values.requests.map(({ weight = 1 }) => weight);
  const added =
    weights.filter((weight) => weight !== 1).reduce((a, b) => a + b) / weights.reduce((a, b) => a + b);
  expect(added).toBeGreaterThan(0.05);
  expect(added).toBeLessThan(0.11);
  const { passed, requests } = await check();
  const replyTo = (name) => requests.findLast((each) => each.name === name).reply.body;
  expect([passed, replyTo('GET /my/photos')]).toEqual([true, expect.stringMatching(/^1,1,1</)]);
  expect(replyTo('GET /api/feeds')).toContain('{"id":24}');
});

/** It reaches its database through psql, and so needs no package. */
const SHOP = `const { execFileSync } = require('child_process');
const { env } = process;
const ask = (sql) => execFileSync('psql', [env.DATABASE_URL ?? 'postgres://shop@127.0.0.1:5432/shop', '-Atqc', sql], { encoding: 'utf8' });
if (process.argv.includes('--help')) return console.log('  --http-port N');
if (!env.SIGNING_KEY) throw new Error('SIGNING_KEY is not set');
ask('SELECT 1');
if (process.argv[2] === 'migrate') return ask('CREATE TABLE items AS SELECT 7 AS id');
const login = 'Basic ' + btoa(env.ADMIN_USERNAME + ':' + env.ADMIN_PASSWORD);
require('http').createServer(({ headers }, response) =>
  headers.authorization === login ? response.end(ask('SELECT min(id) FROM items')) : response.writeHead(401).end(),
).listen(process.argv[3] ?? 8123, '127.0.0.1');`;
const COMPOSE = `services:
  web:
    build: .
    environment: [ADMIN_USERNAME=boss, ADMIN_PASSWORD=PRIVATE, 'DATABASE_URL=postgres://a:PRIVATE@db/b']
  db: { image: postgres }`;

test.each([
  ['that a compose file describes', COMPOSE, 'postgres'],
  [
    'whose address is in the code',
    COMPOSE.replace(/, 'DATABASE_URL.*'/, ''),
    { use: 'postgres', port: 5432, user: 'shop', database: 'shop' },
  ],
])(
  'a database %s, a missing setting, a migration, an admin and a flag for the port are found',
  async (_, compose, db) => {
    needs({ '/usr/lib/postgresql': 'postgresql', psql: 'postgresql' });
    const folder = folderWith({
      'server.js': SHOP,
      'compose.yaml': compose,
      Procfile: 'release: node server.js migrate',
    });
    const { values, check } = await initIn(folder);
    expect(values).toMatchObject({
      setup: ['node server.js migrate'],
      target: { command: 'node server.js --http-port ${port}', backing: { db } },
    });
    expect(readFileSync(join(folder, 'loadgrid.yaml'), 'utf8')).not.toContain('PRIVATE');
    const [{ reply, statements }] = (await check()).requests;
    expect([reply.body.trim(), statements.map(({ text }) => text)]).toEqual([
      '7',
      ['SELECT min(id) FROM items'],
    ]);
  },
);

test('a language without a plug-in starts from its Procfile', async () => {
  const folder = folderWith({
    Procfile: 'web: ./serve $PORT',
    serve: `#!${process.execPath}\nrequire('http').createServer((_, r) => r.end()).listen(process.argv[2], '127.0.0.1');`,
  });
  chmodSync(join(folder, 'serve'), 0o755);
  const { values, advice } = await initIn(folder);
  expect([values.target.command, advice]).toEqual([
    './serve ${port}',
    expect.stringContaining('reaches 1 of 1 route'),
  ]);
});

test('a service that is not built in is the one thing to do next', async () => {
  const folder = folderWith({ 'server.js': "require('net').connect(3306, '127.0.0.1');" });
  const { stdout } = await loadgrid(folder, ['init']);
  expect(stdout).toMatch(
    /\nNext: It needs MySQL, which is not built in\. .*target\.backing\. Then:\n {2}loadgrid check\n$/,
  );
});
