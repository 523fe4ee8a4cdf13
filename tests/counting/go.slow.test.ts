// Counting Go servers, which are built once more for it.
import { chmodSync, readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { changedFunctions, loadsDifferently } from '../../dist/targets/stacks/outline.js';
import { outlineGo } from '../../dist/targets/stacks/go/toolchain.js';
import { withHooks } from '../../dist/targets/stacks/go/overlay.js';
import { loadgrid } from '../support/cli.ts';
import { changedProject, counted } from '../support/counting.ts';
import { ROOT, folderWith, writeFiles } from '../support/files.ts';
import { goEnv, needsGo } from '../support/needs.ts';

const BUILD = 'go build -ldflags "-w -X \'main.edition=the first\'" -o bin/library ./cmd/library';
const MAIN = 'cmd/library/main.go';
const LOOP = 'for _, id := range books {\ns.ids(fmt.Sprint("SELECT author FROM books WHERE id = ", id))\n}\n';
const N_PLUS_ONE = ['\treturn books', `${LOOP}return books`];

function library(command, experiment = { setup: 'sh build.sh' }) {
  needsGo();
  const read = (name) => [name, readFileSync(join(ROOT, 'tests/fixtures/counted/library', name), 'utf8')];
  return {
    ...Object.fromEntries(['go.mod', 'sqlite/driver.go', MAIN].map(read)),
    '.gitignore': 'bin',
    'build.sh': BUILD,
    'start.sh': 'exec bin/library',
    'loadgrid.json': {
      target: { command },
      requests: ['/books', '/lend'],
      load: { requests: 20 },
      ...experiment,
    },
  };
}

test('an N+1 has its caller, a transaction its statements, and the timed program no probe', async () => {
  const folder = changedProject(library('bin/library'), { [MAIN]: [...N_PLUS_ONE, '"id"', '"id,name"'] });
  const { lines, codes, requests, gate } = await counted(folder);
  expect(lines.slice(1)).toEqual([
    'GET /books sends 4 statements, not 1. New, 3 times: `SELECT author FROM books WHERE id = ?`',
    'They come from `store.listBooks` (cmd/library/main.go:36), which this change touched.',
    'Changed, but reached by no request: the handler of `/export` (cmd/library/main.go:57).',
  ]);
  expect(codes).toEqual(['repeated-statement']);
  // The driver takes a millisecond for each row.
  expect(requests['GET /books'].byStatement.at(-1).ms.base).toBeGreaterThan(3);
  const { byStatement, calls, replyBytes } = requests['GET /lend'];
  expect(byStatement.map(({ service, text, count }) => [service, text, count.candidate])).toEqual(
    ['BEGIN', 'UPDATE books SET lent = ?', 'DELETE FROM holds', 'COMMIT'].map((text) => ['SQLite', text, 1]),
  );
  expect([calls.candidate, replyBytes.candidate]).toEqual([calls.base, 'the first'.length]);
  expect(gate.read('bin/library').map((program) => program.includes('LoadgridLoaded'))).toEqual([
    false,
    false,
  ]);
});

test('`go run`, with a Go that lies in the module cache, as a downloaded one does', async () => {
  const files = library('go run ./cmd/library', {});
  vi.stubEnv('GOMODCACHE', goEnv('GOROOT'));
  const { requests } = await counted(changedProject(files, { [MAIN]: N_PLUS_ONE }));
  expect(requests['GET /books'].statements).toEqual({ base: 1, candidate: 4 });
});

test('a program that a script starts gets no-counts, and nothing is claimed of it', async () => {
  const folder = changedProject(library('sh start.sh'), { [MAIN]: ['"id"', '"id,name"'] });
  const { verdict, warnings, requests } = await counted(folder);
  expect([verdict, requests['GET /books'].statements]).toEqual(['pass', undefined]);
  expect(warnings).toEqual([{ code: 'no-counts', message: expect.stringContaining('a script starts it') }]);
});

test('so does one that is older than its source, or whose Go the probe does not fit', async () => {
  const folder = folderWith(library('bin/library'));
  const adviceWith = async (env) => {
    const { json } = await loadgrid(folder, ['check', 'loadgrid.json', '--json'], { counts: true, env });
    return json.warnings.map(({ code, message }) => `${code}: ${message}`);
  };
  const later = folderWith({ 'src/database/sql/sql.go': 'package sql' });
  const told = JSON.stringify({ GOROOT: later, GOMODCACHE: '/none', GOVERSION: 'go1.99' });
  const bin = folderWith({
    go: `#!/bin/sh\n[ $1 = env ] && echo '${told}' || exec ${goEnv('GOROOT')}/bin/go "$@"`,
  });
  chmodSync(join(bin, 'go'), 0o755);
  expect(await adviceWith({ PATH: `${bin}:${process.env.PATH}` })).toEqual([
    expect.stringMatching(/^no-counts: .*the probe does not fit go1\.99/),
  ]);
  writeFiles(folder, { 'build.sh': '' });
  utimesSync(join(folder, 'bin/library'), 1, 1);
  expect(await adviceWith({})).toEqual([expect.stringMatching(/^no-counts: .*bin\/library is older than/)]);
});

test('the probe fits no Go that lacks one of its places, or is too old', () => {
  needsGo();
  const sql = readFileSync(join(goEnv('GOROOT'), 'src/database/sql/sql.go'), 'utf8');
  expect(withHooks(sql, 'go1.19').split('\n')).toHaveLength(sql.split('\n').length);
  expect(() => withHooks(sql.replace('tx.txi.Commit()', 'tx.commit()'), 'go1.40')).toThrow('not fit go1.40');
  expect(() => withHooks(sql, 'go1.18.10')).toThrow('Use Go 1.19 or later');
});

const SOURCE = `package shop
import "a/json"
const ( open = iota; closed )
var limit = 10
type Shop[T any] struct { Name string }
func (shop *Shop[T]) List(from int) []int {
	return sorted(rows[from:], func(a int) bool { return a > 1 })
}
func routes() { router.GET("/export", func() { send(1) }) }
`;

test.each([
  [
    'a comment and layout',
    'rows[from:], func(a int) bool { return a > 1 })',
    '\nrows[from:], // why\nfunc(a int) bool {\nreturn a > 1\n},\n)',
    [],
  ],
  [
    'an added import, constant, variable and type',
    'const (',
    'import "os"\nvar most = 3\ntype Id int\nconst first = 1\nconst (',
    [],
  ],
  ['an import from elsewhere', 'a/json', 'b/json', ['start']],
  ['an import for its effects', 'const (', 'import _ "trace"\nconst (', ['start']],
  ['a constant that moves', '; closed', '; ajar; closed', ['start']],
  ['a variable', '10', '20', ['start']],
  ['an added variable that runs code', 'var limit', 'var all = load()\nvar limit', ['start']],
  ["a field's tag", 'Name string', 'Name string `json:"-"`', ['start']],
  ['a method', '[from:]', '[:from]', ['/Shop.List:6']],
  ['a function inside it', 'a > 1', 'a > 2', ['/Shop.List/(anonymous):7']],
  ['a handler', 'send(1)', 'send(2)', ['/routes/GET /export:9']],
  ['a new function', 'func routes', 'func help() {}\nfunc routes', ['/help:9']],
])('the outline after %s', (_, old, replacement, expected) => {
  needsGo();
  expect(SOURCE).toContain(old);
  const [before, after] = [SOURCE, SOURCE.replace(old, replacement)].map((text) =>
    outlineGo(Buffer.from(text)),
  );
  const names = changedFunctions(after, before).map(({ path, line }) => `${path}:${line}`);
  expect([...names, ...(loadsDifferently(after, before) ? ['start'] : [])]).toEqual(expected);
});
