// The package manager of a Node project, in the version that it pins or that its lock file implies.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { textOf } from '../source-files.ts';

export interface Manifest {
  main?: string;
  packageManager?: string;
  scripts?: Record<string, string>;
  workspaces?: unknown;
  prisma?: { seed?: string; schema?: string };
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

/** All but the name are commands, or their first words. */
export interface Manager {
  name: string;
  run: string;
  /** Runs a package's program, and never downloads one. */
  exec: string;
  install: string;
  buildAll: string;
}

/** The first that a project has decides, unless it pins another. */
const LOCKS = {
  pnpm: ['pnpm-lock.yaml', 'pnpm-workspace.yaml'],
  bun: ['bun.lock', 'bun.lockb'],
  yarn: ['yarn.lock', '.yarnrc.yml'],
  npm: ['npm-shrinkwrap.json', 'package-lock.json'],
};
/** By `lockfileVersion`: a pnpm refuses any other than its own. */
const PNPM_VERSIONS: Record<string, string> = { '5.3': '6', '5.4': '7', '6.0': '8', '6.1': '8', '9.0': '9' };
/** By the version in a lock file's `__metadata`. */
const YARN_VERSIONS: Record<string, string> = { 4: '2', 5: '3', 6: '3' };
/** Once `setup` has fetched it, this works without the network. */
const LAUNCHER = 'npx --yes --prefer-offline';

export function readManifest(folder: string): Manifest | undefined {
  try {
    return (JSON.parse(textOf(folder, 'package.json')) as Manifest | null) ?? undefined;
  } catch {
    return undefined;
  }
}

function headOf(file: string): string {
  // A lock file may be larger than what is read of a source file.
  return existsSync(file) ? readFileSync(file, 'utf8').slice(0, 1000) : '';
}

function impliedVersion(name: string, root: string): string | undefined {
  if (name === 'bun') return '1';
  if (name === 'pnpm') {
    const version =
      PNPM_VERSIONS[/^lockfileVersion: '?([\d.]+)/m.exec(headOf(join(root, 'pnpm-lock.yaml')))?.[1] ?? ''];
    // Versions 9 and 10 write the same lock file, and only 10 has these settings.
    const settings = textOf(root, 'package.json') + textOf(root, 'pnpm-workspace.yaml');
    return version === '9' && /onlyBuiltDependencies|allowBuilds/.test(settings) ? '10' : version;
  }
  const lock = name === 'yarn' ? headOf(join(root, 'yarn.lock')) : '';
  const modern = /^__metadata:\s+version: (\d+)/m.exec(lock)?.[1];
  return modern ? (YARN_VERSIONS[modern] ?? '4') : lock.includes('yarn lockfile v1') ? '1' : undefined;
}

export function managerAt(
  root: string,
  { packageManager = '', dependencies, devDependencies }: Manifest,
): Manager {
  const has = (file: string): boolean => existsSync(join(root, file));
  const [, pinned, pinnedVersion] = /^(npm|pnpm|yarn|bun)@(\d[\w.-]*)/.exec(packageManager) ?? [];
  const name = pinned ?? Object.entries(LOCKS).find(([, files]) => files.some(has))?.[0] ?? 'npm';
  const version = pinnedVersion ?? impliedVersion(name, root);
  const isModernYarn =
    name === 'yarn' && (version === undefined ? has('.yarnrc.yml') : parseInt(version) > 1);
  const run = version ? `${LAUNCHER} ${isModernYarn ? '@yarnpkg/cli-dist' : name}@${version}` : name;
  const commands = (install: string, exec: string, buildAll?: string): Manager => ({
    name,
    run,
    exec,
    install: `${run} ${install}`,
    // Yarn 1 would fail on a workspace without the script.
    buildAll: buildAll ? `${run} ${buildAll}` : 'npm run build --workspaces --if-present',
  });
  if (name === 'pnpm') {
    const install = `install ${has('pnpm-lock.yaml') ? '--frozen-lockfile' : '--no-lockfile'}`;
    return commands(install, `${run} exec`, '--recursive run build');
  }
  if (name === 'bun') return commands('install --frozen-lockfile', `${run} run`, "run --filter '*' build");
  if (isModernYarn) {
    return commands('install --immutable', `${run} run`, 'workspaces foreach --all --topological run build');
  }
  if (name === 'yarn') return commands('install --frozen-lockfile', `${run} run`);
  // `npm ci` first deletes node_modules, and with it a loadgrid that is running from there.
  const runsFromThere = 'loadgrid' in { ...dependencies, ...devDependencies };
  const install = !LOCKS.npm.some(has)
    ? 'install --no-package-lock'
    : runsFromThere
      ? 'install --no-save'
      : 'ci';
  return commands(install, 'npx --no --');
}
