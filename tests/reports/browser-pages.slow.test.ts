import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { startViewer } from '../../dist/reports/viewer/server.js';
import { withStore } from '../../dist/scripts/measuring/store.js';
import { expectDrawn, number, rowsIn, section, storeWith, useChromium } from '../support/browser.ts';
import { eventually, loadgrid } from '../support/cli.ts';
import { FIXTURE_SERVER, folderWith } from '../support/files.ts';
import { COMMIT, capacityRun, gateRuns, matrixRun } from '../support/page-runs.ts';

const open = useChromium();
const FAILED_REQUEST = /^Failed to load resource/;

async function viewerOf(runs) {
  const db = join(await storeWith(runs), '.loadgrid/results.db');
  let server;
  const viewer = {
    delayMs: 0,
    async start(port) {
      server = await startViewer((use) => sleep(viewer.delayMs).then(() => withStore(db, 'read', use)), port);
      viewer.port = server.address().port;
      viewer.url = `http://127.0.0.1:${viewer.port}/`;
    },
    async stop() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
  await viewer.start(0);
  onTestFinished(viewer.stop);
  return viewer;
}

const shows = (place, text) => eventually(async () => expect(await place.textContent()).toMatch(text));
const follow = (page, name) => page.getByRole('link', { name }).click();
const goTo = (page, hash) => page.evaluate((to) => (location.hash = to), hash);

test("a gate's report: the swap inverts the counts, a side links to the verdict, and flames zoom by keys", async () => {
  const folder = await storeWith(gateRuns());
  await loadgrid(folder, ['compare', 'gate-base', 'gate-candidate', '--html', 'gate.html']);
  const page = await open(join(folder, 'gate.html'));
  const counts = async () =>
    (await rowsIn(section(page, 'All metrics'))).find(([name]) => /statements/i.test(name)).slice(1, 3);
  expect(await counts()).toEqual(['1', '21']);
  await follow(page, 'Swap base and candidate');
  await eventually(async () => expect(await counts()).toEqual(['21', '1']));
  await shows(page.locator('main'), "not the gate's own verdict");
  expect(await page.locator('.verdict.pass').count()).toBe(1);

  await follow(page, /gate-base/);
  await shows(section(page, 'Gate'), /^Regression.*the base of a gate/);
  await follow(page, 'See both sides compared');
  await shows(section(page, 'Verdict'), /^Regression/);

  const flames = section(page, 'Where the CPU changed');
  const drawn = (frames) =>
    eventually(async () => expect(await flames.locator('g.frame').count()).toBe(frames));
  await flames.getByLabel('Search').press('Tab');
  for (const key of ['ArrowDown', 'ArrowDown', 'ArrowRight']) {
    const before = await flames.getByRole('status').textContent();
    await page.keyboard.press(key);
    await eventually(async () => expect(await flames.getByRole('status').textContent()).not.toBe(before));
  }
  await flames.getByLabel('Search').fill('query');
  await page.reload();
  await shows(flames.getByRole('status'), /^render .*Found: 4 ms/);
  await drawn(4);
  await flames.getByLabel('Search').press('Enter');
  await shows(flames.getByRole('status'), /^query/);
  await drawn(3);
  await flames.getByRole('application').press('Escape');
  await drawn(5);

  await goTo(page, '#/run?id=other');
  await shows(page.locator('main'), /^Not foundThis report holds only runs gate-base and gate-candidate/);
});

test('the list shows and filters by kind, branch, verdict and hash, and its links lead on', async () => {
  const { url } = await viewerOf([matrixRun(), ...gateRuns().toReversed()]);
  const page = await open(url, { mayLog: FAILED_REQUEST });
  const listed = (ids) =>
    eventually(async () => expect(await page.locator('tr:not(.row-note) a').allTextContents()).toEqual(ids));
  await eventually(async () =>
    expect((await rowsIn(page))[2]).toEqual(expect.arrayContaining(['regression', 'gate', 'feature'])),
  );
  const colours = await page
    .locator('tbody .pick')
    .evaluateAll((all) => all.map((each) => getComputedStyle(each).backgroundColor));
  expect(colours.map((colour) => colour === colours[0])).toEqual([true, false, true]);
  for (const [text, ids] of [
    [COMMIT, ['gate-candidate']],
    ['gate main', ['gate-base']],
    ['regression', ['gate-candidate']],
    ['', ['gate-base', 'gate-candidate', 'matrix']],
  ]) {
    await page.getByRole('searchbox').fill(text);
    await listed(ids);
  }
  for (const [label, value, id] of [
    ['Kind', 'run', 'matrix'],
    ['Branch', 'main', 'gate-base'],
    ['Verdict', 'regression', 'gate-candidate'],
  ]) {
    await page.getByRole('combobox', { name: label }).selectOption(value);
    await listed([id]);
    await page.getByRole('combobox', { name: label }).selectOption('');
  }

  await follow(page, /^gate-base$/);
  await shows(section(page, 'Gate'), /^Regression/);
  await follow(page, 'See both sides compared');
  await page.waitForURL(/base=gate-base&candidate=gate-candidate/);
  await section(page, 'Verdict').waitFor();
  expect(await page.textContent('main')).not.toContain('different experiments');
  await goTo(page, '#/compare?base=gate-base&candidate=matrix');
  await shows(page.locator('main'), 'different experiments: the base of shop, and the candidate of flags');
  await follow(page, 'Swap base and candidate');
  await shows(page.locator('main'), 'the base of flags, and the candidate of shop');

  for (const [hash, reason] of [
    ['#/nowhere', 'No page has this address'],
    ['#/run?id=none', 'No run in'],
    ['#/history?name=none', 'No experiment named "none"'],
    ['#/run?id=matrix&versus=0,99', 'Run matrix has no such pair'],
  ]) {
    await goTo(page, hash);
    await shows(page.locator('main'), `Not found${reason}`);
  }
});

test('an answer slower than the poll is shown, and a page recovers when the viewer is back', async () => {
  const viewer = await viewerOf(gateRuns());
  viewer.delayMs = 1700;
  const page = await open(viewer.url, { mayLog: FAILED_REQUEST });
  viewer.delayMs = 0;
  await viewer.stop();
  await follow(page, /^gate-base$/);
  await shows(page.locator('main'), /^The viewer has stopped/);
  await viewer.start(viewer.port);
  await shows(page.locator('main'), /^shop/);
});

test('cells on a phone: the best is ticked, names stay apart and in view, and Back keeps the scroll', async () => {
  const { url } = await viewerOf([matrixRun()]);
  const page = await open(`${url}#/run?id=matrix`, { viewport: { width: 390, height: 700 } });
  const cells = section(page, 'Cells');
  const ticks = cells.getByRole('checkbox');
  expect([await ticks.nth(1).isChecked(), await cells.locator(':checked').count()]).toEqual([true, 7]);
  expect((await rowsIn(cells)).slice(0, 2).map(([name]) => name)).toEqual([
    expect.stringMatching(/^1 · --enable.*….*size=64/),
    expect.stringMatching(/^1 · --enable.*….*size=512/),
  ]);
  await cells.locator('.scroller').evaluate((scroller) => scroller.scrollTo(9999, 0));
  const [scroller, name] = await Promise.all(
    ['.scroller', 'td.name'].map((each) => cells.locator(each).first().boundingBox()),
  );
  expect(await cells.locator('.scroller').evaluate(({ scrollLeft }) => scrollLeft)).toBeGreaterThan(0);
  expect(name.x).toBeCloseTo(scroller.x, 0);

  const legend = section(page, 'Latency by percentile').locator('.legend li');
  await page.getByRole('searchbox').fill(await legend.first().textContent());
  await eventually(async () => expect(await ticks.count()).toBe(1));
  await goTo(page, '#/run?id=matrix&cells=0,1,5&filter=size+1');
  await shows(cells.getByRole('status'), '1 ticked cell');
  expect(await legend.count()).toBe(2);

  const compare = page.getByRole('button', { name: 'Compare two cells' });
  await compare.click();
  await shows(section(page, 'Verdict'), /^Better: 2x faster/);
  await follow(page, 'Swap base and candidate');
  await shows(section(page, 'Verdict'), /^Regression/);

  await goTo(page, '#/run?id=matrix');
  await section(page, 'How it was measured').scrollIntoViewIfNeeded();
  const scrolled = () => page.evaluate(() => scrollY);
  const top = await scrolled();
  await goTo(page, '#/');
  await shows(page.locator('h1'), 'Runs');
  expect([top > 1000, await scrolled()]).toEqual([true, 0]);
  await page.goBack();
  await eventually(async () => expect(await scrolled()).toBe(top));
});

test("a capacity search charts the objective's percentile and line, and names probes by rate", async () => {
  const { url } = await viewerOf([capacityRun()]);
  const page = await open(`${url}#/run?id=search`);
  const chart = section(page, 'Latency against rate');
  expect(await chart.getByRole('img').getAttribute('aria-label')).toMatch(
    /^p90 latency against rate, with a line at p90 < 50ms/,
  );
  await expectDrawn(page);
  await chart.locator('summary').click();
  await chart.locator('table').waitFor();
  expect(
    (await rowsIn(chart)).map(([probe, ms, outcome]) => [probe, Math.round(number(ms)), outcome]),
  ).toEqual([
    ['100 req/s', 10, 'met the objective'],
    ['200 req/s', 20, 'met the objective'],
    ['200 req/s', 22, 'met the objective'],
    ['400 req/s', 80, expect.stringMatching(/^failed: p90 < 50ms/)],
    ['800 req/s', NaN, 'failed: The server exited.'],
  ]);
  expect(await page.getByRole('combobox', { name: 'Probe' }).locator('option').allTextContents()).toEqual([
    '100 req/s',
    '200 req/s',
    '200 req/s again',
    '400 req/s, failed',
  ]);
});

test('"Reproduce" keeps --profile', async () => {
  const load = { warmup: 0, duration: '200ms' };
  const folder = folderWith({ 'e.json': { target: { command: ['node', FIXTURE_SERVER] }, load, rounds: 1 } });
  await loadgrid(folder, ['run', 'e.json', '--profile', '--profiler', 'v8', '--html', 'run.html']);
  const page = await open(join(folder, 'run.html'));
  await shows(section(page, 'How it was measured'), 'loadgrid run e.json --profile --profiler v8 --seed');
});
