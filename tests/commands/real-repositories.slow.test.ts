// `init`, then `gate`, as a new user would run them.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { CLI, launch, loadgrid } from '../support/cli.ts';
import { ROOT, folderWith, writeFiles } from '../support/files.ts';
import { git, repositoryWith } from '../support/git.ts';
import { needs } from '../support/needs.ts';
import {
  BRIEFLY,
  OWN_CODE,
  QUICK,
  SLOW,
  contentsOf,
  offline,
  repliesAfterInit,
  server,
  sidesOf,
} from '../support/sides.ts';

const flaskApp = (delay) =>
  `import time\nfrom flask import Flask\napp = Flask(__name__)\n\n@app.get("/items")\ndef items():\n    time.sleep(${delay / 1000})\n    return "${delay}"\n`;

beforeEach(() => void offline());

test('Express in TypeScript, with a build, a stale dist and an ignored .env; the base is built once', async () => {
  const source = (delay) => `// @ts-nocheck
import express from 'express';
process.loadEnvFile();
const app = express();
app.get('/items', (_request, response) => setTimeout(() => response.status(process.env.DB_PASSWORD ? 200 : 500).end(), ${delay}));
app.listen(process.env.PORT);\n`;
  // Packages of the repository's own stand for the real ones, so that npm needs no network.
  const real = (path) => JSON.stringify(join(ROOT, 'node_modules', path));
  const folder = repositoryWith({
    '.gitignore': 'node_modules\ndist\n.env\n',
    '.env': 'DB_PASSWORD=SECRET-of-the-env-file\n',
    'package.json': {
      type: 'module',
      scripts: { build: 'tsc', start: 'node dist/server.js' },
      dependencies: { express: 'file:vendor/express' },
      devDependencies: { typescript: 'file:vendor/typescript' },
    },
    'vendor/express/package.json': { name: 'express', version: '5.0.0' },
    'vendor/express/index.js': `module.exports = require(${real('express')});`,
    'vendor/typescript/package.json': { name: 'typescript', version: '7.0.0', bin: { tsc: 'tsc.mjs' } },
    'vendor/typescript/tsc.mjs': `#!/usr/bin/env node\nimport ${real('typescript/bin/tsc')};`,
    'tsconfig.json': { compilerOptions: { module: 'nodenext', rootDir: 'src', outDir: 'dist', types: [] } },
    'src/server.ts': source(QUICK),
  });
  const options = { env: offline() };
  execFileSync('npm', ['install', '--ignore-scripts'], {
    cwd: folder,
    env: { ...process.env, ...options.env },
  });
  git(folder, 'add', '.');
  git(folder, 'commit', '-m', 'lock');
  git(folder, 'switch', '-c', 'feature');
  writeFiles(folder, { 'dist/server.js': source(QUICK), 'src/server.ts': source(SLOW) });
  git(folder, 'commit', '-am', 'slower');

  expect((await loadgrid(folder, ['init'], options)).code).toBe(0);
  const first = await loadgrid(folder, ['gate', ...BRIEFLY, '--json'], options);
  expect([first.code, first.json.verdict, first.json.candidate.cores]).toEqual([
    1,
    'regression',
    expect.any(Number),
  ]);
  expect(first.stderr).toContain('the merge base with main');
  expect(first.stderr).toContain('setup of the base: npm run build');
  const second = await loadgrid(folder, ['gate', ...BRIEFLY, '--rounds', 1], options);
  expect(second.stdout).toMatch(/had \d+ cores?/);
  expect(second.stderr).toContain('setup of the base: reused');
  expect(second.stderr).toContain('setup of the candidate: copying the packages');
  const cached = readdirSync(options.env.XDG_CACHE_HOME, { recursive: true });
  expect([
    cached.some((path) => path.endsWith('dist/server.js')),
    cached.some((path) => path.endsWith('.env')),
  ]).toEqual([true, false]);
  expect(readFileSync(join(folder, '.loadgrid/results.db'), 'latin1')).not.toContain('SECRET');
  expect(git(folder, 'status', '--porcelain')).toBe('?? loadgrid.yaml\n');
}, 180_000);

describe('Flask in a virtual environment', () => {
  function flaskProject(files) {
    needs({
      '/usr/lib/python3/dist-packages/flask': 'python3-flask',
      '/usr/share/python-wheels': 'python3-venv',
    });
    const folder = repositoryWith({
      '.gitignore': '.venv\n__pycache__\n',
      'requirements.txt': 'flask\n',
      ...files,
    });
    execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', '--system-site-packages', '.venv'], {
      cwd: folder,
    });
    return folder;
  }

  test('is set up for each side', async () => {
    const folder = flaskProject({ 'app.py': flaskApp(QUICK) });
    writeFiles(folder, { 'app.py': flaskApp(SLOW) });
    vi.stubEnv('PATH', `/usr/bin:${process.env.PATH}`);
    expect(await repliesAfterInit(folder)).toEqual(OWN_CODE);
  }, 180_000);

  test('gives no verdict when an editable install has the base import the candidate', async () => {
    const folder = flaskProject({ 'src/shop.py': flaskApp(QUICK) });
    const outside = folderWith();
    execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', '--system-site-packages', outside]);
    writeFiles(outside, {
      [`lib/${readdirSync(join(outside, 'lib'))[0]}/site-packages/__editable__.shop.pth`]: `${folder}/src\n`,
    });
    writeFiles(folder, {
      'loadgrid.json': {
        target: { command: `${outside}/bin/python -m flask --app shop run --port \${port}` },
        requests: ['/items'],
      },
    });
    expect(await loadgrid(folder, ['gate', '--base', 'main', ...BRIEFLY, '--rounds', 1])).toMatchObject({
      code: 4,
      stderr: expect.stringMatching(new RegExp(`No verdict: the base .*${folder}/src`)),
    });
  });
});

