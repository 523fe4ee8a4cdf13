// Tables grown in a SQLite file, without a server.
import { expect, test } from 'vitest';
import { distinctValues } from '../../dist/runners/data/made-values.js';
import { recipeFor } from '../../dist/runners/data/recipe.js';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { seededRandom } from '../../dist/runners/pacing/random.js';
import { growAll, sqliteWith, surveyOf, valueOf } from '../support/data.ts';

const MONITOR = `
CREATE TABLE users (id INTEGER PRIMARY KEY AUTOINCREMENT, email TEXT UNIQUE, role TEXT);
CREATE TABLE profiles (user_id INTEGER PRIMARY KEY REFERENCES users, theme TEXT);
CREATE TABLE checks (id INTEGER PRIMARY KEY, user_id INTEGER REFERENCES users, code CHAR(32), name TEXT, kind_id REFERENCES kinds);
CREATE TABLE flips (id INTEGER PRIMARY KEY, check_id INTEGER, created TEXT, seen TEXT, state TEXT, CHECK (seen >= created));
CREATE TABLE kinds (id INTEGER PRIMARY KEY, label TEXT);
CREATE TABLE schema_migrations (version TEXT PRIMARY KEY);
CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT);
INSERT INTO users VALUES (1, 'ada@example.test', 'admin');
INSERT INTO profiles VALUES (1, 'dark');
INSERT INTO kinds VALUES (1, 'cron');
INSERT INTO checks VALUES (1, 1, '0f8fad5bd9cb469fa16570867728950e', 'Nightly backup of the files', 1), (2, 1, '7c9e6679742540de944be07fc1f90ae7', 'Weekly report', 1);
INSERT INTO flips VALUES (1, 1, '2024-03-01 10:00:00.123456', '2024-03-01 10:00:05', 'up');
INSERT INTO schema_migrations VALUES ('001');
INSERT INTO settings VALUES ('title', 'Monitor');`;

const sizesOf = async (database) =>
  Object.fromEntries((await surveyOf(database)).map(({ name, rows }) => [name, rows]));

test('tables grow wide, and deep under the row that a request names, and the others are left alone', async () => {
  const database = await sqliteWith(MONITOR);
  expect(await growAll([database], 2000, ['7c9e6679742540de944be07fc1f90ae7'])).toEqual([]);
  expect(await sizesOf(database)).toEqual({
    users: 2000,
    profiles: 2000,
    checks: 2000,
    flips: 2000,
    kinds: 1,
    schema_migrations: 1,
    settings: 1,
  });
  const count = (rest) => valueOf(database, `SELECT count(*) FROM ${rest}`);
  // It has moved to the end, where a scan finds it last.
  expect(await valueOf(database, "SELECT id FROM checks WHERE code LIKE '7c9e667974%'")).toBe(2001);
  expect(await count('flips WHERE check_id = 2001')).toBe(500);
  expect(await count('flips WHERE check_id = 1')).toBe(1);
  expect(await valueOf(database, 'SELECT max(id) FROM flips WHERE check_id = 2001')).toBeLessThan(1500);
  // A user's checks are listed whole, so they stay few.
  expect(await count('checks WHERE user_id = 1')).toBe(4);
  expect(await count('pragma_foreign_key_check')).toBe(0);
  expect(await count('flips WHERE check_id NOT IN (SELECT id FROM checks)')).toBe(0);
});

test('a row that a request names by its key keeps that key', async () => {
  const database = await sqliteWith(MONITOR);
  await growAll([database], 400, ['2', '7c9e6679742540de944be07fc1f90ae7']);
  expect(await valueOf(database, 'SELECT name FROM checks WHERE id = 2')).toBe('Weekly report');
});

test('columns keep their form, times and words are spread, and categories stay', async () => {
  const database = await sqliteWith(MONITOR);
  await growAll([database], 2000);
  const column = async (sql) => (await database.query(sql)).map((row) => Object.values(row)[0]);
  const codes = await column('SELECT DISTINCT code FROM checks');
  expect(codes.filter((code) => /^[\da-f]{12}4[\da-f]{19}$/.test(code))).toHaveLength(2000);
  expect(
    (await column('SELECT email FROM users')).filter((email) => /^ada\w*@example\.test$/.test(email)),
  ).toHaveLength(2000);
  expect(await column('SELECT DISTINCT role FROM users UNION ALL SELECT DISTINCT state FROM flips')).toEqual([
    'admin',
    'up',
  ]);
  const times = await column('SELECT DISTINCT created FROM flips ORDER BY 1');
  expect(times.filter((time) => /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.123456$/.test(time))).toHaveLength(2000);
  expect([times[0].slice(0, 7), times.at(-1)]).toEqual(['2023-03', '2024-03-01 10:00:00.123456']);
  const found = await valueOf(database, "SELECT count(*) FROM checks WHERE name LIKE '%backup%'");
  expect(found).toBeGreaterThan(1);
  expect(found).toBeLessThan(40);
});

