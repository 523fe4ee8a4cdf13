// Statements to real databases, read by the relay.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { changedProject, counted } from '../support/counting.ts';
import { folderWith, ROOT } from '../support/files.ts';
import { needs, needsGo } from '../support/needs.ts';
import { BRIEFLY, offline } from '../support/sides.ts';

const ORDERS = `CREATE TABLE orders AS SELECT id, id / 5 AS customer FROM generate_series(1, 300000) id;
CREATE INDEX ON orders (id); CREATE INDEX by_customer ON orders (customer); ANALYZE;`;

function goShop() {
  needs({ '/usr/lib/postgresql': 'postgresql', psql: 'postgresql' });
  needsGo();
  return {
    'shop.go': readFileSync(join(ROOT, 'tests/fixtures/counted/shop.go'), 'utf8'),
    'migrate.sql': `${ORDERS}\n-- nothing yet`,
    'loadgrid.json': {
      setup: ['go build -ldflags=-w -o shop shop.go', 'psql --no-psqlrc --file migrate.sql'],
      target: { command: './shop', backing: { db: { use: 'postgres', user: 'shop' } } },
    },
  };
}

test('Go on PostgreSQL: what the relay and the probe both see counts once, and has its caller', async () => {
  const loop = 'for _, id := range orders {\ndb.Exec("SELECT customer FROM orders WHERE id = $1", id)\n}\n';
  const { lines, codes } = await counted(
    changedProject(goShop(), { 'shop.go': ['io.WriteString(reply', `${loop}io.WriteString(reply`] }),
  );
  expect(lines.slice(1)).toEqual([
    'GET / sends 6 statements, not 1. New, 5 times to PostgreSQL (db): `SELECT customer FROM orders WHERE id = ?`',
    'They come from a function in `main` (shop.go:75), which this change touched.',
  ]);
  expect(codes).toEqual(['repeated-statement']);
});

test('a dropped index: the gate names the statement and the service', async () => {
  const folder = changedProject(goShop(), { 'migrate.sql': ['-- nothing yet', 'DROP INDEX by_customer;'] });
  const { json } = await loadgrid(folder, ['gate', '--base', 'main', ...BRIEFLY, '--json'], {
    env: offline(),
    counts: true,
  });
  expect(json.verdict).toBe('regression');
  expect(json.cells[0].counts[0].statements).toEqual({ base: 1, candidate: 1 });
  expect(json.explanation.join('\n')).toMatch(
    /same statement as before, but PostgreSQL \(db\) takes .* `SELECT id FROM orders WHERE customer = \?`/,
  );
});

test('Redis: commands without their keys, and the function that sent them', async () => {
  needs('redis-server');
  const files = {
    'server.js': `const redis = new (require(${JSON.stringify(join(ROOT, 'node_modules/ioredis'))}))(process.env.CACHE_PORT, '127.0.0.1');
async function showCart() {
  await redis.set('cart:PRIVATE', 'PRIVATE'.repeat(30000));
}
require('http').createServer((_, response) => showCart().then(() => response.end())).listen(process.env.PORT, '127.0.0.1');`,
    'loadgrid.json': {
      target: {
        command: 'node server.js',
        backing: { cache: { command: 'redis-server --bind 127.0.0.1 --port ${port}' } },
      },
    },
  };
  const loop = "  for (const id of [1, 2, 3]) await redis.get('price:' + id);\n";
  const { lines, work } = await counted(
    changedProject(files, { 'server.js': ['  await redis.set', `${loop}  await redis.set`] }),
  );
  expect(lines.slice(1, 3)).toEqual([
    'GET / sends 4 statements, not 1. New, 3 times to Redis (cache): `GET price:?`',
    'They come from `showCart` (server.js:3), which this change touched.',
  ]);
  expect(JSON.stringify(work)).not.toContain('PRIVATE');
});

test('MariaDB: statements are read, and a compressed connection is said not to be', async () => {
  needs({ mariadbd: 'mariadb-server-core', mariadb: 'mariadb-client-core' });
  const command =
    'mariadbd --no-defaults --user=root --datadir=${scratch} --socket=${scratch}/s --bind-address=127.0.0.1 --port=${port} --skip-grant-tables --skip-innodb --default-storage-engine=memory';
  const folder = folderWith({
    'server.js': `require('http').createServer(({ url }, response) => response.end(require('child_process').execFileSync('mariadb', [
      '--no-defaults', '--skip-ssl', '-h127.0.0.1', '-P' + process.env.DB_PORT, ...(url === '/' ? [] : ['--compress']), '-e', 'SELECT "PRIVATE"; SELECT 2',
    ]))).listen(process.env.PORT, '127.0.0.1');`,
    'loadgrid.json': {
      target: { command: 'node server.js', backing: { db: { command } } },
      requests: ['/', '/compressed'],
    },
  });
  const { json } = await loadgrid(folder, ['check', 'loadgrid.json', '--json'], { counts: true });
  expect(json.passed).toBe(true);
  expect(json.requests.map(({ statements }) => statements)).toMatchObject([
    [{ service: 'MySQL (db)', text: 'SELECT ?', count: 2 }],
    undefined,
  ]);
  expect(json.warnings).toEqual([
    { code: 'no-counts', message: expect.stringContaining('encrypted or compressed') },
  ]);
});
