import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { split } from 'shlex';
import { beforeEach, describe, expect, test } from 'vitest';
import { run } from '../../dist/scripts/library.js';
import { defineService } from '../../dist/targets/from-spec.js';
import { parseEnvironmentFile } from '../../dist/targets/systemd/environment-file.js';
import { parseTimeSpanMs, splitWords } from '../../dist/targets/systemd/syntax.js';
import { journalIn, loadgrid } from '../support/cli.ts';
import { FIXTURE_SERVER, ROOT, folderWith } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { measure } from '../support/servers.ts';

const START = `ExecStart=${process.execPath} ${FIXTURE_SERVER}`;

function define(files, unit = 'app.service', rest = {}) {
  const [cwd, scratch] = [folderWith(files), folderWith()];
  const definition = defineService(
    { name: 'app', unit, cwd, env: {}, instances: 1, routes: [], ...rest },
    { host: '127.0.0.1', port: 5000, scratch, instance: 1 },
  );
  return { ...definition, scratch, folder: cwd, argv: definition.main.argv(definition.environment()) };
}

test('reads syntax, templates and drop-ins as systemd itself does', () => {
  needs('systemd-analyze');
  const files = {
    'my-app@.service': String.raw`; a comment
[Service]
ExecStart=/bin/false
Environment=GONE=1
Environment=
Environment = "A=two words" B='quoted' C=a\x20b\sc D=100%% \
# a comment inside a continued line
   E=%i|%I|%n|%N|%p|%j
RestartSec=1min 2.5s
`,
    'my-app@.service.d/10-start.conf': '[Service]\nExecStart=/bin/hidden\n',
    'my-app@a-b.service.d/10-start.conf': String.raw`[Service]
ExecStart=
ExecStart=-/bin/echo "a b" 'c"d' e"f g"h \; "" tab\there %i`,
    'my-.service.d/20-more.conf': '[Service]\nEnvironment=F=dash\nKillSignal=INT\n',
  };
  const ours = define(files, 'my-app@a-b.service');
  const { stdout } = spawnSync('systemd-analyze', ['verify', join(ours.folder, 'my-app@a-b.service')], {
    encoding: 'utf8',
    env: { ...process.env, SYSTEMD_LOG_LEVEL: 'debug' },
  });
  const theirs = (key) =>
    [...stdout.matchAll(new RegExp(`^\\s*${key}: (.*)$`, 'gm'))].map(([, value]) => value);
  const assigned = Object.entries(ours.environment()).filter(([name]) => /^([A-F]|GONE)$/.test(name));
  expect(assigned.map((entry) => entry.join('='))).toEqual(theirs('Environment'));
  expect(assigned).toHaveLength(6);
  expect(ours.argv).toEqual(split(theirs('Command Line')[0].replace('\\t', '\t')));
  expect([ours.killSignal, ours.restartDelayMs, ours.main.ignoreFailure]).toEqual([
    theirs('KillSignal')[0],
    62_500,
    true,
  ]);
});

test('expands variables as the manual says', () => {
  const { argv } = define({
    'app.service': `[Service]\nEnvironment=ONE=one "TWO='two two' too" EMPTY=\nExecStart=echo $ONE $TWO \${TWO} $EMPTY \${EMPTY} a$ONE $$ONE x\${UNSET}y`,
  });
  expect(argv).toEqual(['echo', 'one', 'two two', 'too', "'two two' too", '', 'a$ONE', '$ONE', 'xy']);
  expect(define({ 'app.service': '[Service]\nEnvironment=A=1\nExecStart=:echo $A' }).argv).toEqual([
    'echo',
    '$A',
  ]);
});

