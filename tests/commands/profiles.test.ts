import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compareTwoCells } from '../../dist/reports/results/comparison.js';
import { fitToStart } from '../../dist/scripts/gate/profile-regression.js';
import { loadgrid } from '../support/cli.ts';
import { folderWith, ROOT } from '../support/files.ts';
import { NODE, compareShops, source } from '../support/profiled-shops.ts';

test('an added sleep is called waiting, and no function is blamed', async () => {
  const { comparison, cause } = await compareShops(NODE, 'sleep', { profile: false, margin: [] });
  expect([comparison.verdict, cause.kind, cause.blamed, comparison.explanation.includes(cause.text)]).toEqual(
    ['regression', 'waiting', [], true],
  );
});

test('run --profile profiles each cell, and for unchanged code no function is blamed', async () => {
  const folder = folderWith({
    ...NODE.files,
    mode: 'base',
    'loadgrid.json': {
      target: { command: NODE.command, env: { TWIN: '${twin}' } },
      matrix: { twin: [1, 2] },
      load: { warmup: '300ms', duration: '200ms' },
      rounds: 2,
    },
  });
  const { json } = await loadgrid(folder, ['run', '--profile', '--json']);
  const { cause } = compareTwoCells(json, ...json.cells).cells[0];
  expect([cause.blamed, cause.functions.length > 0, json.cells.map(({ trials }) => trials.length)]).toEqual([
    [],
    true,
    [2, 2],
  ]);
  expect((await loadgrid(folder, ['show', 'latest'])).stdout).toMatch(
    /Where the CPU goes[^]*twin=2 .*src\/shop\.cjs:\d+/,
  );
});

test('code that a loader compiled in memory has the line that it was written at', async () => {
  // As babel-node does, it puts helpers first, and does not tell Node of the map.
  const loader = `const { transformSync } = require(${JSON.stringify(join(ROOT, 'node_modules/esbuild'))});
require.extensions['.js'] = (module, sourcefile) => {
  const options = { sourcefile, banner: '// a helper\\n'.repeat(24), sourcemap: 'inline' };
  module._compile(transformSync(require('fs').readFileSync(sourcefile, 'utf8'), options).code, sourcefile);
};
require('./shop.js');`;
  const folder = folderWith({
    'loader.cjs': loader,
    'shop.js': source('shop.cjs'),
    mode: 'slow',
    'loadgrid.json': {
      target: { command: 'node loader.cjs' },
      load: { warmup: '50ms', duration: '100ms' },
      rounds: 1,
    },
  });
  const { frames } = (await loadgrid(folder, ['run', '--profile', '--json'])).json.cells[0].profile;
  expect(frames.find(({ name }) => name === 'priceBasket')).toMatchObject({ file: 'shop.js', line: 4 });
});

test.each([
  [100, 3200, 3200],
  [6000, 3000, 3000],
  [20_000, 10_000, 10_000],
  [90_000, 15_000, 15_000],
])('after a start of %i ms, a gate warms up for %i and profiles for %i', (startMs, warmupMs, durationMs) => {
  expect(fitToStart({ root: '/', warmupMs: 60_000, durationMs: 3500 }, startMs)).toMatchObject({
    warmupMs,
    durationMs,
  });
});
