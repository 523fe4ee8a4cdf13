// What each way of reaching SQLite is seen to send.
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { SQLITE3 } from '../support/counting.ts';
import { folderWith, ROOT } from '../support/files.ts';
import { needs } from '../support/needs.ts';

/** For each request, its statements as `2 [file] text`. */
async function statementsOf(files, command, requests) {
  const folder = folderWith({ ...files, 'loadgrid.json': { target: { command }, requests } });
  const { json } = await loadgrid(folder, ['check', 'loadgrid.json', '--json'], { counts: true });
  expect(json.passed).toBe(true);
  return json.requests.map(({ statements }) =>
    statements.map(({ count, database, text }) => [count, database, text].filter(Boolean).join(' ')),
  );
}

test("Node's drivers, with statements in one string and in two databases", async () => {
  const server = `const sqlite3 = require(${SQLITE3});
const Libsql = require(${JSON.stringify(join(ROOT, 'node_modules/libsql/promise.js'))});
const files = ['shop.db', 'cache.db'];
const routes = {
  async '/sqlite3'() {
    const [shop, cache] = files.map((file) => new sqlite3.Database(file));
    await new Promise((done) => shop.exec('SELECT "alice";'.repeat(30), done));
    await new Promise((done) => cache.get('SELECT 1', done));
  },
  async '/libsql'() {
    const [shop, cache] = files.map((file) => new Libsql(file));
    await shop.exec('SELECT 1; SELECT 2');
    const prepared = await cache.prepare('SELECT ?');
    await prepared.all([1]);
    await prepared.get([1]);
    await prepared.run([1]);
  },
  async '/builtin'() {
    const [shop, cache] = files.map((file) => new (require('node:sqlite').DatabaseSync)(file));
    const sql = shop.createTagStore();
    sql.get\`SELECT \${1}\`, sql.all\`SELECT \${2}\`, sql.run\`SELECT \${3}\`, [...sql.iterate\`SELECT \${4}\`];
    cache.prepare('SELECT 1').get();
  },
};
require('http').createServer(({ url }, response) => routes[url]().then(() => response.end())).listen(process.env.PORT, '127.0.0.1');`;
  // The run on the newest Node.js has the tag store.
  const hasTagStore =
    isBuiltin('node:sqlite') && 'createTagStore' in (await import('node:sqlite')).DatabaseSync.prototype;
  const expected = {
    '/sqlite3': ['30 shop.db SELECT ?', '1 cache.db SELECT ?'],
    '/libsql': ['2 shop.db SELECT ?', '3 cache.db SELECT ?'],
    ...(hasTagStore && { '/builtin': ['4 shop.db SELECT ?', '1 cache.db SELECT ?'] }),
  };
  expect(await statementsOf({ 'server.js': server }, 'node server.js', Object.keys(expected))).toEqual(
    Object.values(expected),
  );
});

test("Python's, with the commits of `with`", async () => {
  needs('python3');
  const server = `import contextlib, os, pathlib, sqlite3
from http.server import BaseHTTPRequestHandler, HTTPServer

shop, cache = sqlite3.connect(pathlib.Path("shop.db")), sqlite3.connect(database="file:cache.db?mode=rwc", uri=True)
shop.execute("CREATE TABLE t (a)")

class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        for row in range(3):
            with contextlib.suppress(ZeroDivisionError), shop:
                shop.execute("INSERT INTO t VALUES (?)", [row])
                1 / row
        with cache:
            cache.executescript("SELECT 1; SELECT 2")
        self.send_response(204)
        self.end_headers()

HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()`;
  expect(await statementsOf({ 'server.py': server }, 'python3 server.py', ['/'])).toEqual([
    ['3 shop.db INSERT INTO t VALUES (?)', '1 shop.db ROLLBACK', '2 shop.db COMMIT', '2 cache.db SELECT ?'],
  ]);
});
