// What a gate takes over from the other side or from an earlier gate, and when it must not.
import { chmodSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { groundSentences } from '../../dist/reports/sentences/ground.js';
import { inputsOf, isInstallStep, stepsToRepeat } from '../../dist/scripts/sides/install-steps.js';
import { folderWith, writeFiles } from '../support/files.ts';
import { WRITER, offline, project, sidesOf, target } from '../support/sides.ts';

beforeEach(() => void offline());

/** Puts shell scripts first on the PATH. */
function programs(scripts) {
  const folder = folderWith();
  for (const [name, text] of Object.entries(scripts)) {
    chmodSync(join(writeFiles(folder, { [name]: `#!/bin/sh\n${text}\n` }), name), 0o755);
  }
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
  return folder;
}

describe('the toolchain', () => {
  /** As under a version manager: the project's file decides, or else the machine's. */
  const GO =
    'v=$(cat go-version 2>/dev/null || cat "$(dirname "$0")/version"); [ "$1" = version ] && echo "go version go$v" || echo $v > built';

  test('a base that was built with another is built again', async () => {
    const bin = writeFiles(programs({ go: GO }), { version: '1.21.0' });
    const folder = project({ setup: 'sh build.sh' }, { 'build.sh': 'go build' });
    (await sidesOf(folder)).close();
    writeFiles(bin, { version: '1.22.0' });
    const { read, base, candidate } = await sidesOf(folder);
    expect(read('built')).toEqual(['1.22.0\n', '1.22.0\n']);
    expect(base.run.environment.toolchain).toEqual({ go: '1.22.0', node: process.versions.node });
    expect(groundSentences(base.run, candidate.run).join()).not.toContain('toolchains');
  });

  test('a change of it is said', async () => {
    programs({ go: GO });
    const folder = project({ setup: 'go build' }, { 'go-version': '1.21.0' });
    const { base, candidate } = await sidesOf(writeFiles(folder, { 'go-version': '1.22.0' }));
    expect(groundSentences(base.run, candidate.run)).toEqual([
      expect.stringContaining('go 1.22.0, not 1.21.0'),
    ]);
  });
});

describe('packages', () => {
  /** Installs the lock file's text, and records its own folder as real installers do. */
  const NPM = `case $1 in
    ci) mkdir node_modules; cp package-lock.json node_modules/lock; printf %s "$PWD" > node_modules/home; cp server.js node_modules/generated;;
    run) cp server.js node_modules/generated;;
  esac`;
  const installing = (scripts = {}) => {
    programs({ npm: NPM });
    return project(
      { setup: 'npm ci && touch built' },
      { 'package.json': { scripts }, 'package-lock.json': 'one' },
    );
  };
  const COPYING = expect.stringContaining('copying the packages');

  test('are installed once for both sides and for later gates, until the lock file changes', async () => {
    const folder = installing();
    const first = await sidesOf(folder);
    expect(first.told).toEqual({ base: ['npm ci', 'touch built'], candidate: [COPYING, 'touch built'] });
    expect(first.read('node_modules/home')).toEqual([first.sites.base.root, first.sites.candidate.root]);
    first.close();
    const edited = await sidesOf(writeFiles(folder, { 'server.js': 'edited' }));
    expect(edited.told).toEqual({
      base: ['reused from an earlier gate'],
      candidate: [COPYING, 'touch built'],
    });
    edited.close();
    const upgraded = await sidesOf(writeFiles(folder, { 'package-lock.json': 'two' }));
    expect(upgraded.read('node_modules/lock')).toEqual(['one', 'two']);
    expect(readdirSync(folder)).not.toContain('node_modules');
  });

  test('outlast edits to the rest of setup, but not another Node', async () => {
    const folder = installing();
    programs({ go: 'echo go1.22.0', python3: 'mkdir -p "$3" && touch "$3/pyvenv.cfg"' });
    const firstStepWith = async (setup) => {
      const { told, close } = await sidesOf(writeFiles(folder, { 'loadgrid.json': { target, setup } }));
      close();
      return told.base[0];
    };
    expect(await firstStepWith('npm ci')).toBe('npm ci');
    expect(await firstStepWith('npm ci && go build && mkdir out')).toEqual(COPYING);
    expect(await firstStepWith('npm ci && python3 -m venv v')).toEqual(COPYING);
    programs({ node: 'echo v99.0.0' });
    expect(await firstStepWith('npm ci')).toBe('npm ci');
  });

  test("get the project's own install script again, and --no-cache installs anew", async () => {
    const folder = writeFiles(installing({ postinstall: 'generate' }), { 'server.js': 'edited' });
    const { told, read } = await sidesOf(folder);
    expect([told.candidate[1], read('node_modules/generated')]).toEqual([
      'npm run postinstall',
      [WRITER, 'edited'],
    ]);
    expect((await sidesOf(folder, { cache: false })).told.candidate).toEqual(['npm ci', 'touch built']);
  });

  test('that a cleaner of temporary files has been at are installed again, for both sides', async () => {
    const folder = installing();
    (await sidesOf(folder)).close();
    const cache = process.env.XDG_CACHE_HOME;
    const saved = readdirSync(cache, { recursive: true }).filter((path) =>
      path.endsWith('node_modules/lock'),
    );
    rmSync(
      join(
        cache,
        saved.find((path) => !existsSync(join(cache, path, '../../built'))),
      ),
    );
    const { told, read } = await sidesOf(folder);
    expect([told.base[0], read('node_modules/lock')]).toEqual(['npm ci', ['one', 'one']]);
  });

  test('that an earlier step began are not copied in part', async () => {
    programs({ npm: 'rm node_modules/old; touch node_modules/new' });
    const { sites } = await sidesOf(
      project({ setup: 'mkdir node_modules && touch node_modules/old && npm ci' }),
    );
    expect(readdirSync(join(sites.candidate.root, 'node_modules'))).toEqual(['new']);
  });

  const step = (command, cwd = '/') => ({ argv: command.split(' '), cwd });

  test('only a step that does nothing but install is one', () => {
    const installs = [
      'npm ci --omit=dev',
      'yarn',
      'uv sync --frozen',
      '.venv/bin/python -m pip install -e .',
    ];
    const others = [
      'npm run build',
      'npm install -g',
      'yarn build',
      'pip install flask',
      '/opt/v/bin/pip install a',
    ];
    expect([...installs, ...others].filter((command) => isInstallStep(step(command)))).toEqual(installs);
  });

  test("whatever may hold the project's code is in the key, is run again, or is not reused", () => {
    const inputs = (command, files) => {
      const root = folderWith(files);
      const paths = Object.keys(files).map((path) => join(root, path));
      return inputsOf([step(command, root)], paths)?.map((path) => path.slice(root.length + 1));
    };
    const local = { 'package.json': { dependencies: { a: 'file:a' } }, 'a/index.js': '', 'server.js': '' };
    expect(inputs('yarn', local)).toEqual(['package.json', 'a/index.js']);
    expect(inputs('npm ci', { ...local, 'b/package.json': { scripts: { prepare: 'tsc' } } })).toBeUndefined();
    expect(
      inputs('v/bin/pip install -r a.txt', { 'a.txt': '-r b/c.txt', 'b/c.txt': '', 'app.py': '' }),
    ).toEqual(['a.txt', 'b/c.txt']);
    const steps = [step('python3 -m venv v'), step('v/bin/pip install .')];
    const record = join(folderWith({ 'direct_url.json': { url: 'file:///shop' } }), 'direct_url.json');
    expect([stepsToRepeat(steps, []), stepsToRepeat(steps, [record])]).toEqual([[], [steps[1]]]);
  });
});
