// Whether one side of a gate uses the other's files. If it runs the other's code, any verdict would be wrong.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import type { Side, Warning } from '../../runners/record/records.ts';
import type { PathUse } from '../../targets/inspection/path-uses.ts';
import { foreignRootOf, type Relocation } from '../../targets/relocation.ts';
import { TargetError } from '../../targets/target-error.ts';
import { gitList } from '../project/git.ts';

const CODE_FILE = /\.([cm]?[jt]sx?|pyc?|rb|php|pl|lua|sh|jar|war|class|so|node|wasm|dll)$/;
const DEPENDENCY_LISTS = [
  'package-lock.json',
  'pnpm-lock.yaml',
  'yarn.lock',
  'requirements.txt',
  'poetry.lock',
  'uv.lock',
  'Pipfile.lock',
];

/** The folder of installed packages that the path lies in, if it does. */
function installationOf(path: string, root: string): string | undefined {
  for (let folder = path; folder.length > root.length; folder = dirname(folder)) {
    if (folder.endsWith('/node_modules') || existsSync(join(folder, 'pyvenv.cfg'))) return folder;
  }
  return undefined;
}

export function changedDependencyList(theirs: string, ours: string): string | undefined {
  const read = (file: string): string => (existsSync(file) ? readFileSync(file, 'latin1') : '');
  return DEPENDENCY_LISTS.find((name) => read(join(theirs, name)) !== read(join(ours, name)));
}

function mayBeCode(path: string, root: string): boolean {
  const stat = statSync(path);
  return (
    CODE_FILE.test(path) ||
    (stat.isFile() && (stat.mode & 0o100) !== 0) ||
    gitList(root, 'ls-files', '-z', '--', path).length > 0
  );
}

/** Throws when the side runs code that is not its own. Returns warnings about what it merely shares. */
export function judgeCrossover(side: Side, uses: PathUse[], relocation: Relocation): Warning[] {
  const other = side === 'base' ? 'candidate' : 'base';
  const shared = new Set<string>();
  for (const use of uses.filter(({ path }) => existsSync(path))) {
    const path = realpathSync(use.path);
    const root = foreignRootOf(path, relocation);
    if (root === undefined) continue;
    const installation = installationOf(path, root);
    const changed =
      installation &&
      changedDependencyList(
        dirname(installation),
        join(relocation.to, relative(root, dirname(installation))),
      );
    if (installation ? !changed : !use.isCode && !mayBeCode(path, root)) {
      shared.add(installation ?? path);
      continue;
    }
    const remedy = installation
      ? `The two sides' ${changed} differ, so have setup install the packages in each.`
      : use.how.includes('installed from')
        ? 'Have setup make a virtual environment in each side, as `loadgrid init` does, and start the server from that.'
        : 'Use paths that are relative to the experiment, and have setup build what git lacks. If both sides are meant to use it, list it under gate.shared.';
    throw new TargetError(
      `No verdict: the ${side} ${use.how} ${path}, which is not its own, so it would be measured with the ${other}'s code. ${remedy}`,
    );
  }
  return [...shared].map((path) => ({
    code: 'shared-files',
    message: `It uses ${path}, which lies outside its own folder, so a difference in that is not measured. Have setup or gate.copy give it its own, or list it under gate.shared.`,
  }));
}
