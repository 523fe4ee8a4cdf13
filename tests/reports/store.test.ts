import { copyFileSync, existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { ResultsError } from '../../dist/reports/results-error.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { MIGRATIONS, openDatabase } from '../../dist/reports/store/database.js';
import { Store } from '../../dist/reports/store/store.js';
import * as cli from '../support/cli.ts';
import { ROOT, folderWith } from '../support/files.ts';
import { needsNamespaces } from '../support/needs.ts';
import { runOf } from '../support/records.ts';
import { httpServer } from '../support/servers.ts';
import { DRIVERS } from '../support/sqlite.ts';

const FORMAT_1 = join(ROOT, 'tests/fixtures/files/format-1');

function copyOfFormat1(folder = folderWith()) {
  copyFileSync(`${FORMAT_1}.db`, join(folder, 'results.db'));
  return join(folder, 'results.db');
}

/** Up to format 3, a gate printed each side's figures moved to fit the change. Those are not kept. */
function withoutFittedFigures(gate) {
  const without = (items, ...keys) =>
    items?.map((item) => Object.fromEntries(Object.entries(item).filter(([key]) => !keys.includes(key))));
  const cells = gate.cells.map(({ metrics, requests, cause, ...cell }) => ({
    ...cell,
    metrics: without(metrics, 'base', 'candidate'),
    ...(requests && { requests: without(requests, 'base', 'candidate') }),
    cause: { ...cause, blamed: without(cause.blamed, 'baseMs', 'candidateMs') },
  }));
  return { ...gate, cells };
}

describe.each(DRIVERS)('with $name', ({ open, env }) => {
  const loadgrid = (folder, words, options) => cli.loadgrid(folder, words, { env, ...options });
  const loadRun = (db, reference) => withStore(db, 'read', (store) => store.load(reference));

  async function withStore(db, access, use) {
    const store = await Store.open(db, open, access);
    return use(store).finally(() => store.close());
  }

  async function execute(file, sql) {
    const database = await open(file, { create: true });
    await database.script(sql).finally(() => database.close());
  }

  // The two files are never regenerated: they stand for what users have on their disks.
  test('a store of format 1 opens whole, with the figures it had when it was written', async () => {
    const db = copyOfFormat1();
    const expected = JSON.parse(readFileSync(`${FORMAT_1}.json`, 'utf8'));
    const listed = await withStore(db, 'read', (store) => store.list());
    expect(listed.map(({ kind }) => kind).toSorted()).toEqual(['capacity', 'gate', 'gate', 'run', 'run']);
    for (const { id } of listed) {
      const stored = await loadRun(db, id);
      expect(stored).toMatchObject(expected[id].stored);
      expect(analyzeRun(stored).cells.map(({ summary }) => summary)).toMatchObject(expected[id].summaries);
    }
  });

  test('a gate of format 1 keeps the verdict and figures that its release gave, also once the store is migrated', async () => {
    const db = copyOfFormat1();
    const released = JSON.parse(readFileSync(`${FORMAT_1}-gate.json`, 'utf8'));
    const compare = async () =>
      (await loadgrid('/', ['compare', released.base.id, released.candidate.id, '--json', '--db', db])).json;
    expect(await compare()).toMatchObject(released);
    expect(readFileSync(db)).toEqual(readFileSync(`${FORMAT_1}.db`));
    await withStore(db, 'write', async () => {});
    expect([await compare(), readFileSync(db).readUInt32BE(60)]).toMatchObject([released, MIGRATIONS.length]);
  });

  test('a migration keeps every row, and one that fails changes nothing', async () => {
    const db = copyOfFormat1();
    await expect(
      openDatabase(db, open, 'read', [...MIGRATIONS, 'DELETE FROM trials; NOT SQL']),
    ).rejects.toThrow('syntax error');
    expect(readFileSync(db)).toEqual(readFileSync(`${FORMAT_1}.db`));
    const database = await openDatabase(db, open, 'read', [
      ...MIGRATIONS,
      'ALTER TABLE runs ADD COLUMN note DEFAULT 7',
    ]);
    expect(
      await database.query(
        'SELECT sum(note) AS sum, (SELECT user_version FROM pragma_user_version) AS format FROM runs',
      ),
    ).toEqual([{ sum: 35, format: MIGRATIONS.length + 1 }]);
    await database.close();
  });

  test('a run is found by id, prefix, label or "latest", and a label stays text', async () => {
    const db = join(folderWith(), 'results.db');
    const label = `x'); DROP TABLE runs; --`;
    await withStore(db, 'write', async (store) => {
      for (const [id, name] of [
        ['abc111', label],
        ['abc222', label],
        ['def333', null],
      ]) {
        await store.importRun(runOf({ id, label: name }), []);
      }
    });
    const found = await Promise.all(
      ['abc111', 'abc2', label, 'latest'].map(async (reference) => (await loadRun(db, reference)).run.id),
    );
    expect(found).toEqual(['abc111', 'abc222', 'abc222', 'def333']);
    await expect(loadRun(db, 'abc')).rejects.toThrow('begins 2 run ids');
    await expect(loadRun(db, '%')).rejects.toThrow('No run');
  });

  test('reading a store that does not exist creates nothing', async () => {
    const folder = folderWith();
    expect((await loadgrid(folder, ['list', '--json'])).json).toEqual([]);
    expect(await loadgrid(folder, ['show', 'latest'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('There are no runs'),
    });
    expect(readdirSync(folder)).toEqual([]);
  });

  test.each([
    ['no database', (db) => writeFileSync(db, 'my notes\n'), 'is not a loadgrid store'],
    [
      'foreign',
      (db) => execute(db, 'PRAGMA application_id = 0; PRAGMA journal_mode = WAL'),
      "another program's database",
    ],
    ['newer', (db) => execute(db, 'PRAGMA user_version = 99'), 'from a newer loadgrid'],
    ['cut short', (db) => writeFileSync(db, readFileSync(db).subarray(0, 9000)), 'is corrupt'],
    ['overwritten', (db) => writeFileSync(db, readFileSync(db).fill(0x55, 4096)), 'is corrupt'],
  ])('a store that is %s gets a clear message, and is left as it was', async (_, damage, message) => {
    const folder = folderWith();
    const db = copyOfFormat1(folder);
    await damage(db);
    const before = readFileSync(db);
    for (const access of ['read', 'write']) {
      await expect(withStore(db, access, (store) => store.list())).rejects.toMatchObject({
        constructor: ResultsError,
        message: expect.stringContaining(message),
      });
    }
    expect([readFileSync(db).equals(before), readdirSync(folder)]).toEqual([true, ['results.db']]);
  });

  test('a command refuses a damaged store before it sends anything', async () => {
    const [folder, server] = [folderWith(), await httpServer()];
    const db = copyOfFormat1(folder);
    writeFileSync(db, readFileSync(db).fill(0x55, 4096));
    for (const words of [['list'], ['run', server.url]]) {
      expect(await loadgrid(folder, [...words, '--db', db])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('is corrupt'),
      });
    }
    expect([readdirSync(folder), server.connections]).toEqual([['results.db'], 0]);
  });

  describe('on a file system of its own', () => {
    beforeEach(needsNamespaces);
    const within = (script) => ({ through: ['unshare', '--mount', 'sh', '-c', script, 'sh'] });

    test('a read-only store can be read, and refuses a run', async () => {
      const [folder, server] = [folderWith(), await httpServer()];
      const db = copyOfFormat1(folder);
      const readOnly = within(`mount --bind -o ro ${folder} ${folder} && exec "$@"`);
      expect((await loadgrid('/', ['list', '--json', '--db', db], readOnly)).json).toHaveLength(5);
      expect(await loadgrid('/', ['run', server.url, '--db', db], readOnly)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('is read-only'),
      });
    });

    test('a disk that fills up ends the run with what was measured, and the store still opens', async () => {
      const [folder, server] = [folderWith({ 'disk/.keep': '' }), await httpServer()];
      const small = within(
        'mount -t tmpfs -o size=100k none disk && { "$@"; status=$?; cp disk/results.db* .; exit $status; }',
      );
      const { code, json, stderr } = await loadgrid(
        folder,
        ['run', server.url, '-n', 200, '--rounds', 500, '--json', '--db', 'disk/results.db'],
        small,
      );
      expect([code, stderr]).toEqual([4, expect.stringContaining('the disk is full')]);
      const { run, trials } = await loadRun(join(folder, 'results.db'), 'latest');
      expect([run.status, trials.length]).toEqual(['interrupted', json.cells[0].trials.length - 1]);
    });
  });

  test('two runs and the viewer share one store', async () => {
    const [folder, server] = [folderWith(), await httpServer()];
    const viewer = cli.startLoadgrid(folder, ['view', '--port', 0], { env });
    await cli.eventually(() => expect(viewer.output.stdout).toContain('http://'));
    const runs = Promise.all(
      ['a', 'b'].map((label) =>
        loadgrid(folder, ['run', server.url, '--label', label, '-n', 20, '--rounds', 15]),
      ),
    );
    await cli.eventually(async () => {
      const response = await fetch(`${viewer.output.stdout.trim()}api/runs`);
      expect.soft(response.status).toBe(200);
      expect((await response.json()).map(({ status, trials }) => `${status} ${trials}`)).toEqual([
        'complete 15',
        'complete 15',
      ]);
    }, 60_000);
    expect((await runs).map(({ code }) => code)).toEqual([0, 0]);
  });

  test('prune deletes old runs with their trials, and gives the space back', async () => {
    const folder = folderWith();
    const db = join(folder, 'results.db');
    await withStore(db, 'write', async (store) => {
      for (const days of [90, 60, 40, 1]) {
        await store.importRun(
          runOf({ id: `d${days}`, rounds: 40, startedAt: new Date(Date.now() - days * 864e5).toISOString() }),
          [],
        );
      }
    });
    const size = readFileSync(db).length;
    const prune = async (...words) =>
      (await loadgrid(folder, ['prune', '--db', db, '--json', ...words])).json.deleted.map(({ id }) => id);
    expect(await prune('--older-than', '30d', '--dry-run')).toEqual(['d40', 'd60', 'd90']);
    expect(await prune('--older-than', '30d', '--keep', 2)).toEqual(['d60', 'd90']);
    expect((await loadgrid(folder, ['prune', '--db', db, '--older-than', 30])).code).toBe(2);
    expect([
      (await loadRun(db, 'd40')).trials.length,
      readFileSync(db).length < 0.7 * size,
      existsSync(`${db}-journal`),
    ]).toEqual([40, true, false]);
  });

  test('a store of format 2 opens whole, with its answer, its verdict and its profiles', async () => {
    const fixture = join(ROOT, 'tests/fixtures/files/format-2');
    const db = join(folderWith(), 'results.db');
    copyFileSync(`${fixture}.db`, db);
    const written = JSON.parse(readFileSync(`${fixture}.json`, 'utf8'));
    const printed = async (...words) => (await loadgrid('/', [...words, '--json', '--db', db])).json;
    // Its writer called the cell that takes eight times as long a tie.
    const answers = written.run.answers.map((answer) => ({ ...answer, ties: [] }));
    expect(await printed('show', 'streams')).toMatchObject({ ...written.run, answers });
    expect(await printed('compare', 'base', 'candidate')).toMatchObject(withoutFittedFigures(written.gate));
  });

  test('a store of format 3 opens whole, with its endpoints, its counts and its cause', async () => {
    const fixture = join(ROOT, 'tests/fixtures/files/format-3');
    const db = join(folderWith(), 'results.db');
    copyFileSync(`${fixture}.db`, db);
    const { json } = await loadgrid('/', ['compare', 'base', 'candidate', '--json', '--db', db]);
    expect(json).toMatchObject(
      withoutFittedFigures(JSON.parse(readFileSync(`${fixture}.json`, 'utf8')).gate),
    );
    const [base, candidate] = [await loadRun(db, 'base'), await loadRun(db, 'candidate')].map(
      (stored) => analyzeRun(stored).cells[0].summary.rps,
    );
    expect([json.cells[0].metrics[0], json.explanation[0]]).toMatchObject([
      { base, candidate },
      'Regression on GET /books: 4.4x slower (4-4.8x), 2.56 ms from 542 µs.',
    ]);
  });

  test('two connections of one process take turns at the lock', async () => {
    const db = join(folderWith(), 'results.db');
    await Promise.all(
      ['a', 'b'].map((id) => withStore(db, 'write', (store) => store.importRun(runOf({ id }), []))),
    );
    expect(await withStore(db, 'read', (store) => store.list())).toHaveLength(2);
  });

  test.each(DRIVERS)('what it writes is read whole with $name', async (reader) => {
    const db = join(folderWith(), 'results.db');
    const stored = { ...runOf({ id: 'a', label: 'naïve 🐌' }), profiles: [{ cell: 0, frames: ['größe'] }] };
    await withStore(db, 'write', (store) => store.importRun(stored, []));
    const store = await Store.open(db, reader.open, 'read');
    expect(await store.load('naïve 🐌').finally(() => store.close())).toEqual(stored);
  });
});
