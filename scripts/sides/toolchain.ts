// The interpreters and compilers that a side uses. Each is asked in the side's own folder, where a version manager may choose another.
import { execFile } from 'node:child_process';
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, isAbsolute, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { setupStepsOf } from '../../runners/setup.ts';
import { KINDS } from '../../targets/backing/built-in.ts';
import { MEBIBYTE } from '../../targets/input/text-file.ts';
import { inheritedEnvironment } from '../../targets/process/environment.ts';
import { findProgram } from '../../targets/process/programs.ts';

/** By the name of each program, its version. */
export type Toolchain = Record<string, string>;

const TOOL =
  /^(node|npm|pnpm|yarn|bun|deno|(python|pypy)[\d.]*|uv|go|rustc|javac?|ruby|php|dotnet|elixir|(cc|gcc|[gc]\+\+|clang(\+\+)?)(-\d+)?)$/;
const IMPLIED: [user: RegExp, tools: string[]][] = [
  [/^(npm|npx|pnpm|yarn|bun|tsc|tsx)$/, ['node']],
  [/^(pip3?|poetry|pipenv|gunicorn|uvicorn|flask)$/, ['python3']],
  [/^uv$/, ['python of uv']],
  [/^cargo$/, ['rustc']],
  [/^(mvnw?|gradlew?|sbt)$/, ['java of the build']],
  [/^(bundle|rails|rake)$/, ['ruby']],
  [/^composer$/, ['php']],
  [/^mix$/, ['elixir']],
  [/^c?make$/, ['cc']],
];
const BUILD_SETTING =
  /^(PATH|NODE_(ENV|OPTIONS)|C(C|XX)|(C|CXX|CPP|LD|RUST)FLAGS|GO(FLAGS|EXPERIMENT|AMD64|TOOLCHAIN)|CGO_.*|CARGO_PROFILE_.*|JAVA_HOME|PYTHON(HOME|OPTIMIZE)|UV_PYTHON|RAILS_ENV|MIX_ENV)$/;
const ANSWER_TIMEOUT_MS = 60_000;

function questionFor(tool: string): string[] {
  if (tool === 'python of uv') return ['uv', 'python', 'find', '--system', '--show-version'];
  if (tool === 'java of the build') {
    return [process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java', '-version'];
  }
  const name = basename(tool);
  return [tool, name === 'go' ? 'version' : /^javac?$/.test(name) ? '-version' : '--version'];
}

async function versionOf(tool: string, cwd: string): Promise<string | undefined> {
  const [name = '', ...words] = questionFor(tool);
  const program = findProgram(name, cwd);
  if (program === undefined) return undefined;
  try {
    const options = { cwd, env: inheritedEnvironment(), timeout: ANSWER_TIMEOUT_MS };
    const { stdout, stderr } = await promisify(execFile)(program, words, options);
    return /\d+(\.\d+)+[\w.+-]*|(?<=version ")\d+/.exec(
      `${stdout}\n${stderr.replace(/^Picked up .*/gm, '')}`,
    )?.[0];
  } catch {
    // Setup will fail on it too, and say why.
    return undefined;
  }
}

/** What a shell script or a makefile that the command runs says. */
function scriptsOf([program = '', ...words]: string[], folder: string): string[] {
  const names =
    basename(program) === 'make' ? ['Makefile'] : [program, ...words.filter((word) => word.endsWith('.sh'))];
  return names
    .map((name) => resolve(folder, name))
    .filter((file) => existsSync(file) && statSync(file).isFile() && statSync(file).size < MEBIBYTE)
    .map((file) => readFileSync(file, 'utf8'))
    .filter((text) => !text.includes('\0'))
    .map((text) => text.replace(/^\s*#(?!!).*/gm, ''));
}

function setupCommands({ cells }: Experiment): string[][] {
  return cells.flatMap(({ setup = [] }) => setup);
}

function toolsOf(experiment: Experiment, folder: string): string[] {
  const commands = setupCommands(experiment);
  const servers = experiment.cells.flatMap(({ target }) =>
    target.kind === 'started' ? target.spec.services.flatMap(({ command }) => command?.[0] ?? []) : [],
  );
  const scripts = [...new Set(commands.map((argv) => JSON.stringify(argv)))].flatMap((argv) =>
    scriptsOf(JSON.parse(argv) as string[], folder),
  );
  const words = [...commands.flat(), ...scripts].flatMap((text) => text.split(/[\s"'`;&|()=@]+|#!/));
  return toolsNamedBy([...words, ...servers]);
}

function toolsNamedBy(words: string[]): string[] {
  const tools = [...new Set(words)].flatMap((word) => [
    // A relative path leads to something that setup makes.
    ...(TOOL.test(basename(word)) && (isAbsolute(word) || word === basename(word)) ? [word] : []),
    ...IMPLIED.flatMap(([user, implied]) => (user.test(word.replace(/^\.\//, '')) ? implied : [])),
  ]);
  return [...new Set(tools)].toSorted();
}

export async function toolchainIn(folder: string, experiment: Experiment): Promise<Toolchain> {
  const answers = await Promise.all(
    toolsOf(experiment, folder).map(async (tool) => [tool, await versionOf(tool, folder)] as const),
  );
  return Object.fromEntries(answers.flatMap(([tool, version]) => (version ? [[tool, version]] : [])));
}

/** What else of this machine a build depends on: settings, and the very files of setup's programs, known here or not. */
export function buildConditions(experiment: Experiment): unknown {
  const targets = setupStepsOf(experiment).flatMap(({ beside }) => beside ?? []);
  const given = [...new Set(targets)].map(({ services, backing = [] }) => [
    services.map(({ env }) => env),
    backing.map(
      ({ name, builtIn }) => builtIn && [name, KINDS[builtIn.kind].program(), builtIn.user, builtIn.database],
    ),
  ]);
  return [conditionsOf(setupCommands(experiment)), given];
}

/** What some commands of a setup depend on, whatever else the setup does. */
export function partConditions(commands: string[][], toolchain: Toolchain): unknown {
  return [toolsNamedBy(commands.flat()).map((tool) => toolchain[tool]), conditionsOf(commands)];
}

function conditionsOf(commands: string[][]): unknown {
  const programs = [...new Set(commands.map(([name = '']) => name))]
    .filter((name) => isAbsolute(name) || name === basename(name))
    .flatMap((name) => findProgram(name) ?? [])
    .map((file) => [realpathSync(file), statSync(file).size, statSync(file).mtimeMs]);
  const settings = Object.entries(process.env).filter(([name]) => BUILD_SETTING.test(name));
  return [process.arch, programs, settings.toSorted()];
}
