// The commands that give a Python project its tables and its first rows.
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { quote } from 'shlex';
import type { Account } from '../account.ts';
import type { Project } from '../project.ts';
import { sourceFiles, textOf } from '../source-files.ts';

export interface PythonFile {
  path: string;
  text: string;
}

const SEED = /^(seed|populate|initial_data|load_(sample|demo|initial))\w*\.py$/;
const MOST_FIXTURES = 20;
const FLASK_COMMAND =
  /^\s*@(?:\w+\.cli|click)\.command\(\s*(?:name\s*=\s*)?(?:["']([\w-]+)["'])?.*\n(?:\s*@.*\n)*\s*def (\w+)/gm;

export function moduleOf(path: string): string {
  return path.replace(/^src\/|(\/__init__)?\.py$/g, '').replaceAll('/', '.');
}

/** A project's own `createsuperuser` may take its answers from standard input alone. */
function superuserStep(files: PythonFile[], manage: string, { username, email, password }: Account): string {
  const own = files.find(({ path }) => path.endsWith('management/commands/createsuperuser.py'));
  const answers = [...(own?.text ?? '').matchAll(/\b(input|getpass)\((.*)/g)].map(
    ([, asking, prompt = '']) =>
      asking === 'getpass' || /password/i.test(prompt) ? password : /mail/i.test(prompt) ? email : username,
  );
  if (answers.length > 0) {
    return `sh -c ${quote(`printf "%s\\n" ${answers.join(' ')} | ${manage} createsuperuser`)}`;
  }
  const variables = Object.entries({ USERNAME: username, EMAIL: email, PASSWORD: password }).map(
    ([name, value]) => `DJANGO_SUPERUSER_${name}=${value}`,
  );
  return `env ${variables.join(' ')} ${manage} createsuperuser --no-input`;
}

export function djangoData(
  folder: string,
  files: PythonFile[],
  manage: string,
  account: Account,
): Pick<Project, 'dataSteps' | 'makesAccount'> {
  const says = (pattern: RegExp): boolean => files.some(({ text }) => pattern.test(text));
  const seed = files.find(({ path }) => path.includes('management/commands/') && SEED.test(basename(path)));
  const fixtures = sourceFiles(folder, /\.(json|ya?ml)$/).filter(
    (path) => /(^|\/)fixtures\/[^/]+$/.test(path) && /["']?model["']?:/.test(textOf(folder, path)),
  );
  // Most such sites have no page to sign up on.
  const makesAccount = says(
    /login_required|LoginRequired|PermissionRequired|IsAuthenticated|IsAdminUser|DjangoModelPermissions/,
  );
  const dataSteps = [
    `${manage} migrate --run-syncdb --no-input`,
    says(/ManifestStaticFilesStorage/) && `${manage} collectstatic --no-input`,
    // Before the account, whose id a fixture would take.
    !seed &&
      fixtures.length > 0 &&
      `${manage} loaddata ${fixtures.slice(0, MOST_FIXTURES).map(quote).join(' ')}`,
    makesAccount && superuserStep(files, manage, account),
    seed && `${manage} ${basename(seed.path, '.py')}`,
  ];
  return { dataSteps: dataSteps.filter((step) => typeof step === 'string'), makesAccount };
}

/** `flask` runs Flask's command line, in a project that has it. */
export function otherData(folder: string, files: PythonFile[], python: string, flask?: string): string[] {
  const migrations = files.find(({ path, text }) => basename(path) === 'env.py' && text.includes('alembic'));
  const hasMigrate = files.some(({ text }) => /\bflask_migrate\b/.test(text));
  const settings = ['alembic.ini', migrations && join(dirname(migrations.path), '../alembic.ini')].find(
    (path) => path && existsSync(join(folder, path)),
  );
  const alembic = `${python} -m alembic${settings === 'alembic.ini' ? '' : ` -c ${quote(settings ?? '')}`}`;
  const commands = files.flatMap(({ text }) =>
    [...text.matchAll(FLASK_COMMAND)].map(
      ([, name, method = '']) => name ?? method.replace(/_command$/, '').replaceAll('_', '-'),
    ),
  );
  const named = (pattern: RegExp): string | undefined => {
    const name = commands.find((each) => pattern.test(each));
    return flask && name && `${flask} ${name}`;
  };
  const script = files.find(({ path, text }) => SEED.test(basename(path)) && text.includes('__main__'));
  return [
    (migrations && flask && hasMigrate && `${flask} db upgrade`) ||
      (settings && `${alembic} upgrade head`) ||
      named(/^(init|create)-?(db|tables)$/),
    named(/^(seed|populate)/) ?? (script && `${python} -m ${quote(moduleOf(script.path))}`),
  ].filter((step) => typeof step === 'string');
}
