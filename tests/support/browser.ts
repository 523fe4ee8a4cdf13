import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeEach, expect, onTestFinished } from 'vitest';
import { digestOf } from '../../dist/reports/results/history.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { withStore } from '../../dist/scripts/measuring/store.js';
import { requireProgram } from '../../dist/targets/process/programs.js';
import { eventually, startLoadgrid } from './cli.ts';
import { folderWith } from './files.ts';
import { needs } from './needs.ts';

export const HOSTILE = '</script><img src=x onerror=console.error(1)><!--';

export async function storeWith(runs) {
  const folder = folderWith();
  await withStore(join(folder, '.loadgrid/results.db'), 'write', async (store) => {
    for (const stored of runs) await store.importRun(stored, digestOf(analyzeRun(stored)));
  });
  return folder;
}

export async function startViewer(folder) {
  const { output } = startLoadgrid(folder, ['view', '--port', 0]);
  await eventually(() => expect(output.stdout).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\n$/));
  return output.stdout.trim();
}

/** Gives the tests around it a way to open a page. */
export function useChromium() {
  let browser;
  beforeEach(async () => {
    needs('chromium');
    browser ??= await chromium.launch({ executablePath: requireProgram('chromium') });
  });
  afterAll(() => browser?.close());

  /** The test fails on any console error that `mayLog` does not match, and on any request that leaves the page's own origin. */
  async function open(address, { mayLog = /^$/, ...options } = {}) {
    const url = address.startsWith('/') ? pathToFileURL(address).href : address;
    const page = await browser.newPage(options);
    const problems = [];
    page.on(
      'console',
      (message) => ['error', 'warning'].includes(message.type()) && problems.push(message.text()),
    );
    page.on('pageerror', (error) => problems.push(error.message));
    page.on(
      'request',
      (request) => request.url().startsWith(url.split('#')[0]) || problems.push(request.url()),
    );
    onTestFinished(async () => {
      await page.close();
      expect(problems.filter((text) => !mayLog.test(text))).toEqual([]);
    });
    await page.goto(url);
    await page.waitForSelector('h1');
    return page;
  }

  return open;
}

export const section = (page, name) => page.locator(`section[aria-label="${name}"]`);
export const rowsIn = (place) =>
  place
    .locator('tbody tr')
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
export const number = (text) =>
  parseFloat(text.replaceAll(',', '').replace(/^[~≥]/, '')) * (text.endsWith('µs') ? 0.001 : 1);
export const expectDrawn = (page) =>
  eventually(async () => {
    const inked = await page
      .locator('canvas')
      .evaluateAll((all) => all.map((canvas) => canvas.toDataURL().length > 4000));
    expect(new Set(inked)).toEqual(new Set([true]));
  });
