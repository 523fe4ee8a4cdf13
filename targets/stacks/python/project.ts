import { existsSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quote } from 'shlex';
import type { Account } from '../account.ts';
import { firstExisting, sourceFiles, textOf } from '../source-files.ts';
import type { Project } from '../project.ts';
import { djangoData, moduleOf, otherData, type PythonFile } from './data-steps.ts';

interface Application {
  path: string;
  /** A variable, or a call such as `create_app()`. */
  name: string;
  framework: string;
}

const ROUTES = fileURLToPath(new URL('./routes.py', import.meta.url));
const ASSIGNED = String.raw`^(\w+)\s*(?::[^=\n]+)?=\s*(?:\w+\.)?`;
const MAKER = String.raw`(Flask|APIFlask|FastAPI|Starlette|get_wsgi_application)\(`;
const APPLICATION = new RegExp(ASSIGNED + MAKER, 'm');
const FACTORY = new RegExp(String.raw`^def (\w+)\((?:(?!\n(?:def|class) )[^])*?=\s*(?:\w+\.)?${MAKER}`, 'm');
/** An environment that the user has activated would get the packages instead. */
const POETRY = 'env -u VIRTUAL_ENV POETRY_VIRTUALENVS_IN_PROJECT=true poetry install --no-interaction';

function installation(folder: string): Pick<Project, 'setup' | 'tool'> & { python: string } {
  const has = (name: string): boolean => existsSync(join(folder, name));
  const pyproject = textOf(folder, 'pyproject.toml');
  if (has('uv.lock')) return { tool: 'uv', setup: ['uv sync --frozen'], python: '.venv/bin/python' };
  if (has('poetry.lock') || /^package-mode\s*=\s*false/m.test(pyproject)) {
    // The server is started in the project's folder, and so finds its code there, unless that is under src/.
    return {
      tool: 'poetry',
      setup: [has('src') ? POETRY : `${POETRY} --no-root`],
      python: '.venv/bin/python',
    };
  }
  const venv =
    firstExisting(
      folder,
      ['.venv', 'venv', 'env'].map((name) => `${name}/pyvenv.cfg`),
    )?.split('/')[0] ?? '.venv';
  const seesSystem = /include-system-site-packages\s*=\s*true/i.test(textOf(folder, venv, 'pyvenv.cfg'));
  const python = `${venv}/bin/python`;
  const isPackage = has('setup.py') || /^\[(project|tool\.poetry)]/m.test(pyproject);
  // Editable, so that each side runs its own folder and not a copy.
  const wanted = [
    ...(has('requirements.txt') ? ['-r requirements.txt'] : []),
    ...(isPackage && (has('src') || !has('requirements.txt')) ? ['-e .'] : []),
  ];
  if (wanted.length === 0 && !has(venv)) return { tool: 'python3', setup: [], python: 'python3' };
  return {
    tool: 'python3',
    setup: [
      `python3 -m venv ${seesSystem ? '--system-site-packages ' : ''}${venv}`,
      ...(wanted.length > 0 ? [`${python} -m pip install --quiet ${wanted.join(' ')}`] : []),
    ],
    python,
  };
}

/** An extra or a group is not installed, so a package that is named only there does not count. */
function installs(name: string, folder: string, setup: string[]): boolean {
  const runs = (pattern: RegExp): boolean => setup.some((step) => pattern.test(step));
  const tables = textOf(folder, 'pyproject.toml').split(/^(?=\[)/m);
  const declared = [
    runs(/ -r requirements/) ? textOf(folder, 'requirements.txt') : '',
    ...tables.filter(
      (table) => runs(/^uv |poetry | -e /) && /^\[(project|tool\.poetry\.dependencies)]/.test(table),
    ),
  ];
  return new RegExp(String.raw`^[^#\n]*\b${name}\b`, 'im').test(declared.join('\n'));
}

function firstMatch(files: PythonFile[], pattern: RegExp): Application | undefined {
  const file = files.find(({ text }) => pattern.test(text));
  const [, name = '', framework = ''] = pattern.exec(file?.text ?? '') ?? [];
  return file && { path: file.path, name, framework };
}

function applicationIn(files: PythonFile[]): Application | undefined {
  const factory = firstMatch(files, FACTORY);
  const made = factory && firstMatch(files, new RegExp(String.raw`${ASSIGNED}${factory.name}\(`, 'm'));
  return (
    firstMatch(files, APPLICATION) ??
    (made ? { ...made, framework: factory.framework } : factory && { ...factory, name: `${factory.name}()` })
  );
}

export function pythonProject(folder: string, account: Account): Project | undefined {
  const files = sourceFiles(folder, /\.py$/).map((path) => ({ path, text: textOf(folder, path) }));
  const main = applicationIn(files);
  const script = files.find(({ path, text }) => !path.includes('/') && text.includes('PORT'));
  const { setup, python, tool } = installation(folder);
  if (!main) {
    return script && { kind: 'a Python project', tool, setup, command: `${python} ${quote(script.path)}` };
  }
  const framework = main.framework.replace('get_wsgi_application', 'Django').replace('APIFlask', 'Flask');
  const manager = framework === 'Django' && files.find(({ path }) => basename(path) === 'manage.py');
  const importsFrom = manager ? dirname(manager.path) : main.path.startsWith('src/') ? 'src' : '.';
  const application = `${moduleOf(posix.relative(importsFrom, main.path))}:${main.name}`;
  const from = (flag: string): string => (importsFrom === '.' ? '' : `${flag} ${quote(importsFrom)} `);
  const manage = `${python} ${quote(manager ? manager.path : 'manage.py')}`;
  const flask = `${python} -m flask --app ${quote(posix.join(importsFrom, application))}`;
  const factoryFlag = main.name.endsWith('()') ? '--factory ' : '';
  const command = /FastAPI|Starlette/.test(framework)
    ? `${python} -m uvicorn ${from('--app-dir')}${factoryFlag}${quote(application.replace('()', ''))} --port \${port}`
    : installs('gunicorn', folder, setup)
      ? `${python} -m gunicorn ${from('--pythonpath')}--bind 127.0.0.1:\${port} ${quote(application)}`
      : framework === 'Flask'
        ? `${flask} run --no-reload --port \${port}`
        : `${manage} runserver --noreload \${port}`;
  const data =
    framework === 'Django'
      ? djangoData(files, manage, account)
      : { dataSteps: otherData(folder, files, python, framework === 'Flask' ? flask : undefined) };
  return {
    kind: `a ${framework} project`,
    tool,
    setup: [...setup, ...(data.dataSteps ?? [])],
    ...data,
    command,
    listsRoutes: [python, ROUTES, application, importsFrom],
  };
}