test('any word survives quoting', () => {
  const property = fc.property(fc.array(fc.string({ unit: fc.constantFrom(...'a é"\'\\;$\t') })), (words) => {
    const line = words.map((word) => `"${word.replace(/["\\]/g, '\\$&')}"`).join('  ');
    expect(splitWords(line).map(({ text }) => text)).toEqual(words);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('reads time spans', () => {
  expect(
    ['50', '2min 200ms', '1h30m', '.5s', '3 us', 'infinity'].map((value) => parseTimeSpanMs({ value })),
  ).toEqual([50_000, 120_200, 5_400_000, 500, 0.003, Infinity]);
});

test('reads environment files by their own quoting rules', () => {
  const text = `# A=comment\n; B=comment\nno equals sign\n PLAIN = a "b"  c  \nSINGLE='x\\n\ny'\nDOUBLE="a\\"\\$\\q" 'b'\nLONG=one\\\ntwo\nSPACE=end\\ \nEMPTY=\nHASH=a#b\n`;
  expect(parseEnvironmentFile(text, 'env')).toEqual({
    PLAIN: 'a "b"  c',
    SINGLE: 'x\\n\ny',
    DOUBLE: 'a"$\\qb',
    LONG: 'onetwo',
    SPACE: 'end ',
    EMPTY: '',
    HASH: 'a#b',
  });
});

test('the matrix wins over environment files, which win over the unit, even when saved on Windows', () => {
  const files = {
    'app.service':
      '\uFEFF[Service]\r\nExecStart=a\r\nEnvironment=A=unit B=unit C=unit PORT=80\r\nEnvironmentFile=%Y/*.env\r\nEnvironmentFile=-/no/such/file\r\n',
    'one.env': Buffer.from('\uFEFFB=fïle\r\nC=file\r\n', 'utf16le'),
  };
  expect(define(files, 'app.service', { env: { C: 'matrix' } }).environment()).toMatchObject({
    A: 'unit',
    B: 'fïle',
    C: 'matrix',
    PORT: '5000',
  });
});

test('moves sockets to loopback and scratch space, and lists what it does not apply', () => {
  const { addresses, sockets, notApplied, scratch, cwd } = define({
    'app.service':
      '[Unit]\nDescription=x\nAfter=network.target\n[Service]\nExecStart=a\nDynamicUser=yes\nPrivateNetwork=yes\nStateDirectory=app\nWorkingDirectory=/var/lib/app',
    'web.socket':
      '[Socket]\nService=app.service\nListenStream=9\nListenStream=\nListenStream=0.0.0.0:80\nListenStream=/run/app.sock\nBacklog=7\nSocketUser=www',
  });
  expect(addresses).toEqual([{ host: '127.0.0.1', port: 5000 }, { path: join(scratch, 'run/app.sock') }]);
  expect([sockets.backlog, sockets.name, cwd]).toEqual([7, 'web.socket', join(scratch, 'var/lib/app')]);
  expect(notApplied).toEqual([
    'app.service: After',
    'app.service: DynamicUser',
    'app.service: PrivateNetwork',
    'web.socket: SocketUser',
  ]);
});

test.each([
  [{ 'app.service': '[Service]\nType=forking\nExecStart=a' }, 'app.service:2: Type=forking'],
  [{ 'app.service': '[Service]\nExecStart=a\nRootDirectory=/jail' }, 'app.service:3: RootDirectory=/jail'],
  [{ 'app.service': '[Service]\nExecStart=a %m' }, 'the specifier %m'],
  [{ 'app.service': '[Service]\nExecStart=a "b' }, 'a quote is not closed'],
  [{ 'app.service': '[Service]\nExecStart=a\nExecStart=b' }, 'exactly one ExecStart='],
  [{ 'app.service': '[Service]\nExecStart=a\nStandardInput=socket' }, 'needs a socket'],
  [
    { 'app.service': '[Service]\nExecStart=a', 'app.socket': '[Socket]\nListenDatagram=53' },
    'app.socket:2: ListenDatagram=53',
  ],
])('refuses %j by name, with exit 2', async (files, message) => {
  const folder = folderWith({ ...files, 'e.yaml': 'target: { unit: app.service }' });
  await expect(run(join(folder, 'e.yaml'), { db: join(folder, 'results.db') })).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringContaining(message),
  });
});

test('runs every hook in order, over a Unix socket, with the stated signal', async () => {
  const hook = (key, extra = '') => `${key}=/bin/sh -c 'echo ${key} ${extra} >>hooks'`;
  const folder = folderWith({
    'app.socket': '[Socket]\nListenStream=%t/app.sock',
    'app.service': [
      '[Service]',
      'WorkingDirectory=%Y',
      'Environment=JOURNAL=journal',
      'RuntimeDirectory=app',
      'KillSignal=SIGINT',
      'ExecStartPre=-/bin/false',
      `ExecStart=@${process.execPath} renamed ${FIXTURE_SERVER} %t`,
      hook('ExecStartPre'),
      hook('ExecStartPost'),
      hook('ExecReload', '${MAINPID}'),
      hook('ExecStop'),
      hook('ExecStopPost'),
    ].join('\n'),
  });
  const { summary } = await measure(
    { unit: 'app.service', cwd: folder },
    { rate: 50, duration: 1 },
    { events: [{ at: '200ms', action: 'reload' }] },
  );
  const [start, stop] = journalIn(folder);
  expect(readFileSync(join(folder, 'hooks'), 'utf8').trim().split('\n')).toEqual([
    'ExecStartPre',
    'ExecStartPost',
    `ExecReload ${start.pid}`,
    'ExecStop',
    'ExecStopPost',
  ]);
  expect([summary.requests.ok, start.argv0, start.env.RUNTIME_DIRECTORY, stop.event]).toEqual([
    50,
    'renamed',
    `${start.argv[0]}/app`,
    'SIGINT',
  ]);
  expect(existsSync(start.argv[0])).toBe(false);
});

test('Accept=yes runs the template once for each connection', async () => {
  const folder = folderWith({
    'echo.socket': '[Socket]\nListenStream=7\nAccept=yes',
    'echo@.service': '[Service]\nStandardInput=socket\nExecStart=/bin/sh %Y/once.sh',
    'once.sh': `while read -r line && [ \${#line} -gt 1 ]; do :; done; printf 'HTTP/1.0 200 OK\\r\\n\\r\\nok'`,
  });
  expect(
    (await measure({ unit: join(folder, 'echo@.service') }, { requests: 10, keepAlive: false })).summary
      .requests.ok,
  ).toBe(10);
});

describe('a kill under load', () => {
  const kill = (settings, load = {}) => {
    const folder = folderWith({ 'app.service': `[Service]\n${START}\nEnvironment=DELAY_MS=30\n${settings}` });
    return measure(
      { unit: join(folder, 'app.service') },
      { rate: 100, duration: 3, ...load },
      { events: [{ at: '500ms', action: 'kill' }] },
    );
  };

  test('tells resets on kept-alive connections from refusals, and waits RestartSec', async () => {
    const {
      events: [event],
      summary,
    } = await kill('Restart=on-failure\nRestartSec=400ms');
    expect(Object.keys(event.errors)).toEqual(expect.arrayContaining(['KEEPALIVE_RESET', 'ECONNREFUSED']));
    expect(event.lost).toBe(summary.requests.failed);
    expect(Math.min(event.longestStallMs, event.recoveryMs, 10 * event.errors.ECONNREFUSED)).toBeGreaterThan(
      350,
    );
  });

  test('is never recovered from without a restart policy', async () => {
    expect((await kill('', { duration: 1 })).events[0].recoveryMs).toBeNull();
  });
});

test('when one instance of two restarts, recovery lasts until its waiting requests are answered', async () => {
  const target = {
    command: ['node', FIXTURE_SERVER],
    start: 'socket-eager',
    instances: 2,
    env: { LISTEN_AFTER_MS: 900 },
  };
  const load = { rate: 40, connections: 100, keepAlive: false, warmup: 1, duration: 4 };
  const { events } = await measure(target, load, {
    events: [{ at: 1, action: 'restart', service: 'server#2' }],
  });
  expect(events[0].longestStallMs).toBeLessThan(700);
  expect(events[0].recoveryMs).toBeGreaterThan(900);
});

describe('several processes', () => {
  beforeEach(() => needs('haproxy'));

  const service = (cwd, name) => ({
    command: ['node', FIXTURE_SERVER, name],
    cwd,
    env: { JOURNAL: 'journal', NOTE_REQUESTS: 1 },
  });

  test('instances share the load, directly or behind HAProxy, each with its own figures', async () => {
    const folder = folderWith();
    const target = { ...service(folder, '${proxy}-${instance}'), instances: 2, proxy: '${proxy}' };
    const { result } = await measure(
      target,
      { rate: 100, requests: 40 },
      { matrix: { proxy: ['none', 'haproxy'] } },
    );
    const served = journalIn(folder)
      .filter(({ event }) => event === 'SIGTERM')
      .map((entry) => entry.served);
    expect(served.toSorted()).toEqual([20, 20, 21, 21]);
    expect(result.cells.map(({ processes }) => processes.map(({ name }) => name))).toEqual([
      ['server#1', 'server#2'],
      ['server#1', 'server#2', 'haproxy'],
    ]);
  });

  test('the longest prefix decides the route, whatever characters it holds', async () => {
    const folder = folderWith();
    const services = {
      rest: service(folder, 'rest'),
      api: { ...service(folder, 'api'), routes: ['/api'] },
      odd: { ...service(folder, 'odd'), routes: ["/api/it's$x"] },
    };
    await measure({ services }, { requests: 3 }, { requests: ['/other', '/api/1', "/api/it's$x/1"] });
    const names = new Map(journalIn(folder).flatMap(({ pid, argv }) => (argv ? [[pid, argv[0]]] : [])));
    const routed = journalIn(folder).flatMap(({ pid, url }) => (url ? [[url, names.get(pid)]] : []));
    expect(Object.fromEntries(routed)).toEqual({ '/other': 'rest', '/api/1': 'api', "/api/it's$x/1": 'odd' });
  });
});

test('a missing program is reported with the package to install', async () => {
  const folder = folderWith({
    'e.yaml': 'requires: { /no/such.jar: libsuch-java }\ntarget: { command: java }',
  });
  expect(await loadgrid(folder, ['run', 'e.yaml'])).toMatchObject({
    code: 4,
    stderr: expect.stringContaining('apt-get install libsuch-java'),
  });
});

test('the units in examples pass systemd-analyze verify', () => {
  needs('systemd-analyze', 'gunicorn');
  const units = readdirSync(join(ROOT, 'examples'), { recursive: true }).filter((name) =>
    /\.(service|socket)$/.test(name),
  );
  const { status, stderr } = spawnSync(
    'systemd-analyze',
    ['verify', ...units.map((name) => join(ROOT, 'examples', name.replace('@.', '@1.')))],
    { encoding: 'utf8' },
  );
  expect([units.length, status, stderr]).toEqual([6, 0, '']);
});
