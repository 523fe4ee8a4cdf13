// `init` on running applications: what it finds, what it sends, and that its file works.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { parse } from 'yaml';
import { apiInFile, servedApi } from '../../dist/scripts/discovery/openapi.js';
import { loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { repositoryWith } from '../support/git.ts';
import { fixture, initIn, journalOf } from '../support/init.ts';
import { outsideListener } from '../support/sandbox.ts';
import { contentsOf, offline } from '../support/sides.ts';

beforeEach(() => void offline());

test('an API with a document: signs up, makes rows, captures ids, and leaves the harmful alone', async () => {
  const journal = journalOf();
  const folder = repositoryWith({
    ...fixture('library-api.cjs'),
    '.env.example': 'GREETING=hello\nJWT_SECRET=\n',
  });
  const before = contentsOf(folder);
  const { advice, names, values, check } = await initIn(folder);
  expect(names).toEqual([
    'GET /v1/authors',
    'POST /v1/authors',
    'GET /v1/books',
    'POST /v1/books',
    'GET /v1/books/{bookId}',
    'PATCH /v1/books/{bookId}',
    'DELETE /v1/books/{bookId}',
    'POST /v1/quote',
    'GET /v1/search',
    'GET /v1/undocumented/{id}',
  ]);
  expect(advice).toContain('12 of 17 routes; 1 needs a login, 1 sounds harmful, 1 redirects, 2 fail.');
  expect(values.once.filter(({ repeat }) => repeat === 24).map(({ path }) => path)).toEqual([
    '/v1/authors',
    '/v1/books',
  ]);
  const { passed, requests } = await check();
  expect(passed).toBe(true);
  expect(JSON.parse(requests.find(({ name }) => name === 'GET /v1/search').reply.body)).toEqual({
    books: 26,
  });
  expect(journal().filter((line) => /logout/.test(line))).toEqual([]);
  expect(contentsOf(folder).filter(([path]) => path !== 'loadgrid.yaml')).toEqual(before);
});

test.each([
  [
    'named in .env',
    (port) => ({ '.env': `DATABASE_URL=postgres://127.0.0.1:${port}/shop` }),
    /stopped, because DATABASE_URL in .env/,
  ],
  ['known only to the code', (port) => ({ 'store-port': String(port) }), /tried to reach 127.0.0.1:/],
])('without a sandbox, a database %s is not touched, now or later', async (_, files, reason) => {
  const outside = await outsideListener();
  journalOf();
  const folder = repositoryWith({ ...fixture('library-api.cjs'), ...files(outside.port) });
  const { advice, values } = await initIn(folder, { sandbox: false });
  expect(advice).toMatch(reason);
  expect([values.ownData, outside.connections]).toEqual([true, 0]);
});

test('a project that does not start gets a guess, and its output is shown', async () => {
  const folder = folderWith({ 'server.js': "throw 'no wheels';\napp.get('/cars', list);" });
  const { code, stdout } = await loadgrid(folder, ['init']);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/could not be started[^]*\| no wheels/)]);
  expect(parse(readFileSync(join(folder, 'loadgrid.yaml'), 'utf8')).requests).toEqual([
    { name: 'GET /cars', path: '/cars' },
  ]);
});

test('a bad --openapi writes nothing', async () => {
  const folder = folderWith({ 'server.js': '', 'a.json': {} });
  const { code, stderr } = await loadgrid(folder, ['init', '--openapi', 'a.json']);
  expect([code, stderr]).toEqual([2, expect.stringContaining('not an OpenAPI or Swagger document')]);
  expect(existsSync(join(folder, 'loadgrid.yaml'))).toBe(false);
});

test('Swagger 2 and OpenAPI 3 in several files give the same route', async () => {
  const pet = { type: 'object', properties: { name: { type: 'string' } } };
  const id = { name: 'id', in: 'path', required: true };
  const swagger = {
    swagger: '2.0',
    basePath: '/v2',
    definitions: { Pet: pet },
    paths: {
      '/pets/{id}': {
        parameters: [{ ...id, type: 'integer' }],
        put: { parameters: [{ name: 'pet', in: 'body', schema: { $ref: '#/definitions/Pet' } }] },
      },
    },
  };
  const put = {
    parameters: [{ ...id, schema: { type: 'integer' } }],
    requestBody: { content: { 'application/json': { schema: { $ref: './pet.json' } } } },
  };
  const folder = folderWith({
    'pet.json': pet,
    'api.json': {
      openapi: '3.0.3',
      servers: [{ url: 'https://shop.test/v2/' }],
      paths: { '/pets/{id}': { put } },
    },
  });
  for (const api of [
    await servedApi(JSON.stringify(swagger), '/api.json'),
    await apiInFile(join(folder, 'api.json')),
  ]) {
    expect(api).toMatchObject({
      basePath: '/v2',
      routes: [{ method: 'PUT', body: { kind: 'json', schema: pet } }],
    });
    expect(api.routes[0].parameters.find(({ name }) => name === 'id').schema.type).toBe('integer');
  }
});
