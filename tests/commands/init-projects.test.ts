// How `init` would build and start a project, and which routes its source suggests.
import * as fc from 'fast-check';
import { expect, test, vi, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { fileRoutes } from '../../dist/targets/stacks/node/file-routes.js';
import { harmOf } from '../../dist/scripts/discovery/harm.js';
import { filled, match, nameOf, templateOf } from '../../dist/scripts/discovery/route.js';
import { sourceRoutes } from '../../dist/scripts/discovery/source-routes.js';
import { folderWith } from '../support/files.ts';
import { guessFor } from '../support/sides.ts';

const scripts = { build: 'tsc', start: 'node dist' };
const node = (more = {}, files = {}) => ({
  'package.json': { scripts: { start: 'node app.js' }, dependencies: { a: '1' }, ...more },
  'package-lock.json': {},
  ...files,
});
const PIP = ['python3 -m venv .venv', '.venv/bin/python -m pip install --quiet -r requirements.txt'];
const python = (files) => ({ 'requirements.txt': '', ...files });
const SPRING = '<parent><artifactId>spring-boot-starter-parent</artifactId><version>3</version></parent>';

test.each([
  [
    'pnpm',
    { 'package.json': { scripts, dependencies: { a: '1' } }, 'pnpm-lock.yaml': '' },
    ['pnpm install --frozen-lockfile', 'pnpm run build'],
    'pnpm start',
  ],
  [
    'yarn',
    { 'package.json': { scripts, dependencies: { a: '1' } }, 'yarn.lock': '' },
    ['yarn install --frozen-lockfile', 'yarn run build'],
    'yarn start',
  ],
  [
    'Prisma',
    node(
      { scripts: { ...scripts, migrate: 'prisma migrate dev' }, prisma: { seed: 'node seed.js' } },
      { 'prisma/schema.prisma': '', 'prisma/migrations/1/migration.sql': '' },
    ),
    [
      'npm ci',
      'npx --no -- prisma generate',
      'npm run build',
      'npx --no -- prisma migrate deploy',
      'npx --no -- prisma db seed',
    ],
    'npm start',
  ],
  [
    'Prisma, elsewhere',
    node(
      { prisma: { schema: 'src/db/a.prisma' } },
      { 'src/db/a.prisma': '', 'src/db/migrations/1/migration.sql': '' },
    ),
    ['npm ci', 'npx --no -- prisma generate', 'npx --no -- prisma migrate deploy'],
    'npm start',
  ],
  ['Drizzle', node({}, { 'drizzle.config.ts': '' }), ['npm ci', 'npx --no -- drizzle-kit push'], 'npm start'],
  [
    'Knex',
    node({}, { 'knexfile.js': '', 'db/seeds/a.js': '' }),
    ['npm ci', 'npx --no -- knex migrate:latest', 'npx --no -- knex seed:run'],
    'npm start',
  ],
  [
    'scripted',
    node({
      scripts: {
        start: 'node a',
        'db:reset': 'x',
        'db:seed': 'x',
        'migrate:rollback': 'x',
        'db:migrate': 'x',
      },
    }),
    ['npm ci', 'npm run db:migrate', 'npm run db:seed'],
    'npm start',
  ],
  [
    'SvelteKit',
    node({ scripts: { build: 'vite build' }, devDependencies: { '@sveltejs/kit': '2' } }),
    ['npm ci', 'npm run build'],
    'npx --no -- vite preview --host 127.0.0.1 --port ${port}',
  ],
  [
    'SvelteKit for Node',
    node(
      { scripts: {}, devDependencies: { '@sveltejs/kit': '2' } },
      { 'svelte.config.js': "'@sveltejs/adapter-node'" },
    ),
    ['npm ci'],
    'node build',
  ],
  [
    'FastAPI factory and Alembic',
    python({ 'shop/main.py': 'def create_app():\n    app = FastAPI()\n', 'alembic.ini': '' }),
    [...PIP, '.venv/bin/python -m alembic upgrade head'],
    '.venv/bin/python -m uvicorn --factory shop.main:create_app --port ${port}',
  ],
  [
    'Flask-Migrate',
    python({
      'shop/__init__.py':
        'from flask_migrate import Migrate\ndef make():\n    app = Flask(__name__)\n@app.cli.command()\ndef seed_db(): pass',
      'wsgi.py': 'app = make()',
      'migrations/env.py': 'from alembic import context',
    }),
    [
      ...PIP,
      ...['db upgrade', 'seed-db'].map((words) => `.venv/bin/python -m flask --app wsgi:app ${words}`),
    ],
    '.venv/bin/python -m flask --app wsgi:app run --no-reload --port ${port}',
  ],
  [
    'nested Django',
    python({
      'site/manage.py': '',
      'site/shop/wsgi.py': 'application = get_wsgi_application()',
      'site/shop/management/commands/seed.py': '',
    }),
    [
      ...PIP,
      ...['migrate --run-syncdb --no-input', 'seed'].map(
        (words) => `.venv/bin/python site/manage.py ${words}`,
      ),
    ],
    '.venv/bin/python site/manage.py runserver --noreload ${port}',
  ],
  ...[{ 'poetry.lock': '' }, { 'pyproject.toml': '[tool.poetry]\npackage-mode = false' }].map((files) => [
    'Poetry',
    { ...files, 'main.py': 'app = FastAPI()' },
    [expect.stringMatching(/poetry install .*--no-root$/)],
    '.venv/bin/python -m uvicorn main:app --port ${port}',
  ]),
  ...[
    ['dependencies = ["gunicorn"]', '.venv/bin/python -m gunicorn --bind 127.0.0.1:${port} app:app'],
    ['[project.optional-dependencies]\nserve = ["gunicorn"]', expect.stringContaining('-m flask')],
    ['# gunicorn is for production', expect.stringContaining('-m flask')],
  ].map(([lines, command]) => [
    'gunicorn where it is installed',
    { 'pyproject.toml': `[project]\n${lines}`, 'app.py': 'app = Flask(__name__)' },
    [PIP[0], '.venv/bin/python -m pip install --quiet -e .'],
    command,
  ]),
  [
    'Go',
    { 'go.mod': 'module shop', 'cmd/api/main.go': 'package main\nhttp.ListenAndServe(' },
    ['go build -o .loadgrid/server ./cmd/api'],
    './.loadgrid/server',
  ],
  [
    'Spring Boot war',
    { 'pom.xml': `${SPRING}<artifactId>shop</artifactId><version>2</version><packaging>war</packaging>` },
    ['mvn --batch-mode --quiet -DskipTests package'],
    'java -jar target/shop-2.war --server.port=${port} --server.address=127.0.0.1',
  ],
  [
    'Maven modules',
    {
      'pom.xml': `${SPRING}<artifactId>all</artifactId><version>\${revision}</version><packaging>pom</packaging><properties><revision>7</revision></properties><modules><module>core</module><module>web</module></modules>`,
      'core/pom.xml': '<artifactId>core</artifactId>',
      'web/pom.xml': '<parent><artifactId>all</artifactId></parent><artifactId>shop-web</artifactId>',
      'web/src/main/java/Shop.java': '@SpringBootApplication',
    },
    ['mvn --batch-mode --quiet -DskipTests --projects web --also-make package'],
    'java -jar web/target/shop-web-7.jar --server.port=${port} --server.address=127.0.0.1',
  ],
])('init knows a %s project', async (_, files, setup, command) => {
  const values = parse((await guessFor(folderWith(files))).experiment);
  expect([values.setup, values.target.command]).toEqual([setup, command]);
  expect(loadExperiment(values).ownData).toBe(true);
});

test('a package manager that is absent is named', async () => {
  vi.stubEnv('PATH', folderWith());
  onTestFinished(() => void vi.unstubAllEnvs());
  const { advice } = await guessFor(folderWith({ 'uv.lock': '', 'main.py': 'app = FastAPI()' }));
  expect(advice).toContain('needs uv, which is not installed');
});

test.each([
  [
    {
      'app/__init__.py': "app.register_blueprint(shop_bp, url_prefix='/shop')",
      'app/shop/routes.py': "@bp.route('/cart/<int:id>', methods=['GET', 'POST'])\ndef cart(): pass",
    },
    ['GET /shop/cart/{id}', 'POST /shop/cart/{id}'],
  ],
  [
    {
      'main.py': 'app.include_router(items.router, prefix="/v1")',
      'items.py':
        'router = APIRouter(prefix="/items")\n@router.get("/")\ndef all(): pass\n@router.get("")\ndef b(): pass',
    },
    ['GET /v1/items/', 'GET /v1/items'],
  ],
  [
    {
      'app.js': "app.use('/api/users', auth, usersRouter);\ncache.get('/no', 1);",
      'routes/users.js': "router.get('/', list);\nrouter.put('/:id(\\\\d+)', save);",
    },
    ['GET /api/users', 'PUT /api/users/{id}'],
  ],
  [
    {
      'A.java':
        '@RestController\n@RequestMapping(value = "/pets")\npublic class A {\n@GetMapping\nList all() {}\n@PostMapping({ "/{id}/visits" })\nvoid add() {} }',
      'b.controller.ts': "@Controller('cats')\nexport class B {\n@Get(':id')\none() {} }",
    },
    ['GET /pets', 'POST /pets/{id}/visits', 'GET /cats/{id}'],
  ],
  [
    {
      'main.go':
        'mux.HandleFunc("POST /a/{rest...}", a)\nmux.HandleFunc("GET /{$}", a)\napi := r.Group("/api")\nv1 := api.Group("/v1")\nv1.GET("/b/:id", b)\nr.Route("/c", func(r chi.Router) {\n\tr.Get("/{id:[0-9]+}", c)\n})\nr.Get("/d", d)',
    },
    ['POST /a/{rest}', 'GET /', 'GET /api/v1/b/{id}', 'GET /c/{id}', 'GET /d'],
  ],
  [{ 'app.js': "express().get('/a', a).post('/b', b);" }, ['GET /a', 'POST /b']],
  [
    {
      'main.go':
        'func main() {\n  api := r.Group("/api")\n  users.Register(api.Group("/users"))\n  tags.Mount(api)\n}',
      'users/a.go': 'func Register(g *gin.RouterGroup) {\n  g.POST("/", add)\n  g.GET("/:id", one)\n}',
      'tags/a.go': 'func (h *Tags) Mount(g *gin.RouterGroup) {\n  g.GET("/tags", h.all)\n}',
    },
    ['GET /api/tags', 'POST /api/users/', 'GET /api/users/{id}'],
  ],
])('routes in the source keep their prefixes: %#', (files, names) => {
  expect(sourceRoutes(folderWith(files)).map(nameOf)).toEqual(names);
});

test.each([
  [
    { next: '15' },
    {
      'app/(shop)/items/[id]/page.tsx': '',
      'app/_parts/page.tsx': '',
      'app/api/cart/route.ts': 'export async function GET() {}\nexport const POST = add;',
      'pages/blog/index.js': '',
      'pages/_app.js': '',
    },
    ['GET /api/cart', 'GET /blog', 'GET /items/{id}', 'POST /api/cart'],
  ],
  [
    { '@sveltejs/kit': '2' },
    {
      'src/routes/+page.svelte': '',
      'src/routes/[[lang]]/docs/[slug=word]/+page.svelte': '',
      'src/routes/feed/+server.js': 'export function GET() {}',
    },
    ['GET /', 'GET /docs/{slug}', 'GET /feed'],
  ],
])('files are routes with %o', (dependencies, files, names) => {
  const folder = folderWith({ 'package.json': { dependencies }, ...files });
  expect(fileRoutes(folder).map(nameOf).toSorted()).toEqual(names);
});

test('every spelling of a parameter gives one template, which matches what fills it', () => {
  const word = fc.stringMatching(/^[a-z]{1,6}$/);
  const spellings = [':#', ':#(\\d+)', '<#>', '<int:#>', '{#}', '{#:[0-9]{2}}', '(?P<#>[^/.]+)'];
  const parts = fc.array(fc.tuple(word, word, fc.constantFrom(...spellings), word), { maxLength: 3 });
  const holds = (all) => {
    const template = templateOf(
      all.map(([text, name, spelling]) => `/${text}/${spelling.replace('#', name)}`).join(''),
    );
    const values = all.map((each) => each[3]);
    expect(template).toBe(all.map(([text, name]) => `/${text}/{${name}}`).join('') || '/');
    expect(match(template, `${filled(template, values)}?a=b`)).toEqual(values);
  };
  fc.assert(fc.property(parts, holds), { seed: 1 });
});

test('harm is told by whole words, and not by the names of parameters', () => {
  const paths = [
    '/sign_out',
    '/api/sendMail',
    '/payments/1',
    '/a?do=remove',
    '/users/{email}',
    '/banners',
    '/payload',
  ];
  expect(paths.map((path) => harmOf({ method: 'GET', path }))).toEqual([
    ...Array(3).fill('harmful'),
    'deletes',
    ...Array(3).fill(undefined),
  ]);
});
