// A real gate for each way in which sides can disturb each other. gate-policy.test.ts has the cases.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { ROOT, folderWith } from '../support/files.ts';
import { needs, needsCores } from '../support/needs.ts';
import { expectAccounted, httpServer } from '../support/servers.ts';

const TARGET = { command: ['node', join(ROOT, 'tests/fixtures/contender.mjs')] };
const LOAD = { connections: 4, warmup: '100ms', duration: '250ms' };

async function gate(base, candidate, rest = {}, flags = []) {
  needs('taskset');
  const experiment = { target: TARGET, load: LOAD, gate: { margin: '25%' }, ...rest };
  const folder = folderWith({
    'old/settings.json': base,
    'new/settings.json': candidate,
    'e.json': experiment,
  });
  const result = await loadgrid(folder, [
    'gate',
    'e.json',
    '--base',
    'old',
    '--candidate',
    'new',
    '--json',
    '--no-profile',
    ...flags,
  ]);
  const show = async (side) => (await loadgrid(folder, ['show', side, '--json'])).json.cells[0];
  return Object.assign(result, { folder, show, cell: result.code === 4 ? undefined : result.json.cells[0] });
}

/** Serves one request at a time, each in /N milliseconds: a database that both sides share. */
function serialBackend() {
  let queue = Promise.resolve();
  return httpServer(
    ({ url }, response) => (queue = queue.then(() => sleep(Number(url.slice(1)))).then(() => response.end())),
  );
}

describe('with cores to pin', () => {
  beforeEach(() => needsCores(2));

  test('the sides run together, but the figures, and so thresholds, are those of each alone', async () => {
    const { code, json, cell, show } = await gate({ spinMs: 4 }, { spinMs: 4 });
    expect([code, json.verdict, json.mode]).toEqual([0, 'pass', 'together']);
    const { summary, trials } = await show('candidate');
    const shared = trials.flatMap(({ sharing }) => sharing.together ?? []);
    expect([trials[0].sharing.together, shared.length]).toEqual([undefined, cell.rounds - 1]);
    for (const { requests } of [...shared, ...trials]) expectAccounted(requests);
    expect(summary.requests.ok).toBe(trials.reduce((ok, { requests }) => ok + requests.ok, 0));
    expect(summary.rps / (shared.reduce((rps, each) => rps + each.rps, 0) / shared.length)).toBeGreaterThan(
      1.3,
    );
  });

  test('a candidate that does more work in more threads does not hide it by taking more of the core', async () => {
    const { json, cell } = await gate({ hashes: 10_000 }, { hashes: 20_000, inThreads: true });
    expect([json.verdict, cell.metrics[0].ratio.estimate < 0.7]).toEqual(['regression', true]);
  });

  test('a bottleneck that the sides share is noticed, and does not hide a slowdown', async () => {
    const { url } = await serialBackend();
    const { json, cell } = await gate({ backend: `${url}/5` }, { backend: `${url}/12` });
    expect([json.verdict, cell.mode, cell.modeReason]).toEqual([
      'regression',
      'sliced',
      expect.stringContaining('hold each other up'),
    ]);
  });

  test('a candidate that burns CPU in the background, and so slows its twin too, is measured apart', async () => {
    const { json, cell } = await gate({ spinMs: 2 }, { spinMs: 2, spins: true });
    expect([json.verdict, cell.mode, cell.modeReason]).toEqual([
      'regression',
      'apart',
      expect.stringContaining('no load'),
    ]);
  });

  test('so is one that keeps a shared backend busy', async () => {
    const { url } = await serialBackend();
    const { json, cell } = await gate({ backend: `${url}/2` }, { backend: `${url}/2`, polls: `${url}/60` });
    expect([json.verdict, cell.mode]).toEqual(['regression', 'apart']);
  });
});

test('sides that cannot be up at once fall back to apart, and the clash is blamed on neither', async () => {
  const settings = { waitMs: 30, lock: join(folderWith(), 'lock') };
  const { code, json, cell } = await gate(settings, settings);
  expect([code, json.verdict, cell.mode, cell.modeReason]).toEqual([
    0,
    'pass',
    'apart',
    expect.stringContaining('cannot both be up'),
  ]);
  const forced = await gate(settings, settings, { gate: { mode: 'sliced' } });
  expect([forced.code, forced.stderr]).toEqual([4, expect.stringContaining('set it to apart')]);
});

test('two servers that are already up are compared in turns', async () => {
  const order = [];
  const [fast, slow] = await Promise.all(
    [10, 25].map((ms) => httpServer((_, response) => setTimeout(() => response.end(), order.push(ms) && ms))),
  );
  const folder = folderWith({ 'e.json': { requests: ['/items'], load: { ...LOAD, duration: '1s' } } });
  const { code, json } = await loadgrid(folder, [
    'gate',
    'e.json',
    '--base',
    fast.url,
    '--candidate',
    slow.url,
    '--json',
  ]);
  const changes = order.filter((ms, index) => ms !== order[index - 1]).length;
  expect([code, json.mode, slow.requests[0].url, changes > 3 * json.cells[0].rounds]).toEqual([
    1,
    'sliced',
    '/items',
    true,
  ]);
  expect((await loadgrid(folder, ['gate', 'e.json', '--base', fast.url])).code).toBe(2);
});
