// Both sides of a gate stand on the same ground. Nothing here is measured.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { changedFiles } from '../../dist/scripts/sides/changes.js';
import { outsideDatabases } from '../../dist/scripts/sides/outside-database.js';
import { placedIn, setUpSite } from '../../dist/scripts/sides/site.js';
import { Sites } from '../../dist/scripts/sides/sites.js';
import { openSqlite } from '../../dist/targets/sqlite.js';
import { loadgrid } from '../support/cli.ts';
import { ROOT, folderWith, writeFiles } from '../support/files.ts';
import { git } from '../support/git.ts';
import {
  BRIEFLY,
  WRITER,
  contentsOf,
  offline,
  project,
  repliesOf,
  sidesOf,
  target,
} from '../support/sides.ts';

beforeEach(() => void offline());

const codesOf = ({ run }) => run.warnings.map(({ code }) => code);

describe('the snapshot', () => {
  test('has what a commit of everything would, beside the base', async () => {
    const folder = project({}, { gone: '', staged: 'old', edited: 'old', built: 'stale' });
    writeFiles(folder, { staged: 'new' });
    git(folder, 'add', '.');
    writeFiles(folder, { edited: 'new', 'a b/né w': 'new', 'env/pyvenv.cfg': '', 'env/bin/pip': '' });
    rmSync(join(folder, 'gone'));
    symlinkSync('edited', join(folder, 'link'));
    const [before, status] = [contentsOf(folder), git(folder, 'status', '--porcelain')];
    const { sites, read, close, candidate } = await sidesOf(folder);
    expect(changedFiles(sites)).toEqual(['a b/né w', 'edited', 'gone', 'link', 'staged']);
    expect([read('edited'), readlinkSync(join(sites.candidate.root, 'link'))]).toEqual([
      ['old', 'new'],
      'edited',
    ]);
    expect(dirname(dirname(sites.candidate.root))).toBe(dirname(dirname(sites.base.root)));
    expect(git(sites.candidate.root, 'rev-parse', 'HEAD')).toBe(git(folder, 'rev-parse', 'HEAD'));
    expect([candidate.run.environment.git.branch, candidate.run.pairing.sameCode]).toEqual([
      'main',
      undefined,
    ]);
    close();
    expect([contentsOf(folder), git(folder, 'status', '--porcelain')]).toEqual([before, status]);
    expect(existsSync(sites.candidate.root)).toBe(false);
  });

  test("is under no dot-folder, where Express 5's sendFile would refuse", async () => {
    vi.stubEnv('XDG_CACHE_HOME', join(folderWith(), '.cache'));
    vi.stubEnv('TMPDIR', folderWith());
    const express = JSON.stringify(join(ROOT, 'node_modules/express'));
    const server = `require(${express})().get('/', (_, r) => r.sendFile(__dirname + '/page')).listen(process.env.PORT, '127.0.0.1');`;
    const sides = await sidesOf(project({ setup: 'true' }, { 'server.js': server, page: 'hello' }));
    expect(await sides.replies()).toEqual(['hello', 'hello']);
  });

  test('is not made of a folder that the user names', async () => {
    const folder = project();
    const { sites } = await sidesOf(folder, { candidate: folder });
    expect([sites.candidate.folder, sites.candidate.checkout]).toEqual([folder, undefined]);
  });

  test('can be built and started alone, even outside a repository', async () => {
    const folder = folderWith({ 'server.js': WRITER, 'e.json': { target, setup: 'touch queue' } });
    const [before, sites] = [contentsOf(folder), new Sites({}, () => {})];
    onTestFinished(() => sites.close());
    const site = await sites.openSnapshot(loadExperiment(join(folder, 'e.json')));
    const experiment = loadExperiment(join(folder, 'e.json'), placedIn(site));
    await setUpSite(site, experiment, { signal: new AbortController().signal, tell() {} });
    expect([await repliesOf(experiment), contentsOf(folder)]).toEqual([['+ 1 true'], before]);
  });

  test('finds what gate.shared lists by a relative path too', async () => {
    const folder = project({ gate: { shared: ['big.db'] } }, { 'big.db': 'rows' });
    const { read, candidate, close } = await sidesOf(folder);
    expect([read('big.db'), codesOf(candidate)]).toEqual([['rows', 'rows'], []]);
    close();
    expect(existsSync(join(folder, 'big.db'))).toBe(true);
  });
});