test('a number changes only if it is a key or an id', async () => {
  const database =
    await sqliteWith(`CREATE TABLE accounts (id INTEGER PRIMARY KEY, owner SMALLINT, port_number INT, tenant_id INT);
    INSERT INTO accounts VALUES (1, 1, 80, 7)`);
  await growAll([database], 100);
  expect(await database.query('SELECT DISTINCT owner, port_number FROM accounts')).toEqual([
    { owner: 1, port_number: 80 },
  ]);
  expect(await valueOf(database, 'SELECT count(DISTINCT tenant_id) FROM accounts')).toBe(75);
});

test('both sides get the same rows, though one has lost a key and gained a table', async () => {
  const changed = `${MONITOR.replace('email TEXT UNIQUE', 'email TEXT').replace('user_id INTEGER REFERENCES users, code', 'user_id INTEGER, code')}
    CREATE TABLE audits (flip_id INTEGER REFERENCES flips);`;
  const sides = [await sqliteWith(MONITOR), await sqliteWith(changed)];
  await growAll(sides, 1500);
  for (const table of ['users', 'checks', 'flips']) {
    const [base, candidate] = await Promise.all(sides.map((side) => side.query(`SELECT * FROM ${table}`)));
    expect(base).toHaveLength(1500);
    expect(candidate).toEqual(base);
  }
});

test('a table that cannot grow is named with the reason, and the rest go on', async () => {
  const database = await sqliteWith(`
    CREATE TABLE banner (id INTEGER PRIMARY KEY CHECK (id = 1), shown TEXT); INSERT INTO banner VALUES (1, 'yes');
    CREATE TABLE late (id INTEGER PRIMARY KEY CHECK (id < 900), a, b, c); INSERT INTO late VALUES (1, 1, 1, 1);
    CREATE TABLE marks (late_id INTEGER REFERENCES late); INSERT INTO marks VALUES (1);
    CREATE TABLE coupons (code TEXT UNIQUE CHECK (length(code) = 8)); INSERT INTO coupons VALUES ('SUMMERXY');`);
  expect(await growAll([database], 1000)).toEqual([
    { table: 'banner', reason: expect.stringContaining('CHECK constraint failed: id = 1') },
    { table: 'late', reason: expect.stringContaining('CHECK constraint failed: id < 900') },
  ]);
  expect(await sizesOf(database)).toEqual({ banner: 1, late: 1, marks: 1000, coupons: 1000 });
  expect(await database.query('PRAGMA foreign_key_check')).toEqual([]);
});

test('odd names stay names, a search table stays whole, and the file keeps its triggers and its journal', async () => {
  const database = await sqliteWith(`PRAGMA journal_mode = WAL;
    CREATE TABLE "a""; DROP TABLE log; --" ("it's" BLOB PRIMARY KEY, "select" REAL) WITHOUT ROWID;
    INSERT INTO "a""; DROP TABLE log; --" VALUES (x'00112233445566778899', 0.1);
    CREATE TABLE notes (id INTEGER PRIMARY KEY, body TEXT, size AS (length(body)));
    CREATE VIRTUAL TABLE found USING fts5(body, content = notes, content_rowid = id);
    CREATE TRIGGER feed AFTER INSERT ON notes BEGIN INSERT INTO found (rowid, body) VALUES (new.id, new.body); END;
    INSERT INTO notes VALUES (1, 'a needle in it');
    CREATE TABLE log (line);
    CREATE TRIGGER logs AFTER INSERT ON notes BEGIN INSERT INTO log VALUES (1); END; ANALYZE;`);
  expect(await growAll([database], 1000)).toEqual([]);
  expect(await sizesOf(database)).toEqual({ 'a"; DROP TABLE log; --': 1000, notes: 1000, log: 0 });
  await database.query("INSERT INTO found (found, rank) VALUES ('integrity-check', 1)");
  expect(await valueOf(database, "SELECT count(*) FROM sqlite_master WHERE type = 'trigger'")).toBe(2);
  expect(await valueOf(database, 'PRAGMA journal_mode')).toBe('wal');
  expect(await valueOf(database, "SELECT stat FROM sqlite_stat1 WHERE tbl = 'notes'")).toBe('1000');
});

test('in schemas made at random, every table grows and no key breaks', async () => {
  for (let seed = 0; seed < 12; seed++) {
    const random = seededRandom('schemas', seed);
    const below = (count) => Math.floor(random() * count);
    const sizes = Array.from({ length: 4 }, () => 1 + below(4));
    const keyOf = sizes.map(
      () => [(row) => row + 1, (row) => `'k-${row}'`, (row) => `'${String(row).repeat(32)}'`][below(3)],
    );
    const script = sizes.map((size, at) => {
      const [first, second] = [below(at + 1), below(4)];
      const unique = ['', ', UNIQUE (a, n)', ', UNIQUE (n)', ', UNIQUE (a, b, word)'][below(4)];
      const rows = Array.from(
        { length: size },
        (_, row) =>
          `(${keyOf[at](row)}, ${keyOf[first](below(sizes[first]))}, ${keyOf[second](below(sizes[second]))}, ${row}, '${'wxyz'[row]}')`,
      );
      return `CREATE TABLE t${at} (id PRIMARY KEY, a REFERENCES t${first}, b REFERENCES t${second}, n, word${unique}); INSERT INTO t${at} VALUES ${rows};`;
    });
    const database = await sqliteWith(script.join('\n'));
    expect(await growAll([database], 600), script.join('\n')).toEqual([]);
    expect(await database.query('PRAGMA foreign_key_check'), script.join('\n')).toEqual([]);
    for (const rows of Object.values(await sizesOf(database))) expect(rows).toBeGreaterThan(100);
  }
});

