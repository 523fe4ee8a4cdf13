// `init` on forms, on Python's frameworks, and on a server with a port of its own.
import { execFileSync } from 'node:child_process';
import { beforeEach, expect, test, vi } from 'vitest';
import { freePort } from '../../dist/targets/sockets/address.js';
import { folderWith, writeFiles } from '../support/files.ts';
import { fixture, initIn, journalOf } from '../support/init.ts';
import { needs } from '../support/needs.ts';
import { offline } from '../support/sides.ts';

beforeEach(() => void offline());

/** With no requirements to install, it runs on Debian's Python and its packages. */
function onSystemPython(name) {
  needs({ [`/usr/lib/python3/dist-packages/${name}`]: `python3-${name}` });
  vi.stubEnv('PATH', `/usr/bin:${process.env.PATH}`);
}

test('a site with forms: logs in with its tokens, makes rows, follows its own links, and edits and adds under load', async () => {
  const journal = journalOf();
  const { names, check } = await initIn(folderWith(fixture('notes-site.cjs')));
  expect(names).toEqual([
    'GET /register',
    'GET /login',
    'GET /notes',
    'POST /notes',
    'GET /notes/{key}',
    'POST /notes/{key}',
  ]);
  const { passed, requests } = await check();
  expect([passed, requests.at(-2).reply.body]).toEqual([true, expect.stringContaining('1 of 25')]);
  expect(journal().filter((line) => /delete|logout|elsewhere/.test(line))).toEqual([]);
});

test("Flask's own table gives a blueprint's routes, its command makes the tables, and they are grown", async () => {
  onSystemPython('flask');
  const source = `import sqlite3
from flask import Blueprint, Flask, abort, request
app = Flask(__name__)
shop = Blueprint("shop", __name__)
def query(*words):
    with sqlite3.connect("shop.db") as db:
        return db.execute(*words).fetchall()
@app.cli.command("init-db")
def init():
    query("create table items (id integer primary key, title text unique)")
@shop.get("/items")
def items():
    return {"items": [{"id": id} for id, in query("select id from items limit 3")], "all": query("select count(*) from items")[0][0]}
@shop.post("/items")
def add():
    query("insert into items (title) values (?)", [request.json["title"]])
    return {}, 201
@shop.get("/items/<int:number>")
def item(number):
    return {"rows": query("select title from items where id = ?", [number]) or abort(404)}
app.register_blueprint(shop, url_prefix="/v" + str(1 + 1))
`;
  const { names, values, check } = await initIn(folderWith({ 'app.py': source }));
  expect(names).toEqual(['GET /v2/items', 'POST /v2/items', 'GET /v2/items/{number}']);
  expect(values.data).toEqual({ rows: 100_000 });
  expect(JSON.parse((await check()).requests.at(-3).reply.body).all).toBeGreaterThan(99_000);
});

test('Django is migrated and logged in to, and its admin and debug toolbar are left out', async () => {
  onSystemPython('django');
  const folder = folderWith();
  execFileSync('python3', ['-B', '-m', 'django', 'startproject', 'site1', '.'], { cwd: folder });
  writeFiles(folder, {
    'site1/urls.py': `from django.contrib import admin
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.urls import include, path
hello = login_required(lambda request, pk: HttpResponse(f"{request.user} {pk}"))
toolbar = path("__debug__/", include(([path("panel/", lambda request: HttpResponse())], "djdt")))
urlpatterns = [path("admin/", admin.site.urls), toolbar, path("people/", include([path("<int:pk>/", hello)]))]
`,
  });
  const { names, check } = await initIn(folder);
  expect(names).toEqual(['GET /people/{pk}/']);
  expect((await check()).requests.at(-1).reply.body).toBe('loadgrid 1');
});

test('a fixed port is noticed and set, and a seed that fails is left out', async () => {
  const port = await freePort('127.0.0.1');
  const { values, advice } = await initIn(
    folderWith({
      'package.json': { scripts: { seed: 'echo no rows today && exit 1' } },
      'server.js': `require('http').createServer((_, reply) => reply.end()).listen(${port}, '127.0.0.1');`,
    }),
  );
  expect([values.target.port, values.setup]).toEqual([port, undefined]);
  expect(advice).toMatch(/reaches 1 of 1 route\.[^]*"npm run seed" failed[^]*no rows today/);
});
