// Which steps of a setup only install packages, and what their result depends on.
// Whatever may put the project's own code among the packages is run again, or keeps them from being reused.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { managerIn, withoutLauncher } from '../../runners/experiment/installs.ts';
import type { Preparation } from '../../targets/process/launcher.ts';
import { placeWithin } from '../../targets/relocation.ts';

interface Manifest {
  scripts?: Record<string, string>;
}

const NODE_INSTALL = /^(npm (ci|install|i)|(pnpm|bun) (install|i)|yarn( install)?)( --?[\w=,-]+)*$/;
const GOES_ELSEWHERE = / (-g|--global|--prefix\S*|--system|--user|--target\S*|--active|--install-links)( |$)/;
const MAKES_VENV = /^(\S*python[\d.]* -m (venv|virtualenv)|virtualenv|uv venv)( |$)/;
const FILLS_VENV =
  /^(\S+\/(python[\d.]* -m pip|pip[\d.]*) install|uv (sync|pip (install|sync))|env .*IN_PROJECT=true poetry install)( |$)/;
const NODE_INPUT =
  /(^|\/)(package(-lock)?\.json|npm-shrinkwrap\.json|pnpm-(lock|workspace)\.yaml|yarn\.lock|bun\.lockb?|bunfig\.toml|\.(npmrc|yarnrc(\.yml)?|pnpmfile\.cjs))$|\.(patch|prisma|tgz)$|(^|\/)\.yarn\//;
const PYTHON_INPUT =
  /(^|\/)(pyproject\.toml|setup\.(py|cfg)|(uv|poetry)\.(lock|toml)|pylock\.toml|\.python-version)$|\.(whl|tar\.gz)$/;
const OWN_SCRIPTS = ['preinstall', 'postinstall', 'prepublish', 'prepare'];

function says(pattern: RegExp, { argv }: Preparation): boolean {
  return pattern.test(withoutLauncher(argv.join(' ')));
}

function fillsVenv(step: Preparation): boolean {
  return says(FILLS_VENV, step) && !isAbsolute(step.argv[0] ?? '');
}

export function isInstallStep(step: Preparation): boolean {
  return (
    !says(GOES_ELSEWHERE, step) && (says(NODE_INSTALL, step) || says(MAKES_VENV, step) || fillsVenv(step))
  );
}

/** Node's installs apart from Python's, so that a change to one keeps the other. Steps that alternate stay together. */
export function independentParts(steps: Preparation[]): Preparation[][] {
  const isNode = steps.map((step) => says(NODE_INSTALL, step));
  const cut = isNode.indexOf(!isNode[0]);
  const parts =
    cut < 0 || isNode.includes(isNode[0] ?? false, cut) ? [steps] : [steps.slice(0, cut), steps.slice(cut)];
  return parts.filter(({ length }) => length > 0);
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function scriptsIn(folder: string): string[] {
  try {
    const { scripts = {} } = JSON.parse(textOf(join(folder, 'package.json'))) as Manifest;
    return [...OWN_SCRIPTS, 'install'].filter((name) => scripts[name]);
  } catch {
    return [];
  }
}

/** With those that it includes. */
function requirementFiles(file: string, found: Set<string>): void {
  if (found.has(file)) return;
  found.add(file);
  for (const [, name = ''] of textOf(file).matchAll(
    /^\s*(?:-[rc]|--requirement|--constraint)[\s=]*(\S+)/gm,
  )) {
    requirementFiles(resolve(dirname(file), name), found);
  }
}

/** Of `files`, which are absolute, those that decide what the steps install. Nothing if any file may. */
export function inputsOf(steps: Preparation[], files: string[]): string[] | undefined {
  const named = new Set<string>();
  for (const { argv, cwd } of steps.filter(fillsVenv)) {
    for (const word of argv.slice(1)) {
      requirementFiles(resolve(cwd, word.replace(/^(--\w+=|-[rc])/, '')), named);
    }
  }
  const nodeFolders = steps.filter((step) => says(NODE_INSTALL, step)).map(({ cwd }) => cwd);
  const inputs = files.filter(
    (file) =>
      named.has(file) ||
      (nodeFolders.length > 0 && NODE_INPUT.test(file)) ||
      (steps.length > nodeFolders.length && PYTHON_INPUT.test(file)),
  );
  const manifests = inputs.filter((file) => basename(file) === 'package.json').map(dirname);
  const buildsItself = (folder: string): boolean =>
    existsSync(join(folder, 'binding.gyp')) ||
    scriptsIn(folder).some((name) => name === 'install' || !nodeFolders.includes(folder));
  const copiesMembers = (file: string): boolean =>
    /"injected"|inject-?workspace-?packages|install-links/i.test(textOf(file)) &&
    !/lock/.test(basename(file));
  if (manifests.some(buildsItself) || inputs.some(copiesMembers)) return undefined;
  // Some managers copy a `file:` package, where others link to it.
  const local = manifests.flatMap((folder) =>
    [...textOf(join(folder, 'package.json')).matchAll(/"(?:file:([^"]+))"/g)].map(([, path = '']) =>
      resolve(folder, path),
    ),
  );
  const isLocal = (file: string): boolean => local.some((folder) => placeWithin(folder, file) !== undefined);
  return [...new Set([...inputs, ...files.filter(isLocal)])];
}

function ownScripts(step: Preparation): Preparation[] {
  const [program = '', ...words] = managerIn(step.argv);
  const isModernYarn = says(/^yarn/, step) && existsSync(join(step.cwd, '.yarnrc.yml'));
  const names = scriptsIn(step.cwd).filter((name) => !isModernYarn || name.endsWith('install'));
  if (names.length === 0 || step.argv.includes('--ignore-scripts')) return [];
  const setting = spawnSync(program, [...words, 'config', 'get', 'ignore-scripts'], {
    cwd: step.cwd,
    encoding: 'utf8',
  });
  return setting.stdout?.trim() === 'true'
    ? []
    : names.map((name) => ({ ...step, argv: [program, ...words, 'run', name] }));
}

/** What makes packages that were installed for other sources fit these. `installed` are their absolute paths. */
export function stepsToRepeat(steps: Preparation[], installed: string[]): Preparation[] {
  // PEP 610 records where each package came from that is not from an index.
  const hasOwnPackage = installed.some(
    (file) =>
      file.endsWith('.egg-link') || (file.endsWith('direct_url.json') && textOf(file).includes('"file:')),
  );
  return steps.flatMap((step) =>
    says(NODE_INSTALL, step) ? ownScripts(step) : hasOwnPackage && fillsVenv(step) ? step : [],
  );
}
