// Where `init` gets a request's body: from a document, from an error, and from the project's examples.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { madeUp } from '../../dist/scripts/discovery/forms.js';
import { pageOf } from '../../dist/scripts/discovery/page.js';
import { examplesIn } from '../../dist/scripts/discovery/examples.js';
import { harmOf } from '../../dist/scripts/discovery/harm.js';
import { apiInFile, servedApi } from '../../dist/scripts/discovery/openapi.js';
import { BODY_STYLES, bodyFor } from '../../dist/scripts/discovery/samples.js';
import { amended } from '../../dist/scripts/discovery/validation.js';
import { folderWith } from '../support/files.ts';

const apiOf = (document, parts = {}) =>
  servedApi(JSON.stringify({ openapi: '3.1.0', ...document }), '/docs/api.json', async (path) =>
    JSON.stringify(parts[path]),
  );
const taking = (schema) => ({ post: { requestBody: { content: { 'application/json': { schema } } } } });

test('a served document may lie in several files, and no other host is asked', async () => {
  const paths = {
    '/pets': { $ref: 'paths/pets.json' },
    '/far': { $ref: 'https://elsewhere.test/a.json#/far' },
  };
  const { routes } = await apiOf(
    { paths },
    {
      '/docs/paths/pets.json': taking({ $ref: '../pet.json#/Pet' }),
      '/docs/pet.json': { Pet: { type: 'object' } },
    },
  );
  expect(routes).toMatchObject([{ method: 'POST', path: '/pets', body: { schema: { type: 'object' } } }]);
});

test.each([[[]], [['title', 'to1', 'to2', 'to3', 'to4']]])(
  'eighteen schemas that refer to each other, requiring %j, give a small body',
  async (required) => {
    const names = Array.from({ length: 18 }, (_, index) => index);
    const properties = Object.fromEntries([
      ['title', { type: 'string' }],
      ...names.map((name) => [`to${name}`, { $ref: `#/components/schemas/${name}` }]),
    ]);
    const schemas = Object.fromEntries(names.map((name) => [name, { type: 'object', properties, required }]));
    const { routes } = await apiOf({ components: { schemas }, paths: { '/a': taking(properties.to0) } });
    const body = bodyFor(routes[0].body.schema, BODY_STYLES[0]);
    expect(body.title).toBe('Sample ${seq}');
    expect(JSON.stringify(body).length).toBeLessThan(3000);
  },
);

test("an operation's scheme, parameter and server win over the document's", async () => {
  const limit = (type) => ({ name: 'limit', in: 'query', schema: { type } });
  const { tokenHeaders, routes, basePath } = await apiOf({
    servers: [{ url: '/v1' }],
    components: {
      securitySchemes: {
        key: { type: 'apiKey', in: 'header', name: 'X-Key' },
        jwt: { type: 'http', scheme: 'bearer' },
      },
    },
    paths: {
      '/a': {
        servers: [{ url: 'https://b.test/v2' }],
        parameters: [limit('string')],
        get: { security: [{ jwt: [] }], parameters: [limit('integer')] },
      },
    },
  });
  expect([tokenHeaders, basePath]).toEqual([['Authorization', 'X-Key'], '/v1']);
  expect(routes).toMatchObject([
    { base: '/v2', parameters: [{ name: 'limit', schema: { type: 'integer' } }] },
  ]);
});

test('a fault in a document is given with its line, and many aliases are no fault', async () => {
  const aliases = Array.from({ length: 300 }, (_, index) => `  /r${index}: *item`);
  const folder = folderWith({
    'many.yaml': ['openapi: 3.0.0', 'paths:', '  /: &item { get: {} }', ...aliases].join('\n'),
    'bad.yaml': 'openapi: 3.0.0\npaths:\n  /a:\n    get: {}\n   put: {}\n',
    'bad.json': '{\n"openapi": "3.0.0",\n"paths": { "/a": {} "/b": {} }\n}',
  });
  expect((await apiInFile(join(folder, 'many.yaml'))).routes).toHaveLength(301);
  await expect(apiInFile(join(folder, 'bad.yaml'))).rejects.toThrow(/bad\.yaml: .* at line 5/);
  await expect(apiInFile(join(folder, 'bad.json'))).rejects.toThrow(/bad\.json: .* at line 3/);
});

const [TEXT, EMAIL] = ['Sample ${seq}', 'sample${seq}@example.com'];
test.each([
  [[{ detail: [{ loc: ['body', 'book', 'title'], msg: 'Field required' }] }], { book: { title: TEXT } }],
  [[{ name: ['This field is required.'] }], { name: TEXT }],
  [
    [{ message: ['pages must be an integer number', 'contact must be an email'] }],
    { pages: 1, contact: EMAIL },
  ],
  [[{ error: { issues: [{ path: ['done'], expected: 'boolean', message: 'Required' }] } }], { done: true }],
  [[{ message: "body must have required property 'title'" }], { title: TEXT }],
  [
    [{ message: '"size" is required' }, { message: '"size" must be one of [small, large]' }],
    { size: 'small' },
  ],
  [[{ error: 'Title and author are required' }], { title: TEXT, author: TEXT }],
  [
    [{ error: 'Target is missing.' }, { error: 'URL is not valid.' }],
    { target: 'https://example.com/${seq}' },
  ],
  [[{ error: 'Something went wrong' }], {}],
])('the errors %j lead to %j', (errors, body) => {
  const schema = errors.reduce((sofar, json) => amended(sofar, { status: 400, json }), { type: 'object' });
  expect(bodyFor(schema, BODY_STYLES[1])).toEqual(body);
});

test("a README, an .http file and a Postman collection give a route's body", () => {
  const request = { method: 'PUT', url: { raw: '{{base}}/pets/{{id}}' }, body: { raw: '{"age": 3}' } };
  const exampleOf = examplesIn(
    folderWith({
      'README.md':
        'GET /books lists them.\n\ncurl -X POST localhost:3000/books \\\n  -d \'{"title": "}", "by": {"id": 1}}\'',
      'docs/try.http': 'POST {{host}}/books/7/notes\nContent-Type: application/json\n\n{ "text": "a" }',
      'api.postman_collection.json': { item: [{ request }] },
    }),
  );
  const routes = ['POST /books', 'POST /books/{id}/notes', 'PUT /pets/{id}', 'PUT /books'].map((name) =>
    name.split(' '),
  );
  expect(routes.map(([method, path]) => exampleOf({ method, path }))).toEqual([
    { title: '}', by: { id: 1 } },
    { text: 'a' },
    { age: 3 },
    undefined,
  ]);
});

test('in a sandbox, only what ends the session or takes rows away is held back', () => {
  const paths = [
    '/payments',
    '/api/sendMail',
    '/export',
    '/password/reset',
    '/sign_out',
    '/db/reset',
    '/cache/clear',
  ];
  expect(paths.map((path) => harmOf({ method: 'GET', path }, true))).toEqual([
    ...Array(4).fill(undefined),
    'harmful',
    'harmful',
    'deletes',
  ]);
});

test('a list that a script fills gets a standard choice, and none of the next list', () => {
  const text = '<form><select name="tz"></select><select><option value="60"></select></form>';
  expect(pageOf({ type: 'text/html', text }).forms[0].fields.map(madeUp)).toEqual(['UTC']);
});
