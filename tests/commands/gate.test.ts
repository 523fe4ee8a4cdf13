import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually, journalIn, loadgrid, startLoadgrid } from '../support/cli.ts';
import { folderWith, writeFiles } from '../support/files.ts';
import { experiment, gate } from '../support/gates.ts';
import { git } from '../support/git.ts';
import { needs } from '../support/needs.ts';

test('unchanged code passes early, alternating fresh processes that get the same requests', async () => {
  const noting = { NOTE_REQUESTS: 1 };
  const rest = {
    setup: ['sh', '-c', 'echo once >>built'],
    requests: ['/${uuid}'],
    load: { connections: 2, requests: 8 },
  };
  const { folder, result } = await gate(noting, noting, [], rest);
  const { rounds } = result.json.cells[0];
  expect([result.code, result.json.verdict, result.json.paired, rounds < 28]).toEqual([
    0,
    'pass',
    true,
    true,
  ]);

  const journal = journalIn(folder);
  const starts = journal.filter(({ event }) => event === 'start');
  const order = starts.map(({ cwd }) => cwd.at(-3)).join('');
  const urlsOf = ({ pid }) => journal.flatMap((entry) => (entry.pid === pid && entry.url) || []).toSorted();
  expect(order).toMatch(new RegExp(`^(onno|noon){${rounds / 2}}$`));
  expect([urlsOf(starts[0]), urlsOf(starts[0]).length]).toEqual([urlsOf(starts[1]), 9]);
  expect(['old', 'new'].map((side) => readFileSync(join(folder, side, 'built'), 'utf8'))).toEqual([
    'once\n',
    'once\n',
  ]);
  expect((await loadgrid(folder, ['compare', 'base', 'candidate', '--json'])).json).toEqual(result.json);
});

test('a slowdown fails with exit 1, and CI gets Markdown, JUnit and HTML', async () => {
  const summary = join(folderWith({ summary: 'earlier step\n' }), 'summary');
  const flags = ['--markdown', 'out/s.md', '--junit', 'out/j.xml', '--html', 'out/r.html'];
  const { folder, result } = await gate(
    {},
    { DELAY_MS: 100 },
    flags,
    {},
    { env: { GITHUB_STEP_SUMMARY: summary } },
  );
  const read = (name) => readFileSync(join(folder, 'out', name), 'utf8');
  expect([result.code, result.json.verdict]).toEqual([1, 'regression']);
  expect(result.stderr).toMatch(/^The gate took [\d.]+ s: .*timing [\d.]+ s \([\d.]+ s of it to start/m);
  expect(read('s.md')).toMatch(/^## Regression[^]*\| median latency \|.*\| regression \|/);
  expect(readFileSync(summary, 'utf8')).toBe(`earlier step\n${read('s.md')}\n`);
  expect([read('j.xml'), read('r.html')]).toEqual([
    expect.stringContaining('failures="1"'),
    expect.stringContaining('"verdict":"regression"'),
  ]);
});

test('a gross slowdown is decided by one pair of servers, however small the budget', async () => {
  const { folder, result } = await gate({}, { DELAY_MS: 150 }, ['--budget', '100ms', '--no-profile']);
  expect([result.code, journalIn(folder).filter(({ event }) => event === 'start').length]).toEqual([1, 2]);
});

describe('against a git ref', () => {
  function repository() {
    needs('git');
    const [folder, journal] = [folderWith(), folderWith()];
    writeFiles(folder, { 'bench/e.json': experiment(journal), 'bench/settings.json': {} });
    for (const words of [
      ['init', '-b', 'main'],
      ['add', '.'],
      ['commit', '-m', 'one'],
      ['commit', '--allow-empty', '-m', 'two'],
    ]) {
      git(folder, ...words);
    }
    return { folder, journal, worktrees: () => git(folder, 'worktree', 'list').trim().split('\n').length };
  }

  test("measures uncommitted changes at the experiment's place, and leaves the tree as it was", async () => {
    const { folder, journal, worktrees } = repository();
    writeFiles(folder, { 'bench/settings.json': { DELAY_MS: 100 } });
    const { json } = await loadgrid(folder, ['gate', 'bench/e.json', '--base', 'HEAD~1', '--json']);
    expect([json.verdict, json.base.commit]).toEqual([
      'regression',
      git(folder, 'rev-parse', 'HEAD~1').trim(),
    ]);
    expect([git(folder, 'status', '--porcelain'), worktrees()]).toEqual([' M bench/settings.json\n', 1]);
    const folders = [...new Set(journalIn(journal).flatMap(({ cwd }) => cwd ?? []))];
    expect(folders.map((cwd) => [cwd.endsWith('/bench'), existsSync(cwd)].join()).toSorted()).toEqual([
      'true,false',
      'true,false',
    ]);
    expect((await loadgrid(folder, ['show', 'candidate', '--json'])).json.environment.git).toMatchObject({
      branch: 'main',
      dirty: true,
    });
  });

  test.each(['SIGINT', 'SIGKILL'])('removes its worktrees after %s', async (signal) => {
    const { folder, journal, worktrees } = repository();
    const { child } = startLoadgrid(folder, [
      'gate',
      'bench/e.json',
      '--base',
      'HEAD~1',
      '--candidate',
      'main',
      '-d',
      20,
    ]);
    await eventually(() => expect([journalIn(journal).length, worktrees()]).toEqual([1, 3]));
    child.kill(signal);
    await eventually(() => expect(worktrees()).toBe(1));
  });

  test('tells a shallow clone how to get the ref', async () => {
    const clone = folderWith();
    git(clone, 'clone', '--depth', '1', `file://${repository().folder}`, '.');
    expect(await loadgrid(clone, ['gate', 'bench/e.json', '--base', 'HEAD~1'])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/shallow clone.*git fetch --unshallow.*fetch-depth: 0/),
    });
  });
});
