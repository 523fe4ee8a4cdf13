// What is counted of slow servers, large replies and upgraded packages.
import { realpathSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeChangedPackages } from '../../dist/reports/sentences/cause.js';
import { countWork } from '../../dist/runners/counting/counting-pass.js';
import { changedProject, counted, judged, SQLITE3 } from '../support/counting.ts';
import { offline, sidesOf } from '../support/sides.ts';

const SERVER = `const db = new (require(${SQLITE3}).Database)(':memory:');
const send = (times) => new Promise((done) => db.exec('SELECT 1;'.repeat(times), done));
const seen = new Set();
// Each is slow once, which puts it off. /stuck never answers again.
function usual(url) {
  const waitMs = !seen.has(url) ? Number(url.split('?')[1]) : url.startsWith('/stuck') ? 1e6 : 0;
  seen.add(url);
  return new Promise((done) => setTimeout(done, waitMs)).then(() => send(1));
}
function last() { return send(1); }
const routes = { '/last': last, '/large': () => Buffer.alloc(17 << 20) };
require('http').createServer(async ({ url }, response) => response.end((await (routes[url] ?? usual)(url)) ?? '')).listen(process.env.PORT, '127.0.0.1');`;

const project = (requests, edit) =>
  changedProject(
    { 'server.js': SERVER, 'loadgrid.json': { target: { command: 'node server.js' }, requests } },
    { 'server.js': edit },
  );

test('the request that runs the change is counted first, then the others, and what time leaves out is named', async () => {
  const names = ['slow', 'stuck', 'last'];
  const requests = ['/slow?2700', '/stuck?0', '/last'].map((path, at) => ({ name: names[at], path }));
  offline();
  const { base, candidate, sites } = await sidesOf(
    project(requests, ['return send(1);', 'return send(21);']),
  );
  const work = await countWork({
    experiments: { base: base.experiment, candidate: candidate.experiment },
    roots: { base: realpathSync(sites.base.root), candidate: realpathSync(sites.candidate.root) },
    changed: ['server.js'],
    mayWrite: true,
    longestSideMs: 6000,
    seed: 1,
    signal: new AbortController().signal,
  });
  expect(work.cells[0].requests.map(({ name, statements }) => [name, statements])).toEqual([
    ['slow', { base: 1, candidate: 1 }],
    ['last', { base: 1, candidate: 21 }],
  ]);
  expect(work.advice).toEqual([expect.stringContaining('Give a larger --budget')]);
  expect(judged(work, { names }).uncounted).toEqual(['stuck']);
  expect([0, 20].map((statements) => judged(work, { names, margins: { statements } }).verdict)).toEqual([
    'regression',
    'inconclusive',
  ]);
});

test('a reply over 16 MiB is held to its margin', async () => {
  const { work } = await counted(project(['/large'], ['17 << 20', '18 << 20']));
  expect(judged(work, { margins: { replySize: 0 } }).lines[0]).toContain('18,874,368 bytes, not 17,825,792');
});

test('a request has the changed packages that it runs, with those that an upgrade brought along', async () => {
  const install = `const fs = require('fs');
for (const [name, [version, body]] of Object.entries(require('./lock.json'))) {
  fs.mkdirSync('node_modules/' + name, { recursive: true });
  fs.writeFileSync('node_modules/' + name + '/package.json', JSON.stringify({ version }));
  fs.writeFileSync('node_modules/' + name + '/index.js', 'module.exports = () => ' + body);
}`;
  const files = {
    'install.js': install,
    'lock.json': '{ "tokens": ["1.0", "1"], "idle": ["1.0", "1"], "pages": ["1.0", "1"] }',
    'server.js': `require('http').createServer(({ url }, response) => response.end(String(require(url.slice(1))()))).listen(process.env.PORT, '127.0.0.1');`,
    'loadgrid.json': {
      setup: 'node install.js',
      target: { command: 'node server.js' },
      requests: ['/tokens', '/pages'],
    },
  };
  const upgrade = ['["1.0", "1"]', `["2.0", "require('keys')() + require('idle')()"], "keys": ["3.0", "1"]`];
  const { counts } = await counted(
    changedProject(files, { 'lock.json': [...upgrade, '"pages": ["1.0"', '"pages": ["1.1"'] }),
  );
  const requests = [{ name: 'GET /tokens', verdict: 'regression' }];
  expect(describeChangedPackages({ verdict: 'regression', requests }, counts, undefined)).toEqual([
    'Changed packages that run in GET /tokens: keys (new, 3.0) and tokens (1.0 -> 2.0).',
  ]);
});
