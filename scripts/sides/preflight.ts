// Faults of a side's setup that show before it has run: what it lacks, and what it would change outside the side.
import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { Side } from '../../runners/record/records.ts';
import { setupStepsOf } from '../../runners/setup.ts';
import { inheritedEnvironment } from '../../targets/process/environment.ts';
import type { Preparation } from '../../targets/process/launcher.ts';
import { findProgram } from '../../targets/process/programs.ts';
import { placeWithin, relocate, relocateEnvironment } from '../../targets/relocation.ts';
import { textOf } from '../../targets/stacks/source-files.ts';
import { STACKS } from '../../targets/stacks/stacks.ts';
import { TargetError } from '../../targets/target-error.ts';
import { changedDependencyList, judgeCrossover } from './crossover.ts';
import { commandsOf, packageScripts, scriptNamedBy } from './step-commands.ts';

interface Place {
  root: string;
}

const INTERPRETER = /(^|\/)((ba|da|z)?sh|node|tsx|ts-node|bun|python[\d.]*|ruby|php|perl)$/;
const OWN_ENVIRONMENT = / -m (venv|virtualenv)\b|^(virtualenv|uv venv|uv sync(?!.*--active))\b|\/activate\b/;
const FILLS_PYTHON =
  /^(\S*python[\d.]* (-m pip install|setup\.py (develop|install))|\S*pip[\d.]* install)\b(?!.* (-t|--target|--prefix)\b)/;
const FILLS_ACTIVE =
  /^(uv pip (install|sync)(?!.* (-p|--python|--target)\b)|uv sync.* --active|poetry install)\b/;
const NAMES_PROJECT =
  /(^|\s)(-e|--editable)[\s=]*["']?\.|(^|\s)["']?\.{1,2}(\/\S*|\[.*)?["']?(\s|$)|setup\.py|^(uv sync|poetry install)(?!.* --no-(root|install-project))/m;
const LINKS_GLOBALLY =
  /^((npm|yarn|pnpm|bun) link( -g| --global)?$|(npm|pnpm) (install|i|add)(?=.* (-g|--global)\b)(?!.* [@\w]))/;

/** The environment that a command installs into, if that lies outside the side. */
function outsideEnvironmentOf(
  command: string,
  { cwd, relocation }: Preparation,
  root: string,
): string | undefined {
  const env = relocateEnvironment(inheritedEnvironment(), relocation);
  const active = FILLS_ACTIVE.test(command)
    ? (env.VIRTUAL_ENV ?? (/ --system\b/.test(command) ? '/' : undefined))
    : undefined;
  const path = FILLS_PYTHON.test(command)
    ? findProgram(relocate(command.split(' ')[0] ?? '', relocation), cwd, env.PATH)
    : active;
  return path !== undefined && placeWithin(root, path) === undefined ? path : undefined;
}