test.each([
  [['ORD-0007', 'ORD-0012'], /^ORD-\d{4}$/],
  [['aB3xQz', 'Zk9Pqa'], /^\w{6}$/],
  [['https://example.test'], /^https:\/\/example\.test\/\w+$/],
  [['0F8FAD5B-D9CB-469F-A165-70867728950E'], /^[\dA-F]{8}-[\dA-F]{4}-4[\dA-F]{3}-A[\dA-F]{3}-[\dA-F]{12}$/],
  [['2024-02-29'], /^\d{4}-\d\d-\d\d$/],
  [['2024-02-29T10:00:00.000Z'], /^\d{4}-\d\d-\d\dT\d\d:\d\d:00\.000Z$/],
  [['a title that is exactly forty long, yes.'], /^.{40}$/],
])('copies of %j all differ, and keep the form', (values, form) => {
  const make = distinctValues({ name: 'x', kind: 'text', mostCharacters: 40 }, values, 'label', {
    total: 3000,
  });
  const made = Array.from({ length: 3000 }, (_, serial) => make(values[serial % values.length])(serial));
  expect(new Set([...made, ...values]).size).toBe(3000 + values.length);
  expect(made.filter((value) => !form.test(value))).toEqual([]);
});

test('a table of wide rows gets fewer, on both sides alike', async () => {
  const withBody = (length) =>
    sqliteWith(`CREATE TABLE entries (body); INSERT INTO entries VALUES (hex(zeroblob(${length})))`);
  const surveys = [await surveyOf(await withBody(10)), await surveyOf(await withBody(5000))];
  expect(recipeFor(surveys.slice(0, 1), 100_000).get('entries').rows).toBe(100_000);
  expect(recipeFor(surveys, 100_000).get('entries').rows).toBe(3000);
});

test('orders pile up under a user, and their items do not', async () => {
  const database =
    await sqliteWith(`CREATE TABLE users (id INTEGER PRIMARY KEY); INSERT INTO users VALUES (1);
    CREATE TABLE orders (id INTEGER PRIMARY KEY, user_id, placed_at); INSERT INTO orders VALUES (1, 1, 0);
    CREATE TABLE items (order_id, cents); INSERT INTO items VALUES (1, 995);`);
  const recipe = recipeFor([await surveyOf(database)], 100_000);
  expect(['orders', 'items'].map((name) => recipe.get(name).deepRows)).toEqual([25_000, 100]);
});

test('a deep copy brings its children and theirs, and one child each stays one', async () => {
  const database =
    await sqliteWith(`CREATE TABLE users (id INTEGER PRIMARY KEY); INSERT INTO users VALUES (1);
    CREATE TABLE feeds (id INTEGER PRIMARY KEY, user_id, seen_at); INSERT INTO feeds VALUES (1, 1, 0);
    CREATE TABLE entries (id INTEGER PRIMARY KEY, feed_id, seen_at); INSERT INTO entries VALUES (1, 1, 0), (2, 1, 0);
    CREATE TABLE files (id INTEGER PRIMARY KEY, entry_id, size); INSERT INTO files VALUES (1, 1, 5), (2, 2, 5);`);
  await growAll([database], 4000);
  const own = 'SELECT entries.id FROM entries JOIN feeds ON feeds.id = feed_id WHERE user_id = 1';
  // The pattern's, the deep ones, and two for each of four deep feeds.
  expect(await database.query(own)).toHaveLength(2 + 1000 + 8);
  expect(
    await database.query(
      `SELECT count(*) AS files, count(DISTINCT entry_id) AS entries FROM files WHERE entry_id IN (${own})`,
    ),
  ).toEqual([{ files: 1010, entries: 1010 }]);
  expect(await sizesOf(database)).toEqual({ users: 4000, feeds: 4000, entries: 4000, files: 4000 });
});

test('more than ten tables share the rows of ten', () => {
  const tables = Array.from({ length: 25 }, (_, at) => ({
    name: `t${at}`,
    rows: 1,
    rowCharacters: 50,
    columns: [],
    primaryKey: [],
    indexes: [],
    references: [],
  }));
  expect([...recipeFor([tables], 100_000).values()].map(({ rows }) => rows)).toEqual(Array(25).fill(40_000));
});

test.each([
  [{ target: { command: 'node x' }, data: { rows: 10 } }, /data: .*Add ownData: true/],
  [{ target: { url: 'http://127.0.0.1:1' }, ownData: true, data: { rows: 10 } }, /let it start the target/],
  [{ target: { command: 'node x' }, ownData: true, data: { rows: 0 } }, /data\.rows: /],
])('data is refused in %j', (values, message) => {
  expect(() => loadExperiment(values)).toThrow(message);
});
