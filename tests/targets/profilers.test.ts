import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseJfr } from '../../dist/targets/stacks/jvm/jfr.js';
import { Packages } from '../../dist/targets/profilers/packages.js';
import { parsePerf } from '../../dist/targets/stacks/plain/perf.js';
import { parsePySpy } from '../../dist/targets/stacks/python/py-spy.js';
import { SourceMaps } from '../../dist/targets/stacks/node/source-maps.js';
import { timedStacks } from '../../dist/targets/profilers/thread-shares.js';
import { outputOf } from '../../dist/targets/stacks/tool.js';
import { folderWith } from '../support/files.ts';

test("virtual threads share their carriers' CPU, which is counted once", () => {
  const event = (thread) =>
    `jdk.ExecutionSample {\n  sampledThread = ${thread}\n  stackTrace = [\n    Shop.price() line: 3\n  ]\n}\n`;
  const text = ['"" (javaThreadId = 103, virtual)', '"tomcat-handler-4" (javaThreadId = 31, virtual)'].map(
    event,
  );
  const carriers = new Map([7, 8].map((id) => [id, { name: 'ForkJoinPool-1-', cpuMs: 50 }]));
  expect(
    timedStacks(parseJfr(text.join('\n'), '/'), 2, new Map(), carriers).map(({ frames, ms }) => [
      frames[0].name,
      ms,
    ]),
  ).toEqual([
    ['Shop.price', 50],
    ['Shop.price', 50],
  ]);
});

test("a JVM's own code is what has source in the project, whatever its package is called", () => {
  const source = 'web/src/main/java/org/springframework/samples/shop/Orders.java';
  const folder = folderWith({ 'pom.xml': '', [source]: '' });
  const methods = [
    'net.unheard.Parser.parse',
    'jdk.proxy2.$Proxy180.findById',
    'org.springframework.samples.shop.Helper.sum',
    'org.springframework.samples.shop.Orders.list',
    'org.springframework.samples.shop.Orders$$SpringCGLIB$$0.list',
    'org.springframework.web.Servlet.service',
  ];
  const text = `jdk.ExecutionSample {\n${methods.map((method) => `    ${method}()\n`).join('')}}`;
  expect(parseJfr(text, folder)[0].frames).toMatchObject([
    { name: methods[5], kind: 'library' },
    { name: 'Orders.list', kind: 'own', file: `${folder}/${source}` },
    { name: 'Orders.list', kind: 'own', file: `${folder}/${source}` },
    { name: 'Helper.sum', kind: 'own' },
    { name: 'jdk.proxy.$Proxy.findById', kind: 'library' },
    { name: methods[0], kind: 'library' },
  ]);
});

test.each([
  ['/usr/src/app/shop', 'own'],
  ['/home/kernel-team/shop', 'own'],
  ['/usr/sbin/nginx', 'native'],
  ['/usr/local/bin/ruby', 'native'],
])('a function of the program %s is %s code', (program, kind) => {
  const [{ frames }] = parsePerf(`\t 84e15 price (${program})\n`, new Map([[program, undefined]]));
  expect(frames).toMatchObject([{ name: 'price', kind }]);
});

test('a Python thread counts only where it computes, and of native code only a package is kept', () => {
  const [libc, extension] = ['/lib/libc.so.6', '/venv/site-packages/fast/core.so'];
  const leaves = [
    `recv (${libc})`,
    `0x10 (${libc})`,
    `malloc (${libc})`,
    `a (${extension});b (${extension});c (zip.c:7)`,
  ];
  const text = leaves.map((leaf) => `clone (${libc});orders (app.py:9);${leaf} 1\n`).join('');
  expect(parsePySpy(text, '/shop', process.pid).map(({ frames }) => frames.map(({ file }) => file))).toEqual([
    ['/shop/app.py'],
    ['/shop/app.py', extension],
  ]);
});

