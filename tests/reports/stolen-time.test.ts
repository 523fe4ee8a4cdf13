import { expect, test } from 'vitest';
import { compareRuns } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { hostTime } from '../../dist/targets/process/stolen-time.js';
import { needs } from '../support/needs.ts';
import { runOf } from '../support/records.ts';
import { httpServer, measure } from '../support/servers.ts';

function runWith(stolenMs) {
  const stored = runOf();
  for (const trial of stored.trials) trial.host = { stolenMs, wantedMs: 2000 };
  return analyzeRun(stored);
}

test('stolen time is a share of the time that the cores had work, not of their idle time', () => {
  const stat = 'cpu  100 1 20 9000 50 2 7 70 40 0\ncpu0 1 1 1 1 1 1 1 1 0 0\n';
  expect([hostTime(stat), hostTime('')]).toEqual([
    { stolenMs: 700, wantedMs: 2000 },
    { stolenMs: 0, wantedMs: 0 },
  ]);
});

test('a busy host gets a warning, which a comparison gives once', () => {
  const warning = (share) => ({ code: 'stolen-time', message: expect.stringContaining(` ${share} `) });
  expect([runWith(100).warnings, runWith(1200).warnings]).toEqual([[], [warning('60%')]]);
  expect(
    compareRuns(runWith(1000), runWith(1400)).warnings.filter(({ code }) => code !== 'unpaired'),
  ).toEqual([warning('60%')]);
});

test("a trial records the host's time", async () => {
  needs({ '/proc/stat': 'procfs' });
  const [{ host }] = (await measure((await httpServer()).url, { duration: '200ms' })).trials;
  expect([host.wantedMs > 0, host.stolenMs <= host.wantedMs]).toEqual([true, true]);
});
