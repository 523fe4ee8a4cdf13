import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { briefStatement } from '../../dist/reports/notation/statements.js';
import { statementsIn } from '../../dist/runners/counting/statement-text.js';

const CASES = {
  postgres: [
    ["SELECT a1 FROM t2\n  WHERE b = 'it''s' AND c > -1.5e3;", 'SELECT a1 FROM t2 WHERE b = ? AND c > ?'],
    [
      'SELECT "t"."a" FROM "t" WHERE id IN ($1, $2,$3) /* a /* b */ Ann */',
      'SELECT "t"."a" FROM "t" WHERE id IN (?)',
    ],
    [
      "SELECT a::text FROM t WHERE b IS NOT NULL AND c = ANY(ARRAY['a]b',1_000])",
      'SELECT a::text FROM t WHERE b IS NOT NULL AND c = ANY(ARRAY[?])',
    ],
    [String.raw`SELECT E'a\'b', $x$ it's; $x$, $$c$$, 'd\'`, 'SELECT ?, ?, ?, ?'],
    ['DROP TABLE tmp_9f86d081884c', 'DROP TABLE tmp_?'],
    [
      'RELEASE SAVEPOINT "s1403_x2"; ROLLBACK TRANSACTION TO sp7',
      'RELEASE SAVEPOINT ?',
      'ROLLBACK TRANSACTION TO ?',
    ],
    ['DECLARE "c_1" NO SCROLL CURSOR FOR SELECT a', 'DECLARE ? NO SCROLL CURSOR FOR SELECT a'],
    ['FETCH FORWARD 100 FROM "c_1"; CLOSE c_1', 'FETCH FORWARD ? FROM ?', 'CLOSE ?'],
    [
      'PREPARE p1 AS SELECT a; EXECUTE p1(1); DEALLOCATE PREPARE p1',
      'PREPARE ? AS SELECT a',
      'EXECUTE ?(?)',
      'DEALLOCATE PREPARE ?',
    ],
    ['-- ping\n;'],
  ],
  sqlite: [
    ["INSERT INTO t VALUES (1, NULL, x'ff'), (2, TRUE, :name) -- Ann", 'INSERT INTO t VALUES (?)'],
    ['SELECT * FROM users WHERE name = "alice"', 'SELECT * FROM users WHERE name = ?'],
    ["SELECT [it's] FROM t WHERE a = 'Ann'", "SELECT [it's] FROM t WHERE a = ?"],
    [
      'select "id", "name" from "tasks" where "tasks"."id" = ? and "done" = 0 order by "id"',
      'select "id", "name" from "tasks" where "tasks"."id" = ? and "done" = ? order by "id"',
    ],
    [
      'INSERT INTO "t" ("a", "b") VALUES ("Ann", 2) RETURNING "id"',
      'INSERT INTO "t" ("a", "b") VALUES (?) RETURNING "id"',
    ],
    ['UPDATE t SET "a" = "Ann", "b" = 1', 'UPDATE t SET "a" = ?, "b" = ?'],
    [String.raw`SELECT 'it\'s Ann', $$Ann$$`, 'SELECT ?, ?'],
    ["SELECT 'never closed; SELECT 2", 'SELECT ?'],
    [
      'BEGIN; CREATE TRIGGER a AFTER INSERT ON t BEGIN SELECT CASE b WHEN 1 THEN 2 END; SELECT 3; END; END',
      'BEGIN',
      'CREATE TRIGGER a AFTER INSERT ON t BEGIN SELECT CASE b WHEN ? THEN ? END; SELECT ?; END',
      'END',
    ],
  ],
  mysql: [
    ["SELECT `a``'` FROM t WHERE b = 1--2 # Ann", "SELECT `a``'` FROM t WHERE b = ?--?"],
    [
      'CREATE PROCEDURE p() BEGIN IF a THEN DO 1; END IF; END; CALL p()',
      'CREATE PROCEDURE p() BEGIN IF a THEN DO ?; END IF; END',
      'CALL p()',
    ],
    // As with NO_BACKSLASH_ESCAPES.
    [String.raw`SELECT 'a\', 'Ann', 'b\'`, 'SELECT ?, ?, ?'],
  ],
};

test.each(
  Object.entries(CASES).flatMap(([dialect, cases]) => cases.map(([sql, ...all]) => [dialect, sql, all])),
)('%s: %s', (dialect, sql, expected) => expect(statementsIn(sql, dialect)).toEqual(expected));

