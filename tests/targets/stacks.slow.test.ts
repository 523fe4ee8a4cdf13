// The contract of a stack. A new one needs a shop here: ./mode says whether `/orders` runs a planted function.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withTarget } from '../../dist/runners/trial/with-target.js';
import { HeldMemory } from '../../dist/targets/memory/held-memory.js';
import { Packages } from '../../dist/targets/profilers/packages.js';
import { newAccount } from '../../dist/targets/stacks/account.js';
import { STACKS, libraryPlaceOf, stackOfFile, stackOfProcess } from '../../dist/targets/stacks/stacks.js';
import { changedProject, counted } from '../support/counting.ts';
import { folderWith } from '../support/files.ts';
import { needs, needsGo } from '../support/needs.ts';
import { compareShops, source } from '../support/profiled-shops.ts';

const SHOPS = {
  node: {
    file: 'shop.cjs',
    manifest: { 'package.json': { scripts: { start: 'node shop.cjs' } } },
    command: 'node shop.cjs',
    detected: 'npm start',
    blamed: { name: 'priceBasket', file: 'shop.cjs', line: 6 },
    library: ['node_modules/tax/rates.js', { 'node_modules/tax/package.json': { version: '1.2.3' } }],
  },
  python: {
    needs: () =>
      needs('gunicorn', {
        'py-spy': 'py-spy(pipx)',
        '/usr/lib/python3/dist-packages/flask': 'python3-flask',
      }),
    file: 'shop.py',
    command: 'gunicorn --workers 2 shop:app',
    detected: 'python3 -m flask --app shop:app',
    blamed: { name: 'price_basket', file: 'shop.py', line: 11, calledFrom: { route: 'GET /orders' } },
    packages: { flask: expect.stringMatching(/^\d+\.\d+/) },
    library: ['site-packages/tax/rates.py', { 'site-packages/tax-1.2.3.dist-info/RECORD': 'tax/rates.py,,' }],
  },
  go: {
    needs: () => [needsGo(), needs({ perf: 'linux-perf' })],
    file: 'shop.go',
    manifest: { 'go.mod': 'module shop\n' },
    setup: 'go build -ldflags=-w -o shop',
    command: './shop',
    detected: './.loadgrid/server',
    blamed: { name: 'main.priceBasket', file: 'shop.go', line: 12, within: { kind: 'library' } },
    library: ['pkg/mod/tax@v1.2.3/rates.go', {}],
  },
  jvm: {
    needs: () => needs('javac', { jcmd: 'default-jdk-headless' }),
    file: 'Shop.java',
    manifest: { 'pom.xml': '<artifactId>shop</artifactId><version>1</version>' },
    setup: 'javac Shop.java',
    command: 'java -cp . Shop',
    detected: 'java -jar target/shop-1.jar',
    blamed: { name: 'Shop.priceBasket', file: 'Shop.java' },
  },
  plain: {
    needs: () => needs({ cc: 'build-essential', perf: 'linux-perf' }),
    file: 'shop.c',
    setup: 'cc -w -o shop shop.c',
    command: './shop',
    blamed: { name: 'price_basket' },
  },
};

describe.each(STACKS)('$name', (stack) => {
  const shop = SHOPS[stack.name];
  const { file, setup, command } = shop;
  const files = { [file]: source(file), ...shop.manifest };

  test('knows its files, its projects and its libraries, and leaves those of the others alone', () => {
    const owners = stack.extensions.map((extension) =>
      STACKS.filter(({ extensions }) => extensions.includes(extension)),
    );
    expect([stackOfFile(file), ...new Set(owners.flat())]).toEqual([stack, stack]);
    const [installed, metadata] = shop.library ?? [];
    const folder = folderWith({ ...files, ...metadata });
    const commands = STACKS.flatMap(({ name, detect }) => {
      const project = detect?.(folder, newAccount());
      return project ? [[name, project.command]] : [];
    });
    expect(commands).toEqual(stack.detect ? [[stack.name, expect.stringContaining(shop.detected)]] : []);
    expect(libraryPlaceOf(join(folder, file))).toBeUndefined();
    if (!stack.libraries) return;
    expect(libraryPlaceOf(join(folder, installed))).toMatch(/^([\w-]+\/)?tax\/rates\./);
    expect(new Packages().of(join(folder, installed))).toEqual({
      name: 'tax',
      version: expect.stringMatching(/1\.2\.3$/),
    });
  });

  test('its profiler names the function that became slower', async () => {
    shop.needs?.();
    const { runs, cause } = await compareShops({ files, setup, command }, 'slow');
    expect(cause.blamed[0]).toMatchObject(shop.blamed);
    expect(runs[1].profiles[0]).toMatchObject({
      profiler: stack.profiler.name,
      packages: shop.packages ?? {},
    });
  }, 180_000);

  test('knows its processes, their memory, and that a change was not reached, or else says that it cannot tell', async () => {
    shop.needs?.();
    const experiment = { setup, target: { command }, requests: ['/orders'], load: { requests: 20 } };
    const edit = [/\d[\d_]*000\b/.exec(files[file])[0], '7'];
    const folder = changedProject({ ...files, mode: 'base', 'loadgrid.json': experiment }, { [file]: edit });
    const { verdict, work, requests, gate } = await counted(folder);
    const { calls } = requests['GET /orders'];
    if (stack.counting) {
      expect([verdict, calls.candidate, calls.base > 0]).toEqual(['inconclusive', calls.base, true]);
      expect(work.reach.unreached).toMatchObject([{ name: expect.stringMatching(/^price_?basket$/i), file }]);
    } else expect([verdict, calls, work.reach.doubt]).toEqual(['pass', undefined, 'other-language']);

    const memory = new HeldMemory();
    const look = async ({ target: { pids } }) => [
      new Set(pids.map(stackOfProcess)),
      (await memory.read(pids)).bytes > 10_000,
    ];
    const [cell] = gate.candidate.experiment.cells;
    const seen = await withTarget(cell, new AbortController().signal, look, memory).finally(() =>
      memory.close(),
    );
    expect(seen).toEqual([new Set([stack]), true]);
  }, 180_000);
});
