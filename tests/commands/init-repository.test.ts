// What `init` reads in a repository, and what it learns from a server's own words.
import { join } from 'node:path';
import * as fc from 'fast-check';
import { quote, split } from 'shlex';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { portFlagIn, settingsMissedIn } from '../../dist/scripts/init/lessons.js';
import { asCommand, commandsIn } from '../../dist/scripts/init/repository/commands.js';
import { describeRepository } from '../../dist/scripts/init/repository/description.js';
import { expanded } from '../../dist/scripts/init/repository/env-files.js';
import { isInstallStep } from '../../dist/scripts/sides/install-steps.js';
import { keepsNetwork } from '../../dist/scripts/sides/step-commands.js';
import { folderWith } from '../support/files.ts';
import { guessFor } from '../support/sides.ts';

const valuesFor = async (files, place = '') =>
  parse((await guessFor(join(folderWith(files), place))).experiment);
const manifest = (more = {}) => ({
  scripts: { start: 'node app.js' },
  dependencies: { express: '5' },
  ...more,
});
const NPX = 'npx --yes --prefer-offline';

test.each([
  [{ 'npm-shrinkwrap.json': {} }, {}, 'npm ci'],
  [{ 'bun.lock': '' }, {}, `${NPX} bun@1 install --frozen-lockfile`],
  [{ 'pnpm-lock.yaml': "lockfileVersion: '6.0'" }, {}, `${NPX} pnpm@8 install --frozen-lockfile`],
  [
    { 'pnpm-lock.yaml': "lockfileVersion: '9.0'" },
    { packageManager: 'pnpm@10.2.0+sha512.ab' },
    `${NPX} pnpm@10.2.0 install --frozen-lockfile`,
  ],
  [{ 'yarn.lock': '# yarn lockfile v1' }, {}, `${NPX} yarn@1 install --frozen-lockfile`],
  [{ 'yarn.lock': '__metadata:\n  version: 8' }, {}, `${NPX} @yarnpkg/cli-dist@4 install --immutable`],
])('%j and %j give the install "%s", which keeps the network and is reused', async (files, more, install) => {
  const { setup } = await valuesFor({ 'package.json': manifest(more), ...files });
  const step = { argv: split(install), cwd: folderWith() };
  expect([setup, keepsNetwork(step), isInstallStep(step)]).toEqual([[install], true, true]);
});

test("a member of a uv workspace is installed from the workspace's lock", async () => {
  const files = {
    'uv.lock': '',
    'pyproject.toml': '[tool.uv.workspace]\nmembers = ["api"]',
    'api/pyproject.toml': '[project]\nname = "api"',
    'api/main.py': 'app = FastAPI()',
  };
  const { setup, target } = await valuesFor(files, 'api');
  expect([setup, target.command]).toEqual([
    ['uv sync --frozen'],
    expect.stringMatching(/^\.\.\/\.venv\/bin\/python /),
  ]);
});

test('a console script starts a project that has no known framework', async () => {
  const { target } = await valuesFor({
    'pyproject.toml': '[project]\nname = "a"\n[project.scripts]\nshop = "shop:main"',
  });
  expect(target.command).toBe('.venv/bin/shop');
});

test('a package.json that only builds pages does not hide the server beside it', async () => {
  const { target } = await valuesFor({
    'package.json': { scripts: { start: 'vite' }, devDependencies: { vite: '8' } },
    'backend/requirements.txt': 'flask',
    'backend/app.py': 'app = Flask(__name__)',
  });
  expect(target).toMatchObject({ cwd: 'backend', command: expect.stringContaining('flask --app app:app') });
});

test.each(['.env.example', '.example.env', 'env.sample', 'example.env', '.env.local.example', '.env-dist'])(
  '%s becomes the .env, and its secret, database, port, admin and rate limiter get values',
  async (name) => {
    const settings = [
      'PORT=3000',
      'JWT_SECRET=',
      'DATABASE_URL="postgres://shop:PRIVATE@db.test:5432/shop" # a comment',
      'SITE=http://localhost:3000/shop',
      'ADMIN_EMAIL=a@b.test',
      'ADMIN_PASSWORD=changeme',
      'RATE_LIMIT_MAX=100',
      'RATE_LIMIT_WINDOW=60',
    ];
    const { setup, target } = await valuesFor({ 'package.json': manifest(), [name]: settings.join('\r\n') });
    expect([setup[0], target.backing]).toEqual([
      `sh -c 'test -e .env || cp ${name} .env'`,
      { db: 'postgres' },
    ]);
    expect(target.env).toEqual({
      JWT_SECRET: expect.stringMatching(/^\w{32}$/),
      DATABASE_URL: '${db.url}',
      SITE: 'http://127.0.0.1:${port}/shop',
      ADMIN_EMAIL: 'loadgrid@example.com',
      ADMIN_PASSWORD: expect.stringMatching(/^Aa1@/),
      RATE_LIMIT_MAX: '100000000',
    });
  },
);

