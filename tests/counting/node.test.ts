// Counting real Node servers.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { changedProject, counted, judged, SQLITE3 } from '../support/counting.ts';
import { folderWith } from '../support/files.ts';
import { BRIEFLY, offline, project, WRITER } from '../support/sides.ts';

const SHOP = {
  'server.js': `const db = new (require(${SQLITE3}).Database)(':memory:');
const { builder, fetchAll } = require('driver');
const query = builder(db);
async function listBooks() {
  const books = await query('SELECT id FROM books');
  return books;
}
function exportCsv() {
  return 'id';
}
const routes = {
  '/books': listBooks,
  '/about': () => 'about'.repeat(100),
  '/token': () => require('crypto').randomUUID() + ' '.repeat(Math.random() * 9),
  '/ids': () => fetchAll(1),
  '/export': exportCsv,
};
setInterval(() => query('SELECT ' + Date.now()).then(() => [1, 2].map(String)), 3);
db.exec("CREATE TABLE books (id, name); INSERT INTO books VALUES (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd')", () =>
  require('http').createServer(async (request, response) => response.end(JSON.stringify(await routes[request.url]()))).listen(process.env.PORT, '127.0.0.1'));
`,
  // Like a query builder, it sends nothing until it is awaited.
  'driver.js': `function execute() {}
exports.fetchAll = (times) => Array.from({ length: times }, execute).length;
exports.builder = (db) => (sql) => ({ then: (resolve) => db.all(sql, (_, rows) => resolve(rows)) });`,
  'loadgrid.json': {
    setup: [['sh', '-c', 'mkdir -p node_modules && cp driver.js node_modules']],
    target: { command: 'node server.js' },
    requests: ['/books', '/about', '/token', '/ids'],
  },
};

test('an N+1, a doubled reply and an unknown driver are named, and timers and random ids change nothing', async () => {
  const { requests, lines, codes, work } = await counted(
    changedProject(SHOP, {
      'server.js': [
        '  return books;',
        "  for (const { id } of books) await query(`SELECT name FROM books WHERE id = ${id} AND name <> 'PRIVATE'`);\n  return books;",
        'repeat(100)',
        'repeat(200)',
        'fetchAll(1)',
        'fetchAll(9)',
      ],
    }),
  );
  expect(requests['GET /books'].statements).toEqual({ base: 1, candidate: 5 });
  expect(lines.slice(1, 4)).toEqual([
    'GET /books sends 5 statements, not 1. New, 4 times: `SELECT name FROM books WHERE id = ? AND name <> ?`',
    'They come from `listBooks` (server.js:6), which this change touched.',
    'GET /about replies with 1,002 bytes, not 502.',
  ]);
  expect(lines[4]).toMatch(
    /^GET \/ids makes \d+ function calls, not \d+\. `execute` \(node_modules\/driver.js:1\) runs 9 times, not once\.$/,
  );
  expect(codes).toEqual(['repeated-statement']);
  expect(JSON.stringify(work)).not.toContain('PRIVATE');
  const { calls, statements, replyBytes, runsChange } = requests['GET /token'];
  expect([calls.candidate, replyBytes.candidate, runsChange]).toEqual([
    calls.base,
    replyBytes.base,
    undefined,
  ]);
  expect(statements).toEqual({ base: 0, candidate: 0 });
  expect(judged(work, { margins: { replySize: 0.5 } }).lines[0]).toBe(
    'Regression on GET /about: a reply of 1,002 bytes, not 502, against a margin of 50%.',
  );
});

test('a gate whose change no request reaches is inconclusive, also when it is read again', async () => {
  const files = {
    ...SHOP,
    'loadgrid.json': { ...SHOP['loadgrid.json'], requests: ['/books'], load: { requests: 20 } },
  };
  const folder = changedProject(files, { 'server.js': ["return 'id';", "return 'id,name';"] });
  const words = [
    'gate',
    '--base',
    'main',
    ...BRIEFLY,
    '--margin',
    '900%',
    '--rounds',
    2,
    '--strict',
    '--json',
  ];
  const { json, code, stderr } = await loadgrid(folder, [...words, '--junit', '.git/junit.xml'], {
    env: offline(),
    counts: true,
  });
  expect([code, json.verdict, json.suggestedBudgetMs]).toEqual([3, 'inconclusive', undefined]);
  expect(json.explanation.slice(0, 2)).toEqual([
    'Inconclusive: no request reached the change, so the figures say nothing about it.',
    'Changed, but reached by no request: `exportCsv` (server.js:8).',
  ]);
  expect(stderr).toMatch(/None reached the change[^\n]*\n- Changed, but .*exportCsv[^]*round 1/);
  expect(json.unreached).toMatchObject([{ name: 'exportCsv', file: 'server.js', line: 8 }]);
  expect(json.warnings[0].code).toBe('change-not-reached');
  const [{ calls, statements }] = json.cells[0].counts;
  expect([calls.candidate, statements]).toEqual([calls.base, { base: 1, candidate: 1 }]);
  expect(readFileSync(join(folder, '.git/junit.xml'), 'utf8')).toMatch(/<failure message="[^"]*exportCsv/);
  const again = await loadgrid(folder, ['compare', 'base', 'candidate', '--json']);
  expect(again.json.explanation).toEqual(json.explanation);
});

test("check shows each request's statements", async () => {
  const server = SHOP['server.js'].replace(/^setInterval.*/m, '');
  const { stdout } = await loadgrid(
    folderWith({ ...SHOP, 'server.js': server }),
    ['check', 'loadgrid.json'],
    { counts: true },
  );
  expect(stdout).toMatch(
    /1 statement to SQLite in [\d.]+ .?s, from `?listBooks`? \(server.js:5\):\n +SELECT id FROM books\n/,
  );
  expect(stdout.match(/statement/g)).toHaveLength(1);
});

test('the servers that are timed find nothing of what counting wrote', async () => {
  const folder = project({ requests: [{ method: 'POST', path: '/' }] });
  const { gate, requests } = await counted(folder);
  expect(requests['POST /'].replyBytes.base).toBe(requests['POST /'].replyBytes.candidate);
  expect(await gate.replies()).toEqual(['+ 1 false', '+ 1 false']);
});

test('nothing is written to folders, whose data nobody puts back', async () => {
  const experiment = { target: { command: 'node server.js' }, requests: [{ method: 'POST', path: '/' }] };
  const [base, candidate] = [1, 2].map(() =>
    folderWith({ 'server.js': WRITER, 'loadgrid.json': experiment }),
  );
  const { gate, warnings } = await counted(candidate, { base });
  expect(warnings).toEqual([{ code: 'no-counts', message: expect.stringContaining('Requests that write') }]);
  expect(await gate.replies()).toEqual(['+ 1 false', '+ 1 false']);
});

test('a server that does not start with the instruments costs one line of advice', async () => {
  const server = `if (process.env.LOADGRID_COUNTING) process.exit(7);\n${WRITER}`;
  const folder = project({}, { 'server.js': server });
  const { verdict, warnings } = await counted(folder);
  expect(verdict).toBe('pass');
  expect(warnings).toEqual([
    { code: 'no-counts', message: expect.stringMatching(/^Counting failed: .*7.*--no-counts\.$/) },
  ]);
  const { code, json } = await loadgrid(folder, ['check', 'loadgrid.json', '--json'], { counts: true });
  expect([code, json.warnings.map((warning) => warning.code)]).toEqual([0, ['no-counts']]);
});
