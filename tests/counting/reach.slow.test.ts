// Whether the load reached the change, behind compilers, launchers and workers.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { changedProject, counted } from '../support/counting.ts';
import { ROOT } from '../support/files.ts';
import { needs } from '../support/needs.ts';

const ESBUILD = join(ROOT, 'node_modules/.bin/esbuild');
const built = (...flags) => ({
  '.gitignore': 'dist',
  'package.json': { scripts: { start: 'node dist/server.js' } },
  'src/pages.ts': `export function home(): string {
  return 'home';
}
export const report = async (rows: number[] = []): Promise<string> =>
  rows.map((row) => row + 1).join();
`,
  'src/server.ts': `import cluster from 'node:cluster';
import { createServer } from 'node:http';
import { home, report } from './pages';
if (cluster.isPrimary) [1, 2].forEach(() => cluster.fork());
else createServer(async ({ url }, response) => response.end(url === '/' ? home() : await report())).listen(Number(process.env.PORT), '127.0.0.1');
`,
  'loadgrid.json': {
    setup: [
      [
        ESBUILD,
        'src/server.ts',
        'src/pages.ts',
        '--platform=node',
        '--format=cjs',
        '--outdir=dist',
        ...flags,
      ],
    ],
    target: { command: flags.includes('--sourcemap') ? 'npm start' : 'node dist/server.js' },
    load: { requests: 20 },
  },
});

test.each([
  [
    'a minified bundle with a source map, behind npm start',
    ['--bundle', '--minify', '--sourcemap', '--target=es2016'],
  ],
  ['files that were compiled without one', []],
])('%s, in a cluster', async (_, flags) => {
  const edit = ["'home'", "'HOME'", 'row + 1', 'row + 2', 'join()', "join(' ')"];
  const { verdict, work, requests } = await counted(
    changedProject(built(...flags), { 'src/pages.ts': edit }),
  );
  expect(work.reach.unreached).toMatchObject([{ name: 'report', file: 'src/pages.ts', line: 4 }]);
  expect([verdict, work.reach.doubt, requests['GET /'].runsChange]).toEqual(['pass', undefined, true]);
});

test('a bundle without a source map is not guessed at', async () => {
  const files = built('--bundle', '--minify');
  const { verdict, lines } = await counted(changedProject(files, { 'src/pages.ts': ['row + 1', 'row + 2'] }));
  expect([verdict, lines[1]]).toEqual(['pass', expect.stringContaining('Build it with source maps')]);
});

const serverWith = (handling, experiment = {}) => ({
  'work.js': "const LIMIT = 10;\nexports.work = () => 'old';\n",
  'server.js': `const { work } = require('./work'); let served = 0;
const inChild = "require('./work').work();";
require('http').createServer(async ({ url }, response) => { ${handling}; response.end(); }).listen(process.env.PORT, '127.0.0.1');`,
  'loadgrid.json': { target: { command: 'node server.js' }, ...experiment },
});

test('functions that run rarely, late or elsewhere were reached', async () => {
  const ways = {
    everyHundredth: '++served % 100 === 0 && rare.everyHundredth()',
    forOneRow: "url === '/59' && rare.forOneRow()",
    afterTheReply: 'setTimeout(rare.afterTheReply, 400)',
    inChild: `served === 1 && require('child_process').execFileSync(process.execPath, ['-e', "require('./rare').inChild()"])`,
    inWorker: `served === 1 && new (require('worker_threads').Worker)("require('./rare').inWorker()", { eval: true })`,
    inWorkerWithEnv: `served === 1 && new (require('worker_threads').Worker)("require('./rare').inWorkerWithEnv()", { eval: true, env: {} })`,
    inChildWithEnv: `served === 1 && require('child_process').execFile(process.execPath, ['-e', "require('./rare').inChildWithEnv()"], { env: {} })`,
    inAwaitedChildWithEnv: `served === 1 && require('child_process').spawnSync(process.execPath, ['-e', "require('./rare').inAwaitedChildWithEnv()"], { env: {} })`,
  };
  const names = Object.keys(ways);
  const files = {
    ...serverWith(`const rare = require('./rare'); ${Object.values(ways).join(';')}`, {
      feeders: { users: 'users.csv' },
      requests: ['/${users.id}'],
    }),
    'users.csv': `id\n${Array.from({ length: 60 }, (_, row) => row).join('\n')}\n`,
    'rare.js': names.map((name) => `exports.${name} = () => 'old';`).join('\n'),
  };
  const { work } = await counted(changedProject(files, { 'rare.js': names.flatMap(() => ['old', 'new']) }));
  expect(work.reach).toEqual({ unreached: [], hasRun: true, doubt: undefined });
});

