// Without a sandbox, an experiment with `ownData` still changes nothing but a copy, whichever command runs it.
import { join } from 'node:path';
import { beforeEach, expect, test, vi } from 'vitest';
import { checkExperiment } from '../../dist/scripts/jobs/check.js';
import { runExperiment } from '../../dist/scripts/jobs/run.js';
import { outgoingConnections } from '../../dist/targets/sandbox/connections.js';
import { launch, loadgrid, eventually } from '../support/cli.ts';
import { folderWith, writeFiles } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { outsideListener as database } from '../support/sandbox.ts';
import { WRITER, contentsOf, offline, project, sidesOf, target } from '../support/sides.ts';

beforeEach(() => void offline());

const WRITES = {
  ownData: true,
  setup: [['node', '-e', 'fs.appendFileSync("dev.db", "m")']],
  once: [{ path: '/', json: {} }],
};
const check = (folder) => checkExperiment(join(folder, 'loadgrid.json'), { sandbox: false }, {});

test("check and run leave the working tree's database alone", async () => {
  const folder = writeFiles(project(WRITES), { 'dev.db': 'mine' });
  const before = contentsOf(folder);
  expect((await check(folder)).requests.map(({ reply }) => reply.body)).toEqual([
    'm+ 1 false',
    'm++ 2 false',
  ]);
  const options = { db: join(folderWith(), 'r.db'), rounds: '1', requests: '3', warmup: '0' };
  const result = await runExperiment(join(folder, 'loadgrid.json'), options, {});
  expect(result.cells[0].summary.requests.ok).toBe(3);
  expect(contentsOf(folder)).toEqual(before);
});

test('a gate copies a folder that it is given, and refuses to write to a URL', async () => {
  const [folder, base] = [project(WRITES), folderWith({ 'server.js': WRITER })];
  const before = [contentsOf(folder), contentsOf(base)];
  expect(await (await sidesOf(folder, { base })).replies()).toEqual(['m++ 2 false', 'm++ 2 false']);
  expect([contentsOf(folder), contentsOf(base)]).toEqual(before);
  const outside = await database();
  const url = `http://127.0.0.1:${outside.port}`;
  const { code, stderr } = await loadgrid(folder, ['gate', '--base', url, '--candidate', url]);
  expect([code, stderr, outside.connections]).toEqual([2, expect.stringContaining('says ownData'), 0]);
});

test.each([
  ['.env', 'EMPTY=\nDATABASE_URL=postgres://me:SECRET@db.test/shop\n', 'DATABASE_URL in .env'],
  ['.env', 'DATABASE_URL=sqlite:////srv/shop.db\n', 'DATABASE_URL in .env'],
  ['.env.example', 'DB_HOST=db.test\n', 'DB_HOST in .env.example'],
])('no setup runs when %s points outside', async (name, text, reason) => {
  const trace = join(folderWith(), 'ran');
  const setup = [['node', '-e', 'fs.writeFileSync(process.argv[1], "")', trace]];
  const error = await check(writeFiles(project({ ...WRITES, setup }), { [name]: text })).catch(String);
  expect(error).toContain(reason);
  expect(error).not.toContain('SECRET');
  expect(contentsOf(join(trace, '..'))).toEqual([]);
});

test('nor when the environment does', async () => {
  vi.stubEnv('PGHOST', 'db.test');
  await expect(check(project(WRITES))).rejects.toThrow('PGHOST in the environment');
});

test('a mention of a database in the source, or a mail server that is never used, stops nothing', async () => {
  const files = {
    'knexfile.js': "module.exports = { production: { client: 'pg' } }; // postgres://db.test/shop",
    '.env': 'SMTP_HOST=mail.test\n',
  };
  const { requests } = await check(writeFiles(project(WRITES), files));
  expect(requests.at(-1).reply.body).toBe('m++ 2 false');
});

