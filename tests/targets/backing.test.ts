// What a real database behind a server needs.
import { expect, test } from 'vitest';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { folderWith } from '../support/files.ts';
import { needs, needsRoot } from '../support/needs.ts';
import { repliesOf } from '../support/sides.ts';

const files = {
  // Its port is open long before it is of use.
  'db.js': `require('net').createServer().listen(process.env.PORT, '127.0.0.1');
    setTimeout(() => require('fs').writeFileSync('up-' + process.env.PORT, ''), 300);`,
  'server.js': `require('http').createServer((_, r) => r.end(require('fs').readFileSync('seen'))).listen(process.env.PORT, '127.0.0.1');`,
};
const replyWith = async (target, db = {}) => {
  const backing = { db: { command: 'node db.js', ...db } };
  const experiment = { target: { command: 'node server.js', backing, ...target } };
  return (await repliesOf(loadExperiment(experiment, { folder: folderWith(files) })))[0];
};

test("before gets its service's env and the backing ports, once a command says that the database is ready", async () => {
  const reply = await replyWith(
    {
      env: { DATABASE_URL: 'db://${db.port}' },
      before: ['sh', '-c', 'echo $DATABASE_URL $DB_PORT up-* >> seen'],
    },
    { env: { ROLE: 'database' }, before: ['sh', '-c', 'echo $ROLE > seen'], ready: 'test -e up-${port}' },
  );
  expect(reply).toMatch(/^database\ndb:\/\/(\d+) \1 up-\1\n?$/);
});

test.each([
  ['fails', { ready: 'false', startTimeout: 2 }, /"db" did not pass "false" within 2s/],
  ['hangs', { ready: ['sleep', '60'], startTimeout: 2 }, /"db" did not pass "sleep 60" within 2s/],
  ['is missing', { ready: 'no-such-program --quiet' }, /"no-such-program" was not found/],
  [
    'is a misspelt word',
    { ready: 'notfy' },
    /ready: expected port, notify, a path such as \/health or a command/,
  ],
])('a ready command that %s', async (_, db, message) => {
  await expect(replyWith({}, db)).rejects.toThrow(message);
});

test('as root, another user can make a folder in ${scratch}, but not list it', async () => {
  needs({ setpriv: 'util-linux' });
  needsRoot();
  const script =
    'setpriv --reuid 65534 --regid 65534 --clear-groups sh -c "mkdir $0/db && echo made; ls $0 || echo unlisted" > seen';
  expect(await replyWith({}, { before: ['sh', '-c', script, '${scratch}'] })).toMatch(/^made\nunlisted\n?$/);
});