const FEW = { load: { requests: 20 } };

test.each([
  ['was killed', "spawnSync(process.execPath, ['-e', inChild + 'process.kill(process.pid, 9)'])"],
  ['has no probe', "spawn('env', ['-i', process.execPath, '-e', inChild + 'setTimeout(String, 60000)'])"],
])('nothing is claimed of a child that %s', async (_, start) => {
  const files = serverWith(`if (!served++) require('child_process').${start}`, FEW);
  const { verdict, lines } = await counted(changedProject(files, { 'work.js': ['old', 'new'] }));
  expect([verdict, lines.slice(1)]).toEqual(['pass', [expect.stringContaining('did not report')]]);
});

test('nor of a request that fails only while it is counted', async () => {
  const files = serverWith('process.env.LOADGRID_COUNTING ? (response.statusCode = 500) : work()', FEW);
  const { verdict, work } = await counted(changedProject(files, { 'work.js': ['old', 'new'] }));
  expect([verdict, work.reach]).toEqual(['pass', { unreached: [], hasRun: false, doubt: 'not-all-sent' }]);
});

test.each([
  ['a comment', ["'old'", "/* why */ 'old'"], []],
  [
    'code that runs at start-up',
    ['old', 'new', '10', '20'],
    ['Changed, but reached by no request: `work` (work.js:2).'],
  ],
])('a change to %s passes', async (_, edit, expected) => {
  const { verdict, lines } = await counted(changedProject(serverWith('', FEW), { 'work.js': edit }));
  expect([verdict, lines.slice(1)]).toEqual(['pass', expected]);
});

const LIBRARY = {
  'app.py': `import sqlite3, threading, time, uuid
from flask import Flask

app = Flask(__name__)
db = sqlite3.connect(":memory:", check_same_thread=False)
db.executescript("CREATE TABLE books (id, name); INSERT INTO books VALUES (1, 'a'), (2, 'b'), (3, 'c')")

@app.get("/books")
def list_books():
    books = db.execute("SELECT id FROM books").fetchall()
    return books

@app.get("/token")
def token():
    return str(uuid.uuid4())

@app.get("/export")
def export_csv():
    return "id"

def tick():
    while True:
        time.sleep(0.005)
        uuid.uuid4()

threading.Thread(target=tick, daemon=True).start()
`,
  'loadgrid.json': {
    target: { command: 'gunicorn --workers 2 --bind 127.0.0.1:${port} app:app' },
    requests: ['/books', '/token'],
    ...FEW,
  },
};

test("Python: an N+1 in gunicorn's workers, beside a timer and a function that nothing reaches", async () => {
  needs('gunicorn', { '/usr/lib/python3/dist-packages/flask': 'python3-flask' });
  const loop =
    '    for (id,) in books:\n        db.cursor().execute(f"SELECT name FROM books WHERE id = {id}")\n';
  const { verdict, lines, codes, requests } = await counted(
    changedProject(LIBRARY, {
      'app.py': ['    return books', `${loop}    return books`, '"id"', '"id,name"'],
    }),
  );
  expect([verdict, codes]).toEqual(['pass', ['repeated-statement']]);
  expect(lines.slice(1)).toEqual([
    'GET /books sends 4 statements, not 1. New, 3 times: `SELECT name FROM books WHERE id = ?`',
    'They come from `list_books` (app.py:12), which this change touched.',
    'Changed, but reached by no request: `export_csv` (app.py:20).',
  ]);
  const { calls } = requests['GET /token'];
  expect([calls.candidate, calls.base > 100]).toEqual([calls.base, true]);
});

