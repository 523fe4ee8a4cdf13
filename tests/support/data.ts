import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onTestFinished } from 'vitest';
import { growDatabase } from '../../dist/runners/data/grow-database.js';
import { recipeFor } from '../../dist/runners/data/recipe.js';
import { surveyTables } from '../../dist/runners/data/survey.js';
import { openSqliteDatabase } from '../../dist/targets/databases/sqlite-database.js';
import { openSqlite } from '../../dist/targets/sqlite.js';
import { ROOT, folderWith } from './files.ts';
import { needs } from './needs.ts';

export const { signal } = new AbortController();
export const ENGINES = ['sqlite', 'postgres'];
export const BY_CODE = 'CREATE INDEX IF NOT EXISTS orders_by_code ON orders (code);\n';
export const BY_USER = 'CREATE INDEX IF NOT EXISTS orders_by_user ON orders (user_id, created);\n';

const account = { csrf: '${csrf}', email: 'ada@example.test' };
export const PLACE = { name: 'place', path: '/orders', form: { csrf: '${csrf}' } };
export const ONCE = [
  { path: '/form', capture: { csrf: { input: 'csrf' } } },
  { name: 'sign up', path: '/signup', form: account },
  { name: 'log in', path: '/login', form: account },
  { ...PLACE, name: 'first orders', repeat: 5, capture: { code: '$.code' } },
];
export const [LATEST, FIND] = [
  { name: 'latest', path: '/orders' },
  { name: 'find', path: '/order?code=${code}' },
];

/** The files of a project whose server is tests/fixtures/shop.mjs. */
export function shop(engine, experiment = {}) {
  if (engine === 'postgres') needs({ '/usr/lib/postgresql': 'postgresql' });
  const source = readFileSync(join(ROOT, 'tests/fixtures/shop.mjs'), 'utf8');
  return {
    'shop.mjs': source.replaceAll("'DIST", `'${pathToFileURL(join(ROOT, 'dist')).href}`),
    'migrations/1.sql': `CREATE TABLE IF NOT EXISTS users (id KEY_TYPE, email text NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS orders (id KEY_TYPE, user_id integer REFERENCES users, code text NOT NULL, created timestamp);
CREATE TABLE IF NOT EXISTS refunds (id KEY_TYPE, user_id integer REFERENCES users);
${BY_CODE}${BY_USER}`,
    'loadgrid.json': JSON.stringify({
      ownData: true,
      data: { rows: 20_000 },
      target: { command: 'node shop.mjs', ...(engine === 'postgres' && { backing: { db: 'postgres' } }) },
      once: ONCE,
      requests: [LATEST, FIND],
      ...experiment,
    }),
  };
}

export async function sqliteWith(script) {
  const file = join(folderWith(), 'data');
  const connection = await openSqlite(file, { create: true });
  await connection.script(`PRAGMA synchronous = OFF; ${script}`).finally(() => connection.close());
  const database = await openSqliteDatabase(file);
  onTestFinished(() => database.close());
  return database;
}

export const surveyOf = (database) => surveyTables(database);

/** Grows the databases as a gate does its sides', and gives the tables of the first that could not grow. */
export async function growAll(databases, rows, words = []) {
  const recipe = recipeFor(await Promise.all(databases.map(surveyOf)), rows);
  return (
    await Promise.all(databases.map((database) => growDatabase(database, recipe, new Set(words), signal)))
  )[0];
}

export async function valueOf(database, sql) {
  return Object.values((await database.query(sql))[0])[0];
}
