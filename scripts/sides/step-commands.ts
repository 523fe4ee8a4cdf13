// The commands that one step of a setup comes to, as far as its scripts can be read, and what they are for.
import { basename, resolve } from 'node:path';
import { FETCHES, withoutLauncher } from '../../runners/experiment/installs.ts';
import type { Preparation } from '../../targets/process/launcher.ts';
import { textOf } from '../../targets/stacks/source-files.ts';

const MOST_DEPTH = 5;
const PREFIX =
  /^(?:(?:[({!]|exec|env|time|sudo|cross-env|then|do|else|if|\w+=(?:'[^']*'|"[^"]*"|\S*))\s+|[@({])*/;
const RUNS_SCRIPT = /^(?:npm run(?:-script)?|(?:pnpm|yarn|bun)(?: run)?)(?: --?\S+)* ([\w:.-]+)/;
const INSTALLS_FOR_NODE = /^(npm (ci|install|i)|(pnpm|bun) (install|i)|yarn( install)?)( -\S+)*$/;
const INSTALL_HOOKS = ['preinstall', 'install', 'postinstall', 'prepublish', 'prepare'];

const MOVES_FILES =
  /^(cp|mv|rm|mkdir|echo|printf|test|\[|cd|ls|chmod|touch|rimraf|cpx|cpy|copyfiles|shx)(\s|$)/;
const CHANGES_DATA =
  /migrat|seed|\b(db|kit)[:_ -]?(push|init|setup|prepare|upgrade|reset|create)|(init|create|setup|reset)[-_:]?(db|tables)|loaddata|createsuperuser|alembic|flyway|liquibase|populate|^(psql|mysql|mongosh|redis-cli)\b/i;
const BUILDS = /\b(build|compile|generate|mvnw?|gradlew?|sbt|c?make|git (clone|submodule|lfs))\b/;

export function packageScripts(folder: string): Record<string, string> {
  try {
    return (JSON.parse(textOf(folder, 'package.json')) as { scripts?: Record<string, string> }).scripts ?? {};
  } catch {
    return {};
  }
}

/** The name in `npm run NAME` and its like. It may also be a command of the package manager's own. */
export function scriptNamedBy(command: string): string | undefined {
  return RUNS_SCRIPT.exec(command)?.[1];
}

/** Of these targets, or the first, and of what they depend on. */
function recipes(makefile: string, wanted: string[]): string {
  const rules = [...makefile.matchAll(/^([\w/-][\w./-]*) *:(?!=)(.*)\n((?:\t.*\n?)*)/gm)];
  const names = new Set(wanted.length > 0 ? wanted : [rules[0]?.[1]]);
  let text = '';
  for (const name of names) {
    const [, , needs = '', recipe = ''] = rules.find((rule) => rule[1] === name) ?? [];
    for (const need of needs.split(/\s+/)) names.add(need);
    text += recipe;
  }
  return text;
}

/** The shell text that a command stands for. */
function bodyOf(command: string, folder: string): string {
  const [program = '', ...words] = command.split(/\s+/);
  const [name, operands] = [scriptNamedBy(command), words.filter((word) => !/^-|=/.test(word))];
  if (name !== undefined) {
    const scripts = packageScripts(folder);
    return ['pre', '', 'post'].map((when) => scripts[when + name] ?? '').join('\n');
  }
  if (program === 'make') return recipes(textOf(folder, 'Makefile'), operands);
  const isShell = /^(\.|source|(ba|da|z)?sh)$/.test(basename(program));
  const text =
    isShell || program.includes('/') ? textOf(resolve(folder, (isShell && operands[0]) || program)) : '';
  return isShell || /^#!.*\b(ba|da|z)?sh\b/.test(text) ? text : '';
}

function commandsIn(text: string, folder: string, depth: number): string[] {
  return text
    .replace(/\\\n/g, ' ')
    .replace(/^\s*#.*/gm, '')
    .split(/&&|\|\||[;|\n]/)
    .map((command) => withoutLauncher(command.trim().replace(PREFIX, '')))
    .filter(Boolean)
    .flatMap((command) => [
      command,
      ...(depth < MOST_DEPTH ? commandsIn(bodyOf(command, folder), folder, depth + 1) : []),
    ]);
}

/** The step itself comes first, unless it is a shell's text. */
export function commandsOf({ argv, cwd }: Preparation): string[] {
  const isShellText = /^(ba|da|z)?sh$/.test(basename(argv[0] ?? '')) && /^-\w*c$/.test(argv[1] ?? '');
  return commandsIn(isShellText ? (argv[2] ?? '') : argv.join(' '), cwd, 0);
}

export function changesData(command: string): boolean {
  return !FETCHES.test(command) && !MOVES_FILES.test(command) && CHANGES_DATA.test(command);
}

export function migratesOrSeeds(step: Preparation): boolean {
  return commandsOf(step).some(changesData);
}

/** What is not known to be an install or a build gets no network, since it may be a migration by another name. */
export function keepsNetwork(step: Preparation): boolean {
  const builds = (command: string): boolean =>
    FETCHES.test(command) || (BUILDS.test(command) && !MOVES_FILES.test(command));
  return step.isOnline ?? (commandsOf(step).some(builds) && !migratesOrSeeds(step));
}

/** The scripts in package.json that an install would run by itself, and that migrate or seed. */
export function dataHooksOf({ argv, cwd }: Preparation): string[] {
  if (!INSTALLS_FOR_NODE.test(withoutLauncher(argv.join(' '))) || argv.includes('--ignore-scripts')) {
    return [];
  }
  const scripts = packageScripts(cwd);
  return INSTALL_HOOKS.filter((name) => commandsIn(scripts[name] ?? '', cwd, 0).some(changesData));
}
