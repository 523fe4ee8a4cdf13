// Both sides start from the same files, and what would spoil a gate is found before its build.
import { execFileSync } from 'node:child_process';
import { readFileSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test, vi } from 'vitest';
import { groundSentences } from '../../dist/reports/sentences/ground.js';
import { checkExperiment } from '../../dist/scripts/jobs/check.js';
import { keepsNetwork } from '../../dist/scripts/sides/step-commands.js';
import { openSqlite } from '../../dist/targets/sqlite.js';
import { loadgrid } from '../support/cli.ts';
import { folderWith, writeFiles } from '../support/files.ts';
import { git } from '../support/git.ts';
import { needs } from '../support/needs.ts';
import { contentsOf, offline, project, sidesOf } from '../support/sides.ts';

beforeEach(() => void offline());

const commit = (folder) => [git(folder, 'add', '.'), git(folder, 'commit', '-m', 'two')];
const check = (folder) => checkExperiment(join(folder, 'loadgrid.json'), { counts: false }, {});

async function sql(file, statement) {
  const database = await openSqlite(file, { create: true });
  return database.query(statement).finally(() => database.close());
}

test.each([
  ['rows', 'INSERT INTO notes VALUES (1)', {}, [0, 0], "started from the base's db.sqlite3"],
  [
    'rows, and is listed',
    'INSERT INTO notes VALUES (1)',
    { copy: ['db.sqlite3'] },
    [1, 1],
    "the candidate's db",
  ],
  ['a table', 'CREATE TABLE tags (id)', {}, [0, 0], 'Each side started from its own db.sqlite3'],
])('a committed database that has gained %s', async (_, use, gate, rows, sentence) => {
  const folder = project({ gate });
  await sql(join(folder, 'db.sqlite3'), 'CREATE TABLE notes (id)');
  commit(folder);
  await sql(join(folder, 'db.sqlite3'), use);
  const { sites, startingFiles } = await sidesOf(folder);
  const counted = [sites.base, sites.candidate].map(({ root }) =>
    sql(join(root, 'db.sqlite3'), 'SELECT * FROM notes'),
  );
  expect((await Promise.all(counted)).map(({ length }) => length)).toEqual(rows);
  const side = { environment: {}, pairing: { startingFiles } };
  expect(groundSentences(side, side).join()).toContain(sentence);
});

test('a Git LFS pointer in the working tree gets the file that the base has', async () => {
  needs('git-lfs');
  const folder = project();
  git(folder, 'lfs', 'install', '--local');
  git(folder, 'lfs', 'track', '*.bin');
  commit(writeFiles(folder, { 'words.bin': 'the real words' }));
  writeFiles(folder, { 'words.bin': git(folder, 'show', 'HEAD:words.bin') });
  expect(readFileSync(join(folder, 'words.bin'), 'utf8')).toContain('oid sha256');
  expect((await sidesOf(folder)).read('words.bin')).toEqual(['the real words', 'the real words']);
});

test('check warns of an ignored database that its copy lacks, and copies one that is listed', async () => {
  const left = await check(writeFiles(project({ ownData: true }), { 'dev.db': 'mine' }));
  expect(left.warnings).toContainEqual({
    code: 'database-left-out',
    message: expect.stringContaining('dev.db'),
  });
  const listed = await check(
    writeFiles(project({ ownData: true, gate: { copy: ['dev.db'] } }), { 'dev.db': 'mine' }),
  );
  expect([listed.warnings, listed.requests[0].reply.body]).toEqual([[], 'mine+ 1 false']);
});

test('a link to what is too large to copy is named', async () => {
  const [folder, outside] = [project({ ownData: true }), folderWith({ video: '' })];
  truncateSync(join(outside, 'video'), 2 ** 30);
  symlinkSync(outside, join(folder, 'media'));
  expect((await check(folder)).warnings).toContainEqual({
    code: 'link-not-copied',
    message: expect.stringContaining(`media is a link to ${outside}`),
  });
});

test('a script that the base lacks is found before anything is built', async () => {
  const trace = folderWith();
  const folder = project({ setup: [['touch', join(trace, 'built')], 'sh seed.sh'] });
  const { code, stderr } = await loadgrid(writeFiles(folder, { 'seed.sh': '' }), ['gate', '--base', 'main']);
  expect([code, stderr, contentsOf(trace)]).toEqual([
    4,
    expect.stringContaining('seed.sh, which only the candidate has'),
    [],
  ]);
});

test('and so is an editable install that both sides would import', async () => {
  needs({ '/usr/bin/python3': 'python3-venv' });
  const [trace, venv] = [folderWith(), folderWith()];
  const target = { command: [join(venv, 'bin/python'), '-m', 'shop'] };
  const folder = project({ target, setup: [['touch', join(trace, 'built')]] }, { 'src/shop.py': '' });
  execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', venv]);
  const packages = execFileSync(target.command[0], ['-c', 'import site; print(site.getsitepackages()[0])']);
  writeFiles(String(packages).trim(), { 'shop.pth': join(folder, 'src') });
  vi.stubEnv('PYTHONPATH', '');
  const { code, stderr } = await loadgrid(folder, ['gate', '--base', 'main']);
  expect([code, stderr, contentsOf(trace)]).toEqual([4, expect.stringContaining(join(folder, 'src')), []]);
});

test.each([
  ['npm ci', true],
  ['.venv/bin/pip install alembic', true],
  ['go build -o migrate ./cmd/migrate', true],
  ['npm run build', true],
  ['make', true],
  ['npm run release', false],
  ['make ready', false],
  ['.venv/bin/python manage.py migrate', false],
  ['node prepare.js', false],
])('"%s" keeps the network: %s', (command, keeps) => {
  const cwd = folderWith({
    'package.json': { scripts: { build: 'tsc', release: 'npm run build && knex migrate:latest' } },
    Makefile: 'all:\n\tgo build\nready: all\n\t./app migrate\n',
  });
  expect(keepsNetwork({ argv: command.split(' '), cwd })).toBe(keeps);
});
