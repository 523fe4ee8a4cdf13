import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { storeWith } from '../support/browser.ts';
import { loadgrid } from '../support/cli.ts';
import { ROOT, folderWith, writeFiles } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { NODE, WITH_CPU, compareShops, shops, source } from '../support/profiled-shops.ts';

function gate(folder, env) {
  return loadgrid(
    folder,
    ['gate', '--base', 'old', '--candidate', 'new', '--margin', ...WITH_CPU, '--json'],
    { env },
  );
}

test('a gate profiles the slower endpoint alone, names the upgrade, and counts those trials for nothing else', async () => {
  const folder = folderWith({});
  for (const [side, version, rounds] of [['.'], ['old', '8.5.1', 1], ['new', '9.0.2', 2_000_000]]) {
    writeFiles(join(folder, side), {
      'loadgrid.json': {
        target: { command: 'node server.mjs' },
        load: { connections: 2, warmup: '300ms', duration: '300ms' },
        requests: ['/orders', '/me'],
      },
      'server.mjs': source('accounts.mjs'),
      'node_modules/tokens/package.json': { version, type: 'module', main: 'index.js' },
      'node_modules/tokens/index.js': `export function verify() { let sum = 0; for (let at = 0; at < ${rounds}; at++) sum += Math.sqrt(at); return sum; }`,
    });
  }
  const { code, json } = await gate(folder);
  expect([code, json.cells[0].cause.endpoint]).toEqual([1, ['GET /me']]);
  expect(json.explanation.join('\n')).toContain(
    'in tokens (8.5.1 -> 9.0.2), called from `signedIn` (server.mjs:4)',
  );
  expect((await loadgrid(folder, ['export', 'candidate', '--format', 'folded'])).stdout).not.toContain(
    'renderPage',
  );
  const [{ trials, profile }] = (await loadgrid(folder, ['show', 'candidate', '--json'])).json.cells;
  expect([profile.profiler, trials.filter(({ round }) => round < 1)]).toEqual(['v8', []]);
}, 240_000);

test('Node: the verdict names the function and its route, and the profile exports, moves and is pruned', async () => {
  needs({ go: 'golang-go' });
  const { runs, cause } = await compareShops(NODE, 'slow');
  const folder = await storeWith(runs);
  const { json } = await loadgrid(folder, [
    'compare',
    'old',
    'new',
    '--margin',
    ...WITH_CPU,
    '--json',
    '--markdown',
    'verdict.md',
  ]);
  expect([json.verdict, json.explanation]).toEqual([
    'regression',
    expect.arrayContaining([
      expect.stringMatching(
        /^Most of the added .* per request is in `priceBasket` \(src\/shop\.cjs:6\), called from the handler of `GET \/orders`/,
      ),
    ]),
  ]);
  expect(readFileSync(join(folder, 'verdict.md'), 'utf8')).toMatch(
    /\| priceBasket \(src\/shop\.cjs:6\) \|.*\| \+[\d.]+ ms \|/,
  );
  expect(cause.functions.find(({ name }) => name === 'renderPage')?.baseMs ?? 1).toBeGreaterThan(0);

  await loadgrid(folder, ['export', 'new', '--format', 'pprof', '-o', 'cpu.pb.gz']);
  const top = execFileSync('go', ['tool', 'pprof', '-top', '-lines', 'cpu.pb.gz'], {
    cwd: folder,
    encoding: 'utf8',
    stdio: 'pipe',
  });
  expect(top).toMatch(/cum%\n.*priceBasket src\/shop\.cjs:6/);
  const folded = (await loadgrid(folder, ['export', 'new', '--format', 'folded'])).stdout;
  expect(folded).toMatch(/^.*;GET \/orders handler \(.*\);priceBasket \(src\/shop\.cjs:6\) \d+\n/);
  expect(folded).not.toMatch(/Module\._compile|Module\._load/);

  await loadgrid(folder, ['export', 'new', '--format', 'archive', '-o', 'run.json']);
  await loadgrid(folder, ['prune', '--keep', 0]);
  expect(readFileSync(join(folder, '.loadgrid/results.db')).includes(Buffer.from([0x1f, 0x8b, 8, 0]))).toBe(
    false,
  );
  await loadgrid(folder, ['import', 'run.json']);
  expect((await loadgrid(folder, ['export', 'latest', '--format', 'folded'])).stdout).toBe(folded);
}, 240_000);

test('TypeScript, minified with a source map, in a cluster behind npm start', async () => {
  const cluster =
    "const cluster = require('node:cluster'); if (cluster.isPrimary) [1, 2].forEach(() => cluster.fork()); else require('./dist/shop.js');";
  const files = {
    'src/shop.ts': `type Unused = { a: 1 };\n${source('shop.cjs')}`,
    'main.js': cluster,
    'package.json': { scripts: { start: 'node main.js' } },
  };
  const setup = [
    join(ROOT, 'node_modules/.bin/esbuild'),
    'src/shop.ts',
    '--minify',
    '--format=cjs',
    '--sourcemap',
    '--outdir=dist',
  ];
  const { cause } = await compareShops({ files, setup, command: 'npm start' }, 'slow');
  expect(cause.blamed[0]).toMatchObject({ name: 'priceBasket', file: 'src/shop.ts', line: 7 });
});

describe('C', () => {
  const server = { files: { 'shop.c': source('shop.c') }, setup: 'cc -w -o shop shop.c', command: './shop' };

  test('a profiler that fails gives one line of advice, and leaves the verdict alone', async () => {
    needs({ cc: 'build-essential' });
    const bin = folderWith({ perf: '#!/bin/sh\necho "Error: permission denied" >&2\nexit 1\n' });
    chmodSync(join(bin, 'perf'), 0o755);
    const result = await gate(shops(server, 'slow'), { PATH: `${bin}:${process.env.PATH}` });
    expect([
      result.code,
      result.json.cells[0].cause.kind,
      result.json.warnings.filter(({ code }) => code === 'no-profile'),
    ]).toEqual([
      1,
      'cpu',
      [
        {
          code: 'no-profile',
          message: expect.stringMatching(
            /^[^\n]*perf exited with code 1 \(Error: permission denied\)[^\n]*$/,
          ),
        },
      ],
    ]);
  });
});