test('Python: a change that was not reached, in workers that are forked from a loaded application', async () => {
  needs('gunicorn', { '/usr/lib/python3/dist-packages/flask': 'python3-flask' });
  const target = { command: `${LIBRARY['loadgrid.json'].target.command} --preload` };
  const files = { ...LIBRARY, 'loadgrid.json': { ...LIBRARY['loadgrid.json'], target } };
  const { verdict, codes } = await counted(
    changedProject(files, { 'app.py': ['"id"', 'csv.__name__', 'import sqlite3', 'import csv, sqlite3'] }),
  );
  expect([verdict, codes]).toEqual(['inconclusive', ['change-not-reached']]);
});

test('a worker that only wakes for a request adds no calls to it', async () => {
  const files = {
    'node_modules/bell/index.js': "exports.ring = () => {};\nprocess.on('message', exports.ring);\n",
    'idle.js': "require('bell');\nprocess.send('up');\n",
    'server.js': `const idle = require('child_process').fork('idle.js');
const wakes = 0;
function answer(response) { for (let bell = 0; bell < wakes; bell++) idle.send(bell); response.end(); }
idle.on('message', () => require('http').createServer((request, response) => answer(response)).listen(process.env.PORT, '127.0.0.1'));`,
    'loadgrid.json': { target: { command: 'node server.js' }, ...FEW },
  };
  const { requests } = await counted(changedProject(files, { 'server.js': ['wakes = 0', 'wakes = 1'] }));
  expect(requests['GET /'].calls).toEqual({ base: 2, candidate: 2 });
});

test('a function that yields or awaits is called once, however often it resumes', async () => {
  const files = {
    'server.js': `function* rows() { for (let row = 0; row < 1; row++) yield row; }
require('http').createServer(async (_, response) => { for (const row of rows()) await row; response.end(); }).listen(process.env.PORT, '127.0.0.1');`,
    'loadgrid.json': { target: { command: 'node server.js' }, ...FEW },
  };
  const { requests } = await counted(changedProject(files, { 'server.js': ['< 1', '< 9'] }));
  expect(requests['GET /'].calls).toEqual({ base: 2, candidate: 2 });
});

const pythonServerWith = (handling) => ({
  'rare.py': 'def in_child():\n    return "old"\n\ndef in_thread():\n    return "old"\n',
  'server.py': `import _thread, cProfile, http.server, os, subprocess, sys, rare

def rows():
    yield from range(1)

class Handler(http.server.BaseHTTPRequestHandler):
    is_first = True

    def do_GET(self):
        if Handler.is_first:
            ${handling}
        Handler.is_first = False
        list(rows())
        self.wfile.write(b"HTTP/1.1 204 OK\\r\\nConnection: close\\r\\n\\r\\n")

http.server.HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
`,
  'loadgrid.json': { target: { command: '/usr/bin/python3 server.py' }, ...FEW },
});

test('Python: a child with its own environment and a bare thread are seen, and resuming is no call', async () => {
  needs({ '/usr/bin/python3': 'python3' });
  const files = pythonServerWith(
    '_thread.start_new_thread(rare.in_thread, ()); subprocess.run([sys.executable, "-c", "import rare; rare.in_child()"], env={})',
  );
  const edits = { 'rare.py': ['old', 'new', 'old', 'new'], 'server.py': ['range(1)', 'range(99)'] };
  const { work, requests } = await counted(changedProject(files, edits));
  expect(work.reach).toEqual({ unreached: [], hasRun: true, doubt: undefined });
  expect(requests['GET /'].calls.candidate).toBe(requests['GET /'].calls.base);
});

test("Python: nothing is claimed of what ran under the server's own profiler", async () => {
  needs({ '/usr/bin/python3': 'python3' });
  const files = pythonServerWith('cProfile.Profile().runcall(rare.in_child)');
  const { verdict, work } = await counted(changedProject(files, { 'rare.py': ['old', 'new'] }));
  expect([verdict, work.reach.unreached]).toEqual(['pass', []]);
});