test.each([
  [
    'node',
    (port) =>
      `require('http').createServer((_, response) => require('net').connect(${port}, '127.0.0.1').on('error', () => response.end()).on('connect', () => response.end())).listen(process.env.PORT, '127.0.0.1');`,
  ],
  [
    'python3',
    (port) => `import http.server, os, socket
class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        socket.create_connection(("127.0.0.1", ${port})).close()
http.server.HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()`,
  ],
])('a write that %s would pass on never arrives', async (program, source) => {
  needs(program);
  const outside = await database();
  const folder = project(
    { ...WRITES, target: { command: [program, 'main'] } },
    { main: source(outside.port) },
  );
  await expect(check(folder)).rejects.toThrow(`connects to 127.0.0.1:${outside.port}`);
  expect(outside.connections).toBe(0);
});

const pythonServer = (driver, onPost) => ({
  main: `import http.server, importlib, os
driver = importlib.import_module("${driver}")
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"ok")
    def do_POST(self):
        ${onPost}
        self.do_GET()
http.server.HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()`,
});
const ON_PYTHON = { ...WRITES, target: { command: ['/usr/bin/python3', 'main'] } };

test.each(['psycopg', 'psycopg2'])('%s may be loaded, but connects to nothing', async (driver) => {
  needs({ [`/usr/lib/python3/dist-packages/${driver}`]: `python3-${driver}` });
  const { requests } = await check(project(ON_PYTHON, pythonServer(driver, 'pass')));
  expect(requests.map(({ reply }) => reply.body)).toEqual(['ok', 'ok']);
  const outside = await database();
  const connects = `driver.connect("host=127.0.0.1 connect_timeout=2", port=${outside.port})`;
  await expect(check(project(ON_PYTHON, pythonServer(driver, connects)))).rejects.toThrow(
    `connects to 127.0.0.1:${outside.port}`,
  );
  expect(outside.connections).toBe(0);
});

test('a native client whose connections cannot be checked stops the writes', async () => {
  needs({ '/usr/lib/python3/dist-packages/psycopg2': 'python3-psycopg2' });
  const files = pythonServer('ctypes', 'pass');
  files.main = files.main.replace('class ', 'driver.CDLL("libpq.so.5")\nclass ');
  await expect(check(project(ON_PYTHON, files))).rejects.toThrow(/has loaded libpq.*a database's client/);
});

test('a backing service may be reached', async () => {
  const source = `require('http').createServer((_, response) => fetch('http://127.0.0.1:' + process.env.STORE_PORT).then((reply) => reply.text()).then((text) => response.end(text))).listen(process.env.PORT, '127.0.0.1');`;
  const services = { command: 'node front.js', backing: { store: target } };
  const { requests } = await check(project({ ...WRITES, target: services }, { 'front.js': source }));
  expect(requests.at(-1).reply.body).toBe('m++ 2 false');
});

test("the kernel's table shows what a process connected to, and not who connected to it", async () => {
  needs('/proc/net/tcp');
  const outside = await database();
  const script = `const own = net.createServer().listen(0, '127.0.0.1', () => net.connect(own.address().port, '127.0.0.1', () => net.connect(${outside.port}, '127.0.0.1')))`;
  const { child } = launch([process.execPath, '-e', script]);
  await eventually(() => expect(outside.connections).toBe(1));
  expect(outgoingConnections([child.pid])).toEqual([{ host: '127.0.0.1', port: outside.port }]);
});

test('a once step repeats with its own ${seq}, and shows as one', async () => {
  const source = `const rows = []; require('http').createServer(async (request, response) => { for await (const body of request) rows.push(JSON.parse(body)); response.end(JSON.stringify(rows)); }).listen(process.env.PORT, '127.0.0.1');`;
  const json = ['${seq}', 'row ${seq}', '$${seq}'];
  const { requests } = await check(project({ once: [{ json, repeat: 3 }] }, { 'server.js': source }));
  expect(requests).toHaveLength(2);
  expect(JSON.parse(requests[1].reply.body)).toEqual([1, 2, 3].map((n) => [n, `row ${n}`, '${seq}']));
});
