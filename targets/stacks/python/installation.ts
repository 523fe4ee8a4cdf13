// How a Python project's packages are installed: by the tool whose lock file it has, or else by pip.
import { existsSync } from 'node:fs';
import { dirname, join, posix, relative, resolve } from 'node:path';
import { parse } from 'smol-toml';
import { firstExisting, textOf } from '../source-files.ts';

interface Pyproject {
  project?: { dependencies?: string[]; scripts?: object };
  tool?: {
    uv?: { workspace?: object };
    poetry?: { dependencies?: object; scripts?: object; 'package-mode'?: boolean };
  };
}

export interface Installation {
  tool: string;
  setup: string[];
  python: string;
  /** An extra or a group is not installed, so a package that is named only there does not count. */
  installs(name: string): boolean;
}

/** An environment that the user has activated would get the packages instead. */
const POETRY = 'env -u VIRTUAL_ENV POETRY_VIRTUALENVS_IN_PROJECT=true poetry install --no-interaction';
const PIPENV = 'env -u VIRTUAL_ENV PIPENV_VENV_IN_PROJECT=1 pipenv sync';
const REQUIREMENTS = [
  'requirements.txt',
  ...['production', 'prod', 'base', 'common'].map((name) => `requirements/${name}.txt`),
];
const IN_PROJECT = '.venv/bin/python';

function pyprojectIn(folder: string): Pyproject {
  try {
    return parse(textOf(folder, 'pyproject.toml')) as Pyproject;
  } catch {
    // The install says what is wrong with it.
    return {};
  }
}

export function consoleScripts(folder: string): string[] {
  const { project, tool } = pyprojectIn(folder);
  return Object.keys({ ...project?.scripts, ...tool?.poetry?.scripts });
}

/** A member of a workspace has its lock file, and its environment, at the workspace's top. */
function uvHome(folder: string): string | undefined {
  for (let above = folder; above !== dirname(above); above = dirname(above)) {
    const isHome = above === folder || pyprojectIn(above).tool?.uv?.workspace;
    if (isHome && existsSync(join(above, 'uv.lock'))) return above;
    if (existsSync(join(above, '.git'))) break;
  }
  return undefined;
}

export function installation(given: string): Installation {
  const folder = resolve(given);
  const has = (name: string): boolean => existsSync(join(folder, name));
  const { project, tool: tools } = pyprojectIn(folder);
  const declared = [...(project?.dependencies ?? []), ...Object.keys(tools?.poetry?.dependencies ?? {})].join(
    '\n',
  );
  const by = (tool: string, setup: string[], python: string, listed: string): Installation => ({
    tool,
    setup,
    python,
    installs: (name) => new RegExp(String.raw`^[^#\n]*\b${name}\b`, 'im').test(listed),
  });
  const home = uvHome(folder);
  if (home !== undefined) {
    const members = tools?.uv?.workspace ? ' --all-packages' : '';
    return by('uv', [`uv sync --frozen${members}`], posix.join(relative(folder, home), IN_PROJECT), declared);
  }
  if (has('poetry.lock') || tools?.poetry?.['package-mode'] === false) {
    // The server is started in the project's folder, and so finds its code there, unless that is under src/.
    return by('poetry', [has('src') ? POETRY : `${POETRY} --no-root`], IN_PROJECT, declared);
  }
  const requirements = firstExisting(folder, REQUIREMENTS);
  if (!requirements && has('Pipfile.lock')) {
    return by('pipenv', [PIPENV], IN_PROJECT, textOf(folder, 'Pipfile'));
  }
  const venv = ['.venv', 'venv', 'env'].find((name) => has(`${name}/pyvenv.cfg`)) ?? '.venv';
  const seesSystem = /include-system-site-packages\s*=\s*true/i.test(textOf(folder, venv, 'pyvenv.cfg'));
  const python = `${venv}/bin/python`;
  const isPackage = (has('setup.py') || project || tools?.poetry) && (has('src') || !requirements);
  // Editable, so that each side runs its own folder and not a copy.
  const wanted = [...(requirements ? [`-r ${requirements}`] : []), ...(isPackage ? ['-e .'] : [])];
  if (wanted.length === 0 && !has(venv)) return by('python3', [], 'python3', '');
  const setup = [
    `python3 -m venv ${seesSystem ? '--system-site-packages ' : ''}${venv}`,
    ...(wanted.length > 0 ? [`${python} -m pip install --quiet ${wanted.join(' ')}`] : []),
  ];
  return by('python3', setup, python, `${textOf(folder, requirements ?? '')}\n${isPackage ? declared : ''}`);
}