const doubled = (quote) => (text) => quote + text.replaceAll(quote, quote + quote) + quote;
const escaped = (quote) => (text) => quote + text.replace(/['"\\]/g, '\\$&') + quote;
const bracketed = (text) => `[${text.replaceAll(']', '')}]`;
const QUOTING = {
  sqlite: { strings: [doubled("'"), doubled('"')], names: [bracketed, doubled('`'), doubled('"')] },
  postgres: {
    strings: [doubled("'"), (text) => `E${escaped("'")(text)}`, (text) => `$q$${text}$q$`],
    names: [doubled('"')],
  },
  mysql: { strings: [escaped("'"), escaped('"')], names: [doubled('`')] },
};
/** N is a name, V a value and C a comment. */
const SHAPES = [
  'SELECT t.N FROM N WHERE a = V C AND b BETWEEN V AND V OR V = c',
  'SELECT V, coalesce(a, V) AS N FROM t WHERE (V IS NULL OR V IN (a, V)) LIMIT V',
  'SELECT a IS DISTINCT FROM V, CASE a WHEN V THEN V ELSE V END FROM N WHERE b LIKE V || V',
  'INSERT INTO N (N, N) VALUES (V, V), C (V, lower(V)) ON CONFLICT (N) DO UPDATE SET N = V',
  'INSERT INTO N SELECT V, a IS DISTINCT FROM b, V FROM N JOIN u ON u.N = V',
  'UPDATE N SET N = V, N = replace(V, a, V) WHERE b IN (SELECT c FROM u WHERE d <> V)',
  'CREATE TABLE N (a text DEFAULT V CHECK (a > V))',
];

test.each(Object.keys(QUOTING))('%s: each statement is found, and no literal survives', (dialect) => {
  const { strings, names } = QUOTING[dialect];
  const noise = fc.string({ unit: fc.constantFrom(...`'"\\-/*#$\n\`;?[]() aé`), maxLength: 5 });
  const around = (word) => fc.tuple(noise, noise).map((ends) => ends.join(word));
  const quoted = (ways, word) =>
    fc.tuple(fc.constantFrom(...ways), around(word)).map(([way, text]) => way(text));
  const parts = {
    N: quoted(names, 'name'),
    V: fc.oneof(quoted(strings, 'PRIVATE'), fc.constantFrom('777', '-7.77e-7', '.777', '0x777')),
    C: around('PRIVATE').map((text) => `-- ${text.replaceAll('\n', '')}\n`),
  };
  const statement = fc.oneof(
    ...SHAPES.map((shape) =>
      fc.tuple(...shape.split(/\b([NVC])\b/).map((part) => parts[part] ?? fc.constant(part))),
    ),
  );
  fc.assert(
    fc.property(fc.array(statement, { minLength: 1, maxLength: 3 }), (all) => {
      const found = statementsIn(all.map((each) => each.join('')).join(';'), dialect);
      expect(found.map((text) => text.slice(0, 6))).toEqual(all.map(([start]) => start.slice(0, 6)));
      expect(found.join()).not.toMatch(/PRIVATE|7/);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('a statement of megabytes is read too', () => {
  const rows = Array.from({ length: 20_000 }, (_, row) => `(${row}, 'a\\'b')`).join(', ');
  expect(statementsIn(`INSERT INTO t VALUES ${rows}`, 'mysql')).toEqual(['INSERT INTO t VALUES (?)']);
  expect(statementsIn(`SELECT '${'ab\\n'.repeat(1e6)}'`, 'mysql')).toEqual(['SELECT ?']);
});

const COLUMNS = 'a.id, a.title, a.summary, a.isbn, a.language_id, a.published_at';

test.each([
  [`SELECT ${COLUMNS}, (SELECT count(*) FROM loans) AS n FROM books a`, 'SELECT ... FROM books a'],
  [
    `SELECT DISTINCT ${COLUMNS}, extract(year FROM b), c IS DISTINCT FROM d FROM books`,
    'SELECT DISTINCT ... FROM books',
  ],
  [
    `SELECT count(*) FROM (SELECT ${COLUMNS} FROM \`books\`) s`,
    'SELECT count(*) FROM (SELECT ... FROM books) s',
  ],
  [`SELECT ${COLUMNS} UNION SELECT b FROM loans`, `SELECT ${COLUMNS} UNION SELECT b FROM loans`],
])('shortening keeps the table: case %#', (text, brief) => expect(briefStatement(text)).toBe(brief));
