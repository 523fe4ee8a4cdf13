import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { changedProject } from '../support/counting.ts';
import { BRIEFLY, offline } from '../support/sides.ts';

test('a verdict lists the routes left out, a changed package that no request ran, and an empty list', async () => {
  const library = (name) => ({
    [`node_modules/${name}/package.json`]: `{ "name": "${name}", "version": "1.0.0" }`,
    [`node_modules/${name}/index.js`]: 'module.exports = function work() {};',
  });
  const files = {
    ...library('used'),
    ...library('idle'),
    'server.js': `const [used, idle] = [require('used'), require('idle')];
const replies = { '/books': '{"items":[],"total":0}', '/book': '{"title":"a","tags":[]}' };
require('http').createServer(({ url }, response) => response.end(used() ?? replies[url])).listen(process.env.PORT, '127.0.0.1');`,
    'loadgrid.json': {
      target: { command: 'node server.js' },
      requests: ['/books', '/book'],
      leftOut: { 'needs input': ['POST /import', 'GET /book'] },
    },
  };
  const upgrades = Object.fromEntries(
    ['used', 'idle'].map((name) => [`node_modules/${name}/package.json`, ['1.0.0', '2.0.0']]),
  );
  const words = ['gate', '--base', 'main', ...BRIEFLY, '--rounds', 1, '--json'];
  const { json } = await loadgrid(changedProject(files, upgrades), words, { env: offline(), counts: true });
  expect(json.explanation).toEqual(
    expect.arrayContaining([
      'Changed packages that no request was seen to run: idle (1.0.0 -> 2.0.0).',
      'Not measured: POST /import (needs input).',
      expect.stringMatching(/^An empty list came back from GET \/books, which/),
    ]),
  );
  expect(json.warnings.map(({ code }) => code)).toContain('empty-reply');
});