function installsProject(command: string, cwd: string): boolean {
  const lists = [...command.matchAll(/ (?:-r|--requirement)[ =]*(\S+)/g)];
  const rest = lists.reduce((text, [flag]) => text.replace(flag, ''), command);
  return [
    rest,
    ...lists.map(([, file = '']) => textOf(resolve(cwd, file)).replace(/#.*|^-[rc] .*/gm, '')),
  ].some((text) => NAMES_PROJECT.test(text));
}

/** Throws if the step would point packages outside the side at it, or give both sides the packages of one. */
export function refuseOutsideInstall(step: Preparation, { root }: Place, other?: Place): void {
  const commands = commandsOf(step);
  // What follows that is the script's own business.
  const own = commands.findIndex((command) => OWN_ENVIRONMENT.test(command));
  for (const command of own < 0 ? commands : commands.slice(0, own)) {
    if (LINKS_GLOBALLY.test(command)) {
      throw new TargetError(
        `Setup was stopped, since "${command}" would point your global packages at a copy that is deleted afterwards. Leave it out of setup.`,
      );
    }
    const environment = outsideEnvironmentOf(command, step, root);
    if (environment === undefined) continue;
    const changed = other && changedDependencyList(join(other.root, relative(root, step.cwd)), step.cwd);
    const harm = installsProject(command, step.cwd)
      ? 'point that environment at a copy of the project'
      : changed && `leave both sides with the packages of one, although their ${changed} differ`;
    if (!harm) continue;
    throw new TargetError(
      `Setup was stopped, since "${command}" uses ${environment}, outside its copy, and would ${harm}. ` +
        'Have setup make an environment of its own, as with `python3 -m venv .venv` and `.venv/bin/pip install`, and start the server from that.',
    );
  }
}

/** The file or the script of package.json that a step runs, if it is in `theirs` and not in `cwd`. */
function scriptLacking({ argv }: Preparation, cwd: string, theirs: string): string | undefined {
  const [program = '', ...words] = argv;
  const name = scriptNamedBy(argv.join(' '));
  if (
    name !== undefined &&
    !argv.some((word) => /^--?(if-present|w|workspace|prefix|filter|C)\b/.test(word))
  ) {
    const isLacking = name in packageScripts(theirs) && !(name in packageScripts(cwd));
    if (isLacking) return `the script "${name}" in package.json`;
  }
  const file = INTERPRETER.test(program)
    ? words.find((word) => !word.startsWith('-'))
    : program.includes('/')
      ? program
      : undefined;
  return file && existsSync(resolve(theirs, file)) && !existsSync(resolve(cwd, file)) ? file : undefined;
}

/** Throws if the server's interpreter would import the other side's code, whatever its own setup has made. */
export async function refuseSharedInstall(side: Side, { cells, folders }: Experiment): Promise<void> {
  const { relocation } = folders;
  const services = cells.flatMap(({ target }) => (target.kind === 'started' ? target.spec.services : []));
  const distinct = new Map(services.map((service) => [service.command?.[0] ?? '', service]));
  for (const [name, { cwd, env: stated }] of relocation ? distinct : []) {
    const plain = Object.entries(stated).filter(([, value]) => !value.includes('\0'));
    const env = relocateEnvironment({ ...inheritedEnvironment(), ...Object.fromEntries(plain) }, relocation);
    const program =
      name.includes('\0') || !existsSync(cwd)
        ? undefined
        : findProgram(relocate(name, relocation), cwd, env.PATH);
    if (!relocation || program === undefined || placeWithin(relocation.to, program) !== undefined) continue;
    const uses = await Promise.all(STACKS.map((stack) => stack.codeInstalled?.(program, cwd, env) ?? []));
    // A folder that the side lacks as yet may be one that its setup makes.
    const installed = uses.flat().filter(([, path]) => !env.PYTHONPATH?.includes(path));
    judgeCrossover(
      side,
      installed.map(([how, path]) => ({ how, path, isCode: true })),
      relocation,
    );
  }
}

export function makesEnvironment(experiment: Experiment): boolean {
  return setupStepsOf(experiment)
    .flatMap(commandsOf)
    .some((command) => OWN_ENVIRONMENT.test(command));
}

/** `isClean` says that the candidate holds nothing that a build has made, and the base will make too. */
export function refuseFaultySetup(
  experiment: Experiment,
  base: Place,
  candidate: Place,
  isClean: boolean,
): void {
  let hasOwnEnvironment = false;
  for (const step of setupStepsOf(experiment)) {
    const lacking =
      isClean && scriptLacking(step, step.cwd, join(candidate.root, relative(base.root, step.cwd)));
    if (lacking) {
      throw new TargetError(
        `The base could not be set up. Setup runs ${lacking}, which only the candidate has, and both sides are set up by the same commands. ` +
          'Commit it to the base first, or choose a base that has it. A file that git lacks can be listed under gate.copy.',
      );
    }
    if (!hasOwnEnvironment) refuseOutsideInstall(step, base, candidate);
    hasOwnEnvironment ||= commandsOf(step).some((command) => OWN_ENVIRONMENT.test(command));
  }
}
