import { basename, dirname, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quote } from 'shlex';
import type { Account } from '../account.ts';
import { sourceFiles, textOf } from '../source-files.ts';
import type { Project } from '../project.ts';
import { djangoData, moduleOf, otherData, type PythonFile } from './data-steps.ts';
import { consoleScripts, installation } from './installation.ts';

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
  const { setup, python, tool, installs } = installation(folder);
  const programs = posix.dirname(python);
  const scripts = consoleScripts(folder).map((name) => quote(posix.join(programs, name)));
  const otherCommands = [
    ...(script ? [`${python} ${quote(script.path)}`] : []),
    ...scripts.flatMap((program) => [program, `${program} serve`]),
  ];
  if (!main) {
    const [command, ...others] = otherCommands;
    return command
      ? { kind: 'a Python project', tool, setup, command, otherCommands: others, programs }
      : undefined;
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
    : installs('gunicorn')
      ? `${python} -m gunicorn ${from('--pythonpath')}--bind 127.0.0.1:\${port} ${quote(application)}`
      : framework === 'Flask'
        ? `${flask} run --no-reload --port \${port}`
        : `${manage} runserver --noreload \${port}`;
  const data =
    framework === 'Django'
      ? djangoData(folder, files, manage, account)
      : { dataSteps: otherData(folder, files, python, framework === 'Flask' ? flask : undefined) };
  return {
    kind: `a ${framework} project`,
    tool,
    setup: [...setup, ...(data.dataSteps ?? [])],
    ...data,
    command,
    otherCommands,
    programs,
    listsRoutes: [python, ROUTES, application, importsFrom],
  };
}