test('a pre-commit hook stops a slow commit, and leaves a good one whole', async () => {
  const folder = repositoryWith({ 'server.js': server(QUICK) });
  const commitWith = (files, ...flags) => {
    const gate = [process.execPath, CLI, 'gate', '--base', 'HEAD', ...BRIEFLY, ...flags];
    writeFiles(folder, {
      ...files,
      '.git/hooks/pre-commit': `#!/bin/sh\nexec ${gate.map((word) => `'${word}'`).join(' ')}\n`,
    });
    chmodSync(join(folder, '.git/hooks/pre-commit'), 0o755);
    git(folder, 'add', '.');
    return launch(
      ['git', '-c', 'user.name=Test', '-c', 'user.email=test@example.test', 'commit', '-am', 'change'],
      { cwd: folder },
    ).finished;
  };
  await loadgrid(folder, ['init']);
  const slow = await commitWith({ 'server.js': server(SLOW) }, '--json');
  expect([slow.code, slow.stderr]).toEqual([1, expect.stringMatching(/"verdict": ?"regression"/)]);
  expect(git(folder, 'diff', '--cached', '--name-only')).toBe('loadgrid.yaml\nserver.js\n');
  expect((await commitWith({ 'server.js': server(QUICK + 1) }, '--rounds', '1')).code).toBe(0);
  expect(git(folder, 'show', '--name-only', '--format=')).toBe('loadgrid.yaml\nserver.js\n');
});

test('the PostgreSQL example: each server has its own copy of the seeded database, whose CPU is in the table', async () => {
  needs({ '/usr/lib/postgresql': 'postgresql', pg_isready: 'postgresql', setpriv: 'util-linux' });
  const folder = repositoryWith({ 'README.md': '' });
  cpSync(join(ROOT, 'examples/postgres'), folder, {
    recursive: true,
    filter: (path) => !/\/postgres\/(node_modules|\.loadgrid)$/.test(path),
  });
  git(folder, 'add', '.');
  git(folder, 'commit', '-m', 'shop');
  git(folder, 'rm', 'migrations/002-orders-by-customer.sql');
  vi.stubEnv('npm_config_offline', undefined);
  vi.stubEnv('npm_config_prefer_offline', 'true');
  const before = contentsOf(folder);

  const { json } = await loadgrid(folder, [
    'gate',
    ...BRIEFLY,
    '--rounds',
    1,
    '--json',
    '--markdown',
    '.git/gate.md',
  ]);
  const [{ backingCpu, failures }] = json.cells;
  expect(failures).toMatchObject({ base: 0, candidate: 0 });
  expect(Math.min(backingCpu.base, backingCpu.candidate)).toBeGreaterThan(0);
  expect(readFileSync(join(folder, '.git/gate.md'), 'utf8')).toMatch(
    /backing CPU per request +\| +[\d.]+ .s/,
  );
  expect(json.warnings.map(({ code }) => code)).not.toContain('shared-database');

  const sides = await sidesOf(folder, {}, 'loadgrid.yaml');
  const first = ['[{"id":"50001"}]', '[{"id":"50001"}]'];
  expect([await sides.replies(), await sides.replies()]).toEqual([first, first]);
  expect(contentsOf(folder)).toEqual(before);
}, 180_000);

test("a virtual environment is made by one Python for both sides, installed once, and the user's is left alone", async () => {
  const wheels = '/usr/share/python-wheels';
  needs({ [wheels]: 'python3-venv' });
  const folder = repositoryWith({
    '.gitignore': '.venv\n',
    '.venv/pyvenv.cfg': 'home = /opt/python3.10/bin\nversion = 3.10.13\n',
    'requirements.txt': 'setuptools\n',
    'loadgrid.json': {
      setup: [
        '/usr/bin/python3 -m venv .venv',
        `.venv/bin/pip install --find-links ${wheels} -r requirements.txt`,
      ],
      target: { command: '.venv/bin/python -m http.server --bind 127.0.0.1 ${port}' },
    },
  });
  const before = contentsOf(folder);
  const { told, read, sites } = await sidesOf(folder);
  expect(told.candidate).toEqual([expect.stringContaining('copying the packages')]);
  const [base, candidate] = read('.venv/pyvenv.cfg').map((text) => /^version = (.*)/m.exec(text)[1]);
  expect([base, candidate]).toEqual(Array(2).fill(sites.candidate.toolchain['/usr/bin/python3']));
  // The copy's scripts run the copy, and not the environment that it was taken from.
  const pip = execFileSync(join(sites.candidate.root, '.venv/bin/pip'), ['--version'], { encoding: 'utf8' });
  expect(pip).toContain(`from ${sites.candidate.root}/.venv/`);
  expect(contentsOf(folder)).toEqual(before);
}, 180_000);

test('a long step of setup shows what it last printed, without secrets', async () => {
  const folder = repositoryWith({
    '.gitignore': '.env\n',
    '.env': 'TOKEN=SECRET-of-the-env-file\n',
    'fetch.sh': 'test -e slow || exit 0; echo fetching with $(cat .env); sleep 4',
    'loadgrid.json': { setup: 'sh fetch.sh', target: { command: 'node server.js' } },
  });
  const { told } = await sidesOf(writeFiles(folder, { slow: '' }));
  expect(told.candidate).toEqual([
    'sh fetch.sh',
    expect.stringMatching(/^sh fetch\.sh: fetching with TOKEN=(?!SECRET)/),
  ]);
});