test("what starts a Python server is not the project's code", () => {
  const stacks = [
    '<module> (.venv/bin/uvicorn:1)',
    '<module> (app.py:1)',
    '<module> (manage.py:1);main (manage.py:7)',
  ];
  const samples = parsePySpy(stacks.map((stack) => `${stack};orders (app.py:9) 1\n`).join(''), '/shop');
  expect(
    samples.map(({ frames }) => frames.filter(({ kind }) => kind === 'own').map(({ name }) => name)),
  ).toEqual(stacks.map(() => ['orders']));
});

test.each([
  [
    'Error:\nAccess to performance monitoring and observability operations is limited.\nperf_event_paranoid setting is 4:\n',
    /perf_event_paranoid is 4\)\. Run `sudo sysctl kernel\.perf_event_paranoid=2`\.$/,
  ],
  ['Error:\nThe cpu-clock event is not supported.\n', /\(Error: The cpu-clock event is not supported\.\)/],
])('a tool that says %j is quoted with its reason', async (said, advice) => {
  await expect(outputOf(['sh', '-c', 'printf %s "$0" >&2; exit 255', said], folderWith({}))).rejects.toThrow(
    advice,
  );
});

test.each([
  ['npm', 'node_modules/a/node_modules/@b/c/lib/x.js', '@b/c', '2.0.0'],
  ['pnpm', 'node_modules/.pnpm/jws@3.2.2/node_modules/jws/index.js', 'jws', '3.2.2'],
  [
    'yarn',
    '.yarn/cache/jws-npm-4.0.0-rc.1-2a24fd53b9-10c0.zip/node_modules/jws/index.js',
    'jws',
    '4.0.0-rc.1',
  ],
  ['yarn 3', '.yarn/cache/jws-npm-4.0.0-2a24fd53b9-d68d07aa6d.zip/node_modules/jws/index.js', 'jws', '4.0.0'],
  ['pip', 'lib/site-packages/jwt/api.py', 'pyjwt', '2.9.0'],
  ['Debian', 'lib/dist-packages/yaml/loader.py', 'pyyaml', '6.0'],
  ['Go', 'go/pkg/mod/github.com/!burnt!sushi/toml@v1.4.0/lex.go', 'github.com/BurntSushi/toml', 'v1.4.0'],
  ['nobody', 'node_modules/broken/index.js'],
  ['nobody', 'src/shop.js'],
])('finds the package that %s installed at %s', (_, file, name = undefined, version = undefined) => {
  const folder = folderWith({
    'node_modules/a/package.json': { version: '1.0.0' },
    'node_modules/a/node_modules/@b/c/package.json': { version: '2.0.0' },
    'node_modules/.pnpm/jws@3.2.2/node_modules/jws/package.json': { version: '3.2.2' },
    'node_modules/broken/package.json': '{',
    'lib/site-packages/PyJWT-2.9.0.dist-info/RECORD': 'jwt/api.py,sha256=x,1\n',
    'lib/dist-packages/PyYAML-6.0.egg-info/top_level.txt': '_yaml\nyaml\n',
  });
  expect(new Packages().of(join(folder, file))).toEqual(name && { name, version });
});

test.each(['orm', '@scope/orm'])('a source map that leads out of the package %s stays in it', (name) => {
  const map = { version: 3, sources: ['../src/entity.ts'], names: [], mappings: 'AAAA' };
  const folder = folderWith({
    [`node_modules/${name}/entity.js`]: 'is();\n//# sourceMappingURL=entity.js.map',
    [`node_modules/${name}/entity.js.map`]: JSON.stringify(map),
  });
  const home = join(folder, 'node_modules', name);
  const compiled = { mapLink: 'entity.js.map', lines: 2 };
  expect(new SourceMaps().origin(join(home, 'entity.js'), 1, 1, compiled).file).toBe(
    join(home, 'src/entity.ts'),
  );
});

test('code that was rewritten in memory, and has no map, has no line', () => {
  const file = join(folderWith({ 'a.js': 'one();\ntwo();\n' }), 'a.js');
  expect([3, 27].map((lines) => new SourceMaps().origin(file, 2, 1, { lines }).line)).toEqual([2, undefined]);
});
