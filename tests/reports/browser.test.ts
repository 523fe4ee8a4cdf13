import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  HOSTILE,
  expectDrawn,
  number,
  rowsIn,
  section,
  startViewer,
  storeWith,
  useChromium,
} from '../support/browser.ts';
import { eventually, loadgrid, startLoadgrid } from '../support/cli.ts';
import { FIXTURE_SERVER, ROOT, folderWith } from '../support/files.ts';
import { grid, runOf } from '../support/records.ts';
import { httpServer } from '../support/servers.ts';

test('the viewer is read-only, and rejects a foreign Host header', async () => {
  const url = await startViewer(folderWith());
  const statusFor = (host) =>
    new Promise((resolve) =>
      get(`${url}api/runs`, { headers: { host } }, (response) => resolve(response.resume().statusCode)),
    );
  expect(await Promise.all(['localhost:1', 'evil.test', '127.0.0.1.evil.test'].map(statusFor))).toEqual([
    200, 403, 403,
  ]);
  expect((await fetch(`${url}api/runs`, { method: 'DELETE' })).status).toBe(405);
});

describe('in Chromium', () => {
  const open = useChromium();

  test("a report shows the figures of --json, and users' text stays text", async () => {
    const target = {
      command: ['node', FIXTURE_SERVER],
      env: { DELAY_MS: '${delay}', FAULT: '${fault}', LAST_WORDS: HOSTILE },
    };
    const matrix = { delay: [2, 10, 40], fault: [HOSTILE, 'exit-at-start'] };
    const folder = folderWith({
      'e.json': {
        name: HOSTILE,
        target,
        matrix,
        exclude: [{ fault: 'exit-at-start', delay: [10, 40] }],
        load: { warmup: 0, duration: '300ms' },
        rounds: 2,
      },
    });
    const { json } = await loadgrid(folder, [
      'run',
      'e.json',
      '--label',
      HOSTILE,
      '--html',
      'report.html',
      '--json',
    ]);
    const page = await open(join(folder, 'report.html'));

    expect(await page.locator('h2').allTextContents()).toEqual([
      'Answer',
      'Findings',
      'Warnings',
      'Effect of each knob',
      'Cells',
      'Latency by percentile',
      'Every trial',
      'Over time',
      'Curve over delay',
      'How it was measured',
    ]);
    expect(await section(page, 'Findings').locator('li').allTextContents()).toEqual(
      json.findings.map(({ text }) => text),
    );
    const rows = await rowsIn(section(page, 'Cells'));
    for (const [index, { summary, measured }] of json.cells.entries()) {
      if (measured) {
        expect([
          number(rows[index][3]) / summary.rps,
          number(rows[index][4]) / summary.latencyMs.p50,
        ]).toEqual([expect.closeTo(1, 1.9), expect.closeTo(1, 1.9)]);
      } else expect(rows[index].at(-1)).toBe('failed');
    }
    expect([await page.textContent('h1'), await page.locator('img').count()]).toEqual([
      `${HOSTILE}: ${HOSTILE}`,
      0,
    ]);
    expect(await section(page, 'Warnings').locator('pre').textContent()).toContain(HOSTILE);
    await expectDrawn(page);
    for (const figure of await page.locator('figure').all()) {
      await figure.locator('summary').press('Enter');
      await eventually(async () => expect((await rowsIn(figure)).length).toBeGreaterThan(1));
    }
  });

  test('200 cells can be sorted, filtered and compared from the keyboard, at phone width and in the dark', async () => {
    const cells = grid({
      size: [...Array(50).keys()].map((n) => n + 1),
      pool: ['pooled', 'unpooled'],
      mode: ['a', 'b'],
    });
    const folder = await storeWith([
      runOf({
        cells,
        figures: ({ size, pool }, round) => ({
          rps: size * (pool === 'pooled' ? 60 : 10) * (1 + ((round * size) % 5) / 1000),
        }),
      }),
    ]);
    await loadgrid(folder, ['report', 'latest', '--html', 'report.html']);
    const page = await open(join(folder, 'report.html'), {
      viewport: { width: 375, height: 700 },
      colorScheme: 'dark',
    });
    expect(
      await page.evaluate(() => [
        document.documentElement.scrollWidth,
        getComputedStyle(document.body).backgroundColor,
      ]),
    ).toEqual([375, 'rgb(17, 20, 25)']);

    await page.getByRole('searchbox').fill('pooled mode=b');
    await page.getByRole('button', { name: 'req/s' }).press('Enter');
    await page.reload();
    const rows = await rowsIn(section(page, 'Cells'));
    expect([rows.length, rows[0].slice(0, 2)]).toEqual([50, ['50 · pooled · b', '3,000']]);

    await page.getByRole('button', { name: 'Untick all' }).press('Enter');
    for (const size of [50, 25]) {
      await page.getByLabel(`Chart size=${size} pool=pooled mode=b`).press('Space');
    }
    await page.getByRole('button', { name: 'Compare two cells' }).press('Enter');
    expect(await section(page, 'Verdict').textContent()).toMatch(
      /^Regression: 2x slower.*1,500 req\/s from 3,000/,
    );
    expect(await rowsIn(section(page, 'What differed'))).toEqual([['setting', 'size', '50', '25']]);
    await expectDrawn(page);
  });

  test('a gate and a capacity search each have their page', async () => {
    const folder = folderWith({ 'results.db': readFileSync(join(ROOT, 'tests/fixtures/files/format-1.db')) });
    const { json } = await loadgrid(folder, [
      'compare',
      'base',
      'candidate',
      '--html',
      'compare.html',
      '--json',
      '--db',
      'results.db',
    ]);
    const page = await open(join(folder, 'compare.html'));
    expect(await section(page, 'Verdict').locator('h2, li').allTextContents()).toEqual(json.explanation);
    expect(
      number((await rowsIn(section(page, 'All metrics')))[0][1]) / json.cells[0].metrics[0].base,
    ).toBeCloseTo(1, 2);
    await expectDrawn(page);
    await page.getByRole('link', { name: json.candidate.id }).click();
    await section(page, 'Findings').waitFor();

    await loadgrid(folder, ['report', 'capacity', '--html', 'capacity.html', '--db', 'results.db']);
    const capacity = await open(join(folder, 'capacity.html'));
    expect(await capacity.locator('h2').allTextContents()).toContain('Latency against rate');
    await expectDrawn(capacity);
  });

  test('the viewer says what to run when empty, then shows trials as they arrive', async () => {
    const [folder, server] = [folderWith(), await httpServer()];
    const page = await open(await startViewer(folder));
    expect(await page.textContent('main')).toContain('loadgrid run');
    const { child } = startLoadgrid(folder, [
      'run',
      server.url,
      '--rate',
      20,
      '-d',
      '500ms',
      '--warmup',
      0,
      '--rounds',
      100,
    ]);
    await page.getByRole('link', { name: 'Follow it.' }).click();
    const progress = async () => Number(/running, (\d+) of 100/.exec(await page.textContent('h1'))[1]);
    const first = await eventually(progress);
    await eventually(async () => expect(await progress()).toBeGreaterThan(first));
    child.kill('SIGKILL');
    await eventually(async () => expect(await page.textContent('h1')).toContain('interrupted'));
  });

  test('the viewer compares picked runs, and its history marks a shift but not a spike', async () => {
    const speeds = [1000, 1000, 400, 1000, 1000, 1000, 600, 600, 600];
    const runs = speeds.map((rps, day) =>
      runOf({
        id: `run${day}`,
        label: `day ${day}`,
        startedAt: `2026-01-0${day + 1}T00:00:00.000Z`,
        figures: (_, round) => ({ rps: rps + round }),
      }),
    );
    const folder = await storeWith(runs);
    const page = await open(await startViewer(folder));
    for (const id of ['run8', 'run0']) await page.getByLabel(`Pick run ${id}`).check();
    await page.getByRole('button', { name: 'Compare two runs' }).click();
    await page.reload();
    await section(page, 'Verdict').waitFor();
    const { json } = await loadgrid(folder, ['compare', 'run0', 'run8', '--json']);
    expect([json.verdict, await section(page, 'Verdict').locator('h2, li').allTextContents()]).toEqual([
      'regression',
      json.explanation,
    ]);

    await page.getByRole('link', { name: 'History' }).click();
    await expectDrawn(page);
    await eventually(async () =>
      expect(await section(page, 'Lasting shifts').locator('li').allTextContents()).toEqual([
        'The throughput moved by -40% at day 6 and stayed there.',
      ]),
    );
    const { width } = await page.locator('canvas').boundingBox();
    await page.locator('canvas').click({ position: { x: 120, y: 50 } });
    await page.waitForURL(/picked=run0/);
    await page.locator('canvas').click({ position: { x: width - 60, y: 100 } });
    await page.waitForURL(/compare\?base=run0&candidate=run8/);
  });
});
