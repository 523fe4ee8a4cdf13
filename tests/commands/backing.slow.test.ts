// The backing services that need no script.
import { expect, test } from 'vitest';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { repositoryWith } from '../support/git.ts';
import { needs } from '../support/needs.ts';
import { asOrdinaryUser } from '../support/sandbox.ts';
import { offline } from '../support/sides.ts';

const FILES = {
  'migrate.sh':
    'psql "$DATABASE_URL" -c "CREATE TABLE visits AS SELECT 1 AS n" && redis-cli -u "$REDIS_URL" set visits 10',
  'server.js': `const run = (...words) => String(require('child_process').execFileSync(words[0], words.slice(1))).trim();
require('http').createServer((_, response) => response.end([
  run('psql', '-Atqc', 'UPDATE visits SET n = n + 1 RETURNING n, current_user'),
  run('redis-cli', '-u', process.env.REDIS_URL, 'incr', 'visits'),
].join(' '))).listen(process.env.PORT, '127.0.0.1');`,
};
const experiment = (ownData) => ({
  ownData,
  setup: ['sh migrate.sh'],
  target: {
    command: 'node server.js',
    env: { DATABASE_URL: '${db.url}', REDIS_URL: '${cache.url}' },
    backing: { db: { use: 'postgres', user: 'shop', database: 'a "b"' }, cache: 'redis' },
  },
  requests: [{ path: '/' }],
});

test.each([
  ['in a sandbox', loadgrid, true],
  ['as an ordinary user', asOrdinaryUser, true],
  ['in the working tree', loadgrid, false],
])('%s, PostgreSQL and Redis are seeded by the setup, and start anew each time', async (_, run, ownData) => {
  needs('bwrap', 'redis-server', { '/usr/lib/postgresql': 'postgresql', psql: 'postgresql' });
  offline();
  const folder = repositoryWith({ ...FILES, 'loadgrid.json': experiment(ownData) });
  const reply = async () => {
    const { json, stderr } = await run(folder, ['check', '--json', '--no-counts']);
    return json?.requests[0].reply.body ?? stderr;
  };
  expect([await reply(), ...(ownData ? [] : [await reply()])]).toEqual(
    Array(ownData ? 1 : 2).fill('2|shop 11'),
  );
});

test('a missing program gets the command that installs it', async () => {
  const folder = folderWith({
    'loadgrid.json': { target: { command: [process.execPath], backing: { cache: 'redis' } } },
  });
  const { code, stderr } = await loadgrid(folder, ['check'], { env: { PATH: folderWith() } });
  expect([code, stderr]).toEqual([4, expect.stringContaining('sudo apt-get install redis-server')]);
});

test('a service that is not built in is told how to be given', () => {
  const load = (db) => () => loadExperiment({ target: { command: 'a', backing: { db } } });
  expect(load('mysql')).toThrow(/target\.backing\.db.*"mysql" is not built in.*command/);
  expect(load({ use: 'redis', command: 'a' })).toThrow(/command: this key does not go with use/);
});