test('a compose file, a Dockerfile, a Procfile and a workflow are read', () => {
  const folder = folderWith({
    Procfile: 'release: shop migrate\nweb: shop serve --port $PORT\n',
    'deploy/.env.example': 'GREETING=hello',
    'deploy/compose.yaml': `x-common: &common
  environment: ["DATABASE_URL=postgres://a:\${PASSWORD:-b}@db/c", "PRICE=$$5"]
services:
  proxy: { image: nginx, ports: ["80:80"], depends_on: [web] }
  web: { <<: *common, build: { context: .., dockerfile: deploy/Web }, env_file: .env, ports: [{ target: 8000 }] }
  db: { image: "docker.io/library/postgres:16" }
  queue: { image: rabbitmq }`,
    'deploy/Web': `FROM rust AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/c cargo build \\
  --release
FROM debian
ARG OWN=8001
ENV SHOP_PORT=\${OWN} MOOD="very good"
EXPOSE 8001/tcp
COPY --from=build /src/target/release/shop /usr/local/bin/
CMD ["shop", "--name", "a b"]`,
    '.github/workflows/test.yml': 'jobs: { test: { services: { cache: { image: "redis:7" } } } }',
  });
  expect(describeRepository(folder)).toEqual({
    settings: {
      SHOP_PORT: '8001',
      MOOD: 'very good',
      GREETING: 'hello',
      DATABASE_URL: 'postgres://a:b@db/c',
      PRICE: '$5',
    },
    services: [
      { host: 'db', image: 'postgres', kind: 'postgres' },
      { host: 'queue', image: 'rabbitmq', kind: undefined },
      { host: 'cache', image: 'redis', kind: 'redis' },
    ],
    ports: [8001, 8000],
    starts: ['shop serve --port $PORT', "./target/release/shop --name 'a b'"],
    preparations: ['shop migrate'],
    builds: [expect.stringMatching(/^cargo build +--release$/)],
    context: folder,
  });
});

test('a language without a plug-in starts as its Dockerfile says', async () => {
  const { setup, target } = await valuesFor({
    'app.rb': '',
    'bin/start.sh': '#!/bin/sh\nset -e\nexec bundle exec puma -b tcp://0.0.0.0:9292\n',
    Dockerfile:
      'FROM ruby\nRUN apt-get update && bundle install\nWORKDIR /app\nCOPY . .\nEXPOSE 9292\nCMD ["/app/bin/start.sh"]',
  });
  expect([setup, target.command]).toEqual([
    ['bundle install'],
    'bundle exec puma -b tcp://127.0.0.1:${port}',
  ]);
});

test('a project with code gets no example server, and one thing to do', async () => {
  const { companions, advice, commands } = await guessFor(
    folderWith({ 'main.rs': '', 'compose.yaml': 'services: [}' }),
  );
  expect([companions, commands, advice]).toEqual([
    {},
    ['check'],
    expect.stringMatching(/into target\.command\. Then:$/),
  ]);
});

test('any words come through a description as they were, and no text makes the reading throw', () => {
  const word = fc
    .string({ unit: fc.constantFrom(...'ab -"\'*>(é'), minLength: 1 })
    .filter((each) => each !== '--');
  const keeps = (words) => {
    const [read] = commandsIn(['shop', ...words].map(quote).join(' '), '/nowhere');
    expect(split(asCommand(read, []))).toEqual(['shop', ...words]);
  };
  fc.assert(fc.property(fc.array(word, { maxLength: 4 }), keeps), { seed: 33 });
  const reads = (text) => Array.isArray(commandsIn(expanded(text, {}), '/nowhere'));
  fc.assert(fc.property(fc.string({ unit: fc.constantFrom(...'a ${}:-;&|"\'\\\n#') }), reads), { seed: 33 });
});

test.each([
  ["KeyError: 'TOKEN'", ['TOKEN']],
  [' Invalid environment variables:\n    MAIL_PORT: Invalid number input: ""', ['MAIL_PORT']],
  ['ImproperlyConfigured: The SECRET_KEY setting must not be empty.', ['SECRET_KEY']],
  [
    ' Missing environment variables:\n    JWT_SECRET: undefined\n    SITE_URL: undefined',
    ['JWT_SECRET', 'SITE_URL'],
  ],
  [
    '2 validation errors for Settings\n  | project_name\n  |   Field required [type=missing]',
    ['PROJECT_NAME'],
  ],
  ["Error: Cannot find module 'x'\n code: 'MODULE_NOT_FOUND' is not defined", []],
  ['    const a = process.env.SOME_FLAG;\nTypeError: x', []],
])('%j says that %j is missing', (said, names) => expect(settingsMissedIn(said)).toEqual(names));

test.each([
  ['      --db-port int\n  -p, --port int   port of server', '--port ${port}'],
  ['  -listen-addr string\n  -report', '-listen-addr 127.0.0.1:${port}'],
  ['  --export FILE\n  --smtp-port N', undefined],
])('the help %j gives %j', (help, flag) => expect(portFlagIn(help)).toBe(flag));

test('a folder for data that git ignores is made first', async () => {
  const { setup } = await valuesFor({
    'package.json': manifest(),
    '.gitignore': 'node_modules\n/data/\ndata.json',
  });
  expect(setup[0]).toBe('mkdir -p data');
});
