import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, ROOT, writeFiles } from '../support/files.ts';

test('the linter refuses a cycle between folders, an import of a higher layer and a barred one', () => {
  const root = folderWith();
  for (const file of ['.oxlintrc.json', 'scripts/build/layers.mjs']) {
    cpSync(join(ROOT, file), join(root, file));
  }
  const imports = {
    // No file is in a cycle, only the folders.
    'targets/new/a/one.ts': '../b/two.ts',
    'targets/new/b/three.ts': '../a/four.ts',
    'targets/new/c/five.ts': '../a/four.ts',
    'scripts/project/git.ts': '../gate/gate.ts',
    'reports/text/table.ts': '../../runners/plan.ts',
    'reports/text/list.ts': '../../runners/record/records.ts',
    'runners/plan.ts': '../targets/sqlite.ts',
  };
  for (const [file, path] of Object.entries(imports)) {
    writeFiles(root, { [file]: `export type { Thing } from '${path}';\n` });
  }

  const { stdout } = spawnSync(
    process.execPath,
    [join(ROOT, 'node_modules/oxlint/bin/oxlint'), '-f', 'json'],
    {
      cwd: root,
      encoding: 'utf8',
    },
  );

  const found = JSON.parse(stdout).diagnostics.map(({ filename, message }) => [filename, message]);
  expect(Object.fromEntries(found)).toEqual({
    'targets/new/a/one.ts': expect.stringContaining('targets/new/a → targets/new/b → targets/new/a'),
    'targets/new/b/three.ts': expect.stringContaining('cycle'),
    'scripts/project/git.ts': 'scripts/gate/ is not below scripts/project/.',
    'reports/text/table.ts': 'reports/ imports only runners/record/.',
    'runners/plan.ts': 'runners/ never opens the store.',
  });
});
