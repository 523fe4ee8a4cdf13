// What works outside a sandbox works inside one.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { eventually, isRunning, loadgrid, startLoadgrid } from '../support/cli.ts';
import { FIXTURE_SERVER, writeFiles } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { outsideListener } from '../support/sandbox.ts';
import { BRIEFLY, QUICK, SLOW, offline, project, server } from '../support/sides.ts';

beforeEach(() => {
  needs('bwrap');
  offline();
});

const ONCE = ['--rounds', 1, '--warmup', 0, '-d', '600ms', '-c', 2, '--json'];
const sandboxed = (experiment, files) => project({ ownData: true, ...experiment }, files);
const onlySucceeded = ({ summary }) => summary.requests.ok > 0 && Object.keys(summary.errors).length === 0;
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

test('socket activation, HTTP/2 and autocannon', async () => {
  const folder = sandboxed({
    target: { command: ['node', FIXTURE_SERVER], start: '${start}' },
    matrix: { start: ['always-on', 'socket'], engine: ['direct', 'autocannon'] },
    engine: '${engine}',
  });
  const { code, json } = await loadgrid(folder, ['run', ...ONCE]);
  expect([code, codesOf(json).includes('no-sandbox')]).toEqual([0, false]);
  expect(json.cells.map(onlySucceeded)).toEqual([true, true, true, true]);
  const h2 = sandboxed({ load: { http2: true } }, { 'server.js': server(0).replace("'http'", "'http2'") });
  expect((await loadgrid(h2, ['check'])).code).toBe(0);
});

test.each([
  [
    'v8',
    [],
    'node main',
    `function grind() { let sum = 0; for (let at = 0; at < 3e6; at++) sum += Math.sqrt(at); return sum; }
    require('http').createServer((_, response) => response.end(String(grind()))).listen(process.env.PORT, '127.0.0.1');`,
  ],
  [
    'py-spy',
    ['py-spy'],
    '/usr/bin/python3 main',
    `import http.server, os
def grind():
    return sum(range(300000))
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        grind()
        self.send_response(200)
        self.end_headers()
http.server.HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()`,
  ],
  [
    'jfr',
    ['java'],
    'java --source 17 main',
    `public class Main {
      static double grind() { double sum = 0; for (int at = 0; at < 5e6; at++) sum += Math.sin(at % 7); return sum; }
      public static void main(String[] words) throws Exception {
        var server = com.sun.net.httpserver.HttpServer.create(new java.net.InetSocketAddress("127.0.0.1", Integer.parseInt(System.getenv("PORT"))), 0);
        server.createContext("/", (exchange) -> { exchange.sendResponseHeaders(grind() > 0 ? 200 : 201, -1); exchange.close(); });
        server.start();
      }
    }`,
  ],
])('the profiler %s', async (profiler, programs, command, main) => {
  needs(...programs);
  const folder = sandboxed({ target: { command, startTimeout: '60s' } }, { main });
  const { json } = await loadgrid(folder, ['run', '--profile', ...ONCE]);
  expect(json.cells[0].profile?.profiler ?? json.warnings).toBe(profiler);
  expect((await loadgrid(folder, ['export', 'latest', '--format', 'folded'])).stdout).toContain('grind');
});

test('statements are counted through the relay of a backing service', async () => {
  needs('redis-server');
  const folder = sandboxed(
    {
      target: {
        command: 'node server.js',
        backing: { cache: { command: 'redis-server --bind 127.0.0.1 --port ${port} --save ""' } },
      },
    },
    {
      'server.js': `const cache = require('net').connect(process.env.CACHE_PORT, '127.0.0.1');
      require('http').createServer((_, response) => {
        cache.once('data', (reply) => response.end(reply)).write('*2\\r\\n$4\\r\\nINCR\\r\\n$4\\r\\nhits\\r\\n');
      }).listen(process.env.PORT, '127.0.0.1');`,
    },
  );
  const { code, stdout } = await loadgrid(folder, ['check'], { counts: true });
  expect([code, stdout]).toEqual([0, expect.stringContaining('INCR')]);
});

test('both sides of a server with a fixed port are measured together, beside a listener on that port', async () => {
  const outside = await outsideListener();
  const { port } = outside;
  const fixed = (delay) => server(delay).replace('process.env.PORT', port);
  const folder = sandboxed({ target: { command: 'node server.js', port } }, { 'server.js': fixed(QUICK) });
  writeFiles(folder, { 'server.js': fixed(SLOW) });
  const { code, json } = await loadgrid(folder, ['gate', '--base', 'main', ...BRIEFLY, '--json']);
  expect([code, json.mode, outside.connections]).toEqual([1, 'together', 0]);
});

test('every server that is up has its own data', async () => {
  const folder = sandboxed(
    {
      target: { command: 'node server.js', env: { NAME: '${name}' } },
      matrix: { name: ['a', 'b', 'c'] },
      rounds: 'auto',
      requests: [{ path: '/', expect: { body: 'alone' } }],
    },
    {
      'server.js': `const fs = require('fs');
      fs.appendFileSync('dev.db', process.env.NAME);
      require('http').createServer((_, response) => response.end(fs.readFileSync('dev.db', 'utf8') === process.env.NAME ? 'alone' : 'shared')).listen(process.env.PORT, '127.0.0.1');`,
    },
  );
  const { json } = await loadgrid(folder, ['run', '--budget', '6s', '--warmup', 0, '-c', 1, '--json']);
  expect(json.cells.map(onlySucceeded)).toEqual([true, true, true]);
});

test("after kill -9, nothing is left of the sandbox, the server or record's command", async () => {
  const folder = sandboxed({});
  const mark = `left-of-${process.pid}-${Date.now()}`;
  const marked = () =>
    readdirSync('/proc').filter((pid) => {
      try {
        return isRunning(pid) && readFileSync(`/proc/${pid}/environ`, 'latin1').includes(mark);
      } catch {
        return false;
      }
    });
  const waits = "fetch(process.env.BASE_URL).then(() => console.error('sent')); setInterval(() => {}, 1000)";
  // Even the sandbox's holder, which gets no other variable, has the PATH.
  const env = { PATH: `${process.env.PATH}:${join(folder, mark)}` };
  const { child, output } = startLoadgrid(folder, ['record', '--', 'node', '-e', waits], { env });
  await eventually(() => expect(output.stdout + output.stderr).toContain('sent'));
  expect(marked().length).toBeGreaterThan(4);
  child.kill('SIGKILL');
  await eventually(() => expect(marked()).toEqual([]));
});