test('what looks into the base is loaded into the candidate too, so that it costs both the same', async () => {
  const log = join(folderWith(), 'starts');
  const note = `JSON.stringify([process.env.NODE_OPTIONS, Object.keys(process.env).sort()]) + '\\n'`;
  const folder = project(
    {},
    { 'server.js': `require('fs').appendFileSync(${JSON.stringify(log)}, ${note}); ${WRITER}` },
  );
  await loadgrid(folder, ['gate', ...BRIEFLY, '--rounds', 1]);
  const [first, second] = readFileSync(log, 'utf8').split('\n');
  expect([first, second]).toEqual([expect.stringContaining('LOADGRID_INSPECTION'), first]);
});

describe('data', () => {
  test('a real gate of the same code leaves an ignored database out, says both, and changes nothing', async () => {
    const folder = project({}, { 'dev.db': 'many rows' });
    const before = contentsOf(folder);
    const { json } = await loadgrid(folder, ['gate', ...BRIEFLY, '--rounds', 1, '--json']);
    expect(json.explanation).toContainEqual(expect.stringContaining('Both sides are the same code'));
    expect(json.cells[0].metrics.length).toBeGreaterThan(0);
    expect(json.warnings).toContainEqual({
      code: 'database-left-out',
      message: expect.stringMatching(/dev\.db.*gate\.copy/),
    });
    expect(contentsOf(folder)).toEqual(before);
  });

  test('a database is missed inside an ignored folder too, but not among packages', async () => {
    const files = { 'built/db/sessions.db': '', 'node_modules/a/fixture.db': '', 'built/.cache/tool.db': '' };
    const { candidate, replies } = await sidesOf(project({}, { ...files, 'dev.db': 'rows' }));
    expect(candidate.run.warnings[0].message).toContain("tree's built/db/sessions.db and dev.db, which");
    expect(await replies()).toEqual(['+ 1 false', '+ 1 false']);
  });

  test('every server starts from what setup left, in this gate and the next', async () => {
    const folder = project({ setup: [['sh', '-c', 'printf seed > dev.db; mkdir queue; touch queue/job']] });
    const fresh = ['seed+ 1 true', 'seed+ 1 true'];
    const first = await sidesOf(folder);
    expect([await first.replies(), await first.replies()]).toEqual([fresh, fresh]);
    first.close();
    const second = await sidesOf(folder);
    expect([second.told.base, await second.replies()]).toEqual([['reused from an earlier gate'], fresh]);
  });

  test('gate.copy reaches both sides, and a migration of it is not lost to the cache', async () => {
    const setup = [['sh', '-c', 'printf " migrated" >> dev.db']];
    const folder = project({ setup, gate: { copy: ['dev.db'] } }, { 'dev.db': 'rows' });
    (await sidesOf(folder)).close();
    const { replies, candidate } = await sidesOf(folder);
    expect([await replies(), codesOf(candidate)]).toEqual([Array(2).fill('rows migrated+ 1 false'), []]);
  });

  test('a change among the packages cannot be undone, so it is a warning and the build is dropped', async () => {
    const folder = project({ setup: [['sh', '-c', 'mkdir node_modules; touch node_modules/state']] });
    const first = await sidesOf(folder);
    const { data, root } = first.sites.base.checkout;
    writeFiles(root, { 'node_modules/state': 'changed' });
    data.restore();
    expect(data.warnings()).toMatchObject([{ code: 'data-not-fresh' }]);
    first.close();
    expect((await sidesOf(folder)).read('node_modules/state')).toEqual(['', '']);
  });

  async function query(file, sql) {
    const database = await openSqlite(file, { create: false });
    return (await database.query(sql).finally(() => database.close()))[0];
  }

  test('an untracked SQLite file reaches both, with the rows that are only in its log, and is not touched', async () => {
    const folder = project();
    const database = await openSqlite(join(folder, 'shop.sqlite'), { create: true });
    onTestFinished(() => database.close());
    await database.script('PRAGMA journal_mode = WAL; CREATE TABLE t (n); INSERT INTO t VALUES (1), (2)');
    const before = contentsOf(folder);
    const { sites, candidate } = await sidesOf(folder);
    for (const { root } of Object.values(sites)) {
      expect(await query(join(root, 'shop.sqlite'), 'SELECT count(*) AS n FROM t')).toEqual({ n: 2 });
    }
    expect([contentsOf(folder), candidate.run.pairing.sameCode]).toEqual([before, true]);
  });

  test('a SQLite file that is being written is copied whole, and as of one moment', async () => {
    const folder = project({ gate: { copy: ['live.db*'] } });
    const script = `import { openSqlite } from ${JSON.stringify(join(ROOT, 'dist/targets/sqlite.js'))};
      const database = await openSqlite('live.db', { create: true });
      await database.script('PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA wal_autocheckpoint = 5; CREATE TABLE t (n)');
      for (let n = 1; n < 1e6; n++) {
        await database.script('BEGIN; INSERT INTO t VALUES (' + n + '); INSERT INTO t VALUES (-' + n + '); COMMIT');
        if (n === 1) console.log('writing');
      }`;
    const writer = spawn(process.execPath, ['--input-type=module', '-e', script], { cwd: folder });
    onTestFinished(() => void writer.kill('SIGKILL'));
    await once(writer.stdout, 'data');
    const { sites } = await sidesOf(folder);
    const sql =
      'SELECT count(*) AS n, sum(n) AS sum, (SELECT * FROM pragma_integrity_check) AS state, (SELECT * FROM pragma_journal_mode) AS mode FROM t';
    const [base, candidate] = await Promise.all(
      Object.values(sites).map(({ root }) => query(join(root, 'live.db'), sql)),
    );
    expect([base, candidate]).toEqual([{ n: candidate.n, sum: 0, state: 'ok', mode: 'wal' }, base]);
  });

  const post = [{ method: 'POST', path: '/' }];
  const backing = { db: { command: 'postgres' } };
  test.each([
    ['a URL', { env: { DATABASE_URL: 'postgres://a:SECRET@db.test/shop' } }, post, true],
    ['a host', { env: { DB_HOST: 'db.test' } }, post, true],
    ['a file', { env: { DATABASE_URL: 'sqlite:////srv/shop.db' } }, post, true],
    ['a load that only reads', { env: { DATABASE_URL: 'postgres://db.test/shop' } }, ['/'], false],
    [
      'a backing service',
      { env: { DATABASE_URL: 'postgres://127.0.0.1:${db.port}/' }, backing },
      post,
      false,
    ],
    ['a file of the side', { env: { DATABASE_URL: 'sqlite:///shop.db' } }, post, false],
  ])('one outside database: %s', (_, more, requests, warns) => {
    const warnings = outsideDatabases(loadExperiment({ target: { ...target, ...more }, requests }), []);
    expect(warnings.map(({ code }) => code)).toEqual(warns ? ['shared-database'] : []);
    expect(JSON.stringify(warnings)).not.toContain('SECRET');
  });

  test('an outside database is found in .env', async () => {
    const folder = project({ requests: post }, { '.env': 'SHOP_DB="mysql://db.test/shop"\n' });
    expect((await sidesOf(folder)).candidate.run.warnings).toEqual([
      { code: 'shared-database', message: expect.stringContaining('SHOP_DB') },
    ]);
  });
});
