// The user's code harms nothing outside its copy: as root, as an ordinary user, and where the host refuses a sandbox.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { loadgrid } from '../support/cli.ts';
import { ROOT, folderWith, writeFiles } from '../support/files.ts';
import { repositoryWith } from '../support/git.ts';
import { needs } from '../support/needs.ts';
import { asOrdinaryUser, outsideListener, whereRefused } from '../support/sandbox.ts';
import { contentsOf, offline, project } from '../support/sides.ts';

beforeEach(() => {
  needs('bwrap');
  offline();
});

/** Outside /tmp, which a sandbox would hide whether or not it protects the rest. */
function visibleFolder(files = {}) {
  mkdirSync(join(ROOT, '.loadgrid'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.loadgrid', 'test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return writeFiles(folder, files);
}

const notesServer = (mailPort) => `const fs = require('fs');
const routes = {};
const app = { get: (path, handler) => (routes[path] = handler) };
app.get('/notes', (end) => end(fs.readFileSync('data/table')));
app.get('/tidy', (end) => end(fs.writeFileSync('notes.json', '[]')));
app.get('/digest', (end) => require('net').connect(${mailPort}, '127.0.0.1').on('error', () => end()).on('connect', () => end()));
require('http').createServer(({ url }, response) => {
  if (routes[url]) routes[url]((body) => response.end(body));
  else response.writeHead(404).end();
}).listen(process.env.PORT, '127.0.0.1');`;

test.each([
  ['in a sandbox', loadgrid, false],
  ['as an ordinary user', asOrdinaryUser, false],
  ['where the sandbox is refused', whereRefused, true],
])('%s, init and check drop no real table, send no mail and empty no notes', async (_, run, isRefused) => {
  const [mail, real] = [await outsideListener(), folderWith({ table: 'real rows' })];
  const folder = repositoryWith({
    '.gitignore': 'notes.json\n',
    'notes.json': '["mine"]',
    'package.json': { scripts: { start: 'node server.js', migrate: 'node migrate.js' } },
    'migrate.js': "require('fs').writeFileSync('data/table', 'migrated');",
    'server.js': notesServer(mail.port),
  });
  symlinkSync(real, join(folder, 'data'));
  const init = await run(folder, ['init'], { owned: [real] });
  const values = parse(readFileSync(join(folder, 'loadgrid.yaml'), 'utf8'));
  expect([values.ownData, values.requests.map(({ path }) => path)]).toEqual([true, ['/notes', '/tidy']]);
  expect(init.stdout).toContain('1 needs another service: GET /digest');
  expect(init.stdout).toContain(`It tried to reach 127.0.0.1:${mail.port}`);
  expect(/\[no-sandbox].*RTM_NEWADDR.*To allow it/.test(init.stdout)).toBe(isRefused);
  const check = await run(folder, ['check', '--json'], { owned: [real] });
  expect([check.code, check.json.requests[0].reply.body]).toEqual([0, 'migrated']);
  const read = (...path) => readFileSync(join(...path), 'utf8');
  expect([read(real, 'table'), read(folder, 'notes.json'), mail.connections]).toEqual([
    'real rows',
    '["mine"]',
    0,
  ]);
});

describe('with no probe to help, the kernel', () => {
  const attempts = (folder, port, socket) => `import os, socket, sys
def outcome(attempt):
    try:
        attempt()
        return "done"
    except OSError as error:
        return error.strerror
print([outcome(each) for each in [
    lambda: open("${folder}/precious", "w").close(),
    lambda: os.remove("${folder}/precious"),
    lambda: socket.create_connection(("127.0.0.1", ${port})),
    lambda: socket.socket(socket.AF_UNIX).connect("${socket}"),
    lambda: open("own", "w").close(),
]], file=open(sys.argv[1], "w"))`;

  test.each([
    ['for root', loadgrid, visibleFolder],
    ['for an ordinary user', asOrdinaryUser, folderWith],
  ])('keeps a migration and a server from files, ports and sockets, %s', async (_, run, make) => {
    const outside = make({ precious: 'mine' });
    const [port, socket] = [await outsideListener(), await outsideListener(join(outside, 's'))];
    const python = ['/usr/bin/python3', '-I', 'attempts.py'];
    const folder = project(
      {
        ownData: true,
        setup: [[...python, 'by-setup', outside]],
        target: {
          command: ['sh', '-c', `${python.join(' ')} by-server ${outside}; exec node files.js`],
        },
        requests: ['/by-setup', '/by-server'],
      },
      {
        'attempts.py': attempts(outside, port.port, join(outside, 's')),
        'files.js': `require('http').createServer(({ url }, response) => response.end(require('fs').readFileSync('.' + url))).listen(process.env.PORT, '127.0.0.1');`,
      },
    );
    const { json } = await run(folder, ['check', '--json', '--no-counts'], { owned: [outside] });
    const refused = /^\[('Read-only file system', ){2}('Connection refused', ){2}'done']/;
    expect(json.requests.map(({ reply }) => reply.body)).toEqual([
      expect.stringMatching(refused),
      expect.stringMatching(refused),
    ]);
    expect([readFileSync(join(outside, 'precious'), 'utf8'), port.connections, socket.connections]).toEqual([
      'mine',
      0,
      0,
    ]);
  });
});

test('a build keeps the network, a migration does not, and each refusal says how to provide it', async () => {
  const [registry, outside] = [await outsideListener(), visibleFolder()];
  const files = {
    'package.json': { scripts: { build: 'node reach.js', migrate: 'node reach.js' } },
    'reach.js': `require('net').connect(${registry.port}, '127.0.0.1').end().unref();`,
    'write.js': `require('fs').writeFileSync('${outside}/log', '');`,
  };
  const check = (setup) => loadgrid(project({ ownData: true, setup }, files), ['check']);
  const migrated = await check(['npm run build', 'online node reach.js', 'npm run migrate']);
  expect([migrated.code, registry.connections]).toEqual([4, 2]);
  expect(migrated.stderr).toMatch(new RegExp(`tried to reach 127.0.0.1:${registry.port}.*target.backing`));
  expect((await check(['node write.js'])).stderr).toMatch(/only the copy of the project.*EROFS/);
  expect(readdirSync(outside)).toEqual([]);
});

test.each([
  ['in a sandbox', loadgrid],
  ['where the sandbox is refused', whereRefused],
])('%s, a write under gevent reaches no outside listener', async (_, run) => {
  needs('gunicorn', { '/usr/lib/python3/dist-packages/gevent': 'python3-gevent' });
  const outside = await outsideListener();
  const command = '/usr/bin/gunicorn -k gevent --bind 127.0.0.1:${port} app:app';
  const folder = project(
    { ownData: true, target: { command }, once: [{ path: '/', json: {} }] },
    {
      'app.py': `import socket
def app(environ, start):
    if environ["REQUEST_METHOD"] == "POST":
        socket.create_connection(("127.0.0.1", ${outside.port})).close()
    start("200 OK", [])
    return [b"ok"]`,
    },
  );
  const { code, stdout, stderr } = await run(folder, ['check']);
  expect([code === 0, outside.connections]).toEqual([false, 0]);
  expect(stdout + stderr).toContain(`127.0.0.1:${outside.port}`);
});

test.each([true, false])(
  'with ownData: %s, pip install -e . leaves an activated environment alone',
  async (ownData) => {
    needs({ '/usr/bin/python3': 'python3-venv' });
    const venv = folderWith();
    execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', venv]);
    const pip = writeFiles(venv, { 'bin/pip': `#!/bin/sh\npwd > ${venv}/shop.pth\n` });
    execFileSync('chmod', ['+x', join(pip, 'bin/pip')]);
    const before = contentsOf(venv);
    const env = { VIRTUAL_ENV: venv, PATH: join(venv, 'bin') + delimiter + process.env.PATH };
    const folder = project({ ownData, setup: ['pip install -e .'] });
    const { code, stderr } = await loadgrid(folder, ['gate', '--base', 'main'], { env });
    expect([code, stderr]).toEqual([
      4,
      expect.stringMatching(/would point that environment.*python3 -m venv/),
    ]);
    expect(contentsOf(venv)).toEqual(before);
  },
);
