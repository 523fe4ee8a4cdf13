import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeArchive } from '../../dist/reports/exchange/archive.js';
import { compareRuns, compareTwoCells } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { runOutline } from '../../dist/reports/text/outline.js';
import { listingWithOutcomes } from '../../dist/reports/viewer/outcomes.js';
import { withStore } from '../../dist/scripts/measuring/store.js';
import { loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { runOf } from '../support/records.ts';

const sideOf = (side, rps) =>
  runOf({
    id: side,
    kind: 'gate',
    rounds: 6,
    pairing: { id: 'g', side, margins: { rps: 0.05 } },
    figures: (_, round) => ({ rps: rps + round }),
  });
const [base, candidate] = [sideOf('base', 1000), sideOf('candidate', 500)];
const LISTED = [
  { id: 'base', side: 'base', verdict: 'regression', outcome: 'The base of candidate.' },
  {
    id: 'candidate',
    side: 'candidate',
    verdict: 'regression',
    outcome: expect.stringMatching(/^Regression: 1.99x/),
  },
];

test('a gate whose candidate is imported first keeps its roles and its verdict', async () => {
  const folder = folderWith();
  writeFileSync(join(folder, 'gate.json'), writeArchive([candidate]) + writeArchive([base]));
  await loadgrid(folder, ['import', 'gate.json']);
  expect((await loadgrid(folder, ['list', '--json'])).json).toMatchObject(LISTED);
});

test('the viewer works out the verdict of a gate that stored none, whichever side came first', async () => {
  const list = listingWithOutcomes();
  await withStore(join(folderWith(), 'results.db'), 'write', async (store) => {
    for (const stored of [candidate, base]) await store.importRun(stored, []);
    // Each answer works out at least one.
    await list(store);
    expect(await list(store)).toMatchObject(LISTED);
  });
});

test('a comparison says why it has its verdict as data', () => {
  const [slow, fast] = [candidate, base].map(analyzeRun);
  const elsewhere = analyzeRun(runOf({ cells: [{ a: 1 }] }));
  expect([compareRuns(fast, slow), compareRuns(slow, fast), compareRuns(fast, elsewhere)]).toMatchObject([
    { conclusion: { kind: 'metric', metric: 'rps', ratio: { estimate: expect.closeTo(0.5, 1) } } },
    { conclusion: { kind: 'pass' } },
    { conclusion: { kind: 'no-common-cell' } },
  ]);
});

test("a gate's cells were measured at different times, and are not ranked", () => {
  const pairing = { id: 'g', side: 'candidate', margins: {}, verdict: 'pass' };
  const run = analyzeRun(
    runOf({
      kind: 'gate',
      pairing,
      cells: [{ a: 1 }, { a: 2 }],
      figures: ({ a }, round) => ({ rps: 100 * a + round }),
    }),
  );
  expect([run.answers, run.findings, compareTwoCells(run, ...run.cells).paired]).toEqual([[], [], false]);
  expect(runOutline(run)[2].text).toMatch(
    /^This is the candidate of a gate\. Verdict: pass\..* not ranked\.$/,
  );
});
