// Which files and folders a server's processes really use.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { withNodePreload, type Instrument } from '../instrument.ts';
import { commandLineOf, environmentOf, linkOf, mappedFiles, openFiles } from '../process/procfs.ts';
import { findProgram } from '../process/programs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { pathsIn, type Relocation } from '../relocation.ts';
import { pythonPaths } from '../stacks/python/import-paths.ts';

export interface PathUse {
  /** Completes "The server ...", before the path. */
  how: string;
  path: string;
  /** Whether it is known to run or import it. Otherwise it may be mere data. */
  isCode: boolean;
}

const PRELOAD = fileURLToPath(new URL('../stacks/node/probe/scripts.cjs', import.meta.url));
const ANSWER_PATIENCE_MS = 3000;
const LOADS_CODE = /^(NODE_PATH|PYTHON(PATH|HOME)|CLASSPATH|LD_(LIBRARY_PATH|PRELOAD)|RUBYLIB|PERL5LIB)$/;
/** These say where a command was typed, or where programs might be. What is really run shows elsewhere. */
const SAYS_NOTHING = /^(PATH|(OLD)?PWD|_|INIT_CWD|NODE_OPTIONS|npm_.*)$/;

async function nodeScripts(pid: number, folder: string): Promise<string[]> {
  const own = join(folder, String(pid));
  for (
    const deadline = performance.now() + ANSWER_PATIENCE_MS;
    existsSync(`${own}.waiting`) && performance.now() < deadline;
  ) {
    await sleep(10);
  }
  const urls = existsSync(`${own}.json`) ? (JSON.parse(readFileSync(`${own}.json`, 'utf8')) as string[]) : [];
  return urls
    .flatMap((url) => (url.startsWith('file:///') ? fileURLToPath(url) : url.startsWith('/') ? url : []))
    .filter((path) => path !== PRELOAD);
}

function usesInProcfs(pid: number, relocation: Relocation): PathUse[] {
  const cwd = linkOf(pid, 'cwd') ?? '/';
  const as =
    (how: string, isCode: boolean) =>
    (path: string): PathUse => ({ how, path, isCode });
  const variables = Object.entries(environmentOf(pid)).filter(
    ([name, value]) => LOADS_CODE.test(name) || (!SAYS_NOTHING.test(name) && value !== process.env[name]),
  );
  return [
    as('runs in', true)(cwd),
    ...[linkOf(pid, 'exe') ?? []].flat().map(as('runs', true)),
    ...commandLineOf(pid)
      .flatMap((word) => [
        ...pathsIn(word, relocation),
        ...(word.startsWith('/') ? [] : [resolve(cwd, word)]),
      ])
      .map(as('has the argument', false)),
    ...variables.flatMap(([name, value]) =>
      pathsIn(value, relocation).map(as(`has ${name} set to`, LOADS_CODE.test(name))),
    ),
    ...mappedFiles(pid).map(({ path, executable }) => as('has mapped', executable)(path)),
    ...openFiles(pid).map(as('has opened', false)),
  ];
}

async function pythonUses(pids: number[]): Promise<PathUse[]> {
  const asked = new Set<string>();
  const uses: PathUse[] = [];
  for (const pid of pids.filter((each) =>
    /^(python|pypy)[\d.]*$/.test(basename(linkOf(each, 'exe') ?? '')),
  )) {
    const [cwd, env] = [linkOf(pid, 'cwd') ?? '/', environmentOf(pid)];
    // A virtual environment is known by the link that was run, not by where it leads.
    const interpreter = findProgram(commandLineOf(pid)[0] ?? '', cwd, env.PATH) ?? linkOf(pid, 'exe') ?? '';
    if (asked.has(interpreter)) continue;
    asked.add(interpreter);
    uses.push(
      ...(await pythonPaths(interpreter, cwd, env)).map(([how, path]) => ({ how, path, isCode: true })),
    );
  }
  return uses;
}

/** Collects the uses of one trial. Nothing is looked at until its load is over. */
export class PathInspector implements Instrument {
  uses: PathUse[] = [];
  readonly #relocation: Relocation | undefined;
  readonly #scratch = makeScratchFolder();
  readonly #preloads: boolean;

  /** Without a relocation it only starts the server in the same way, and collects nothing. */
  constructor(relocation: Relocation | undefined, commands: string[]) {
    this.#relocation = relocation;
    // Under Node's permission model the preload could not be read, and the server would not start.
    this.#preloads = !commands.some((word) => /--(experimental-)?permission\b/.test(word));
  }

  environment(given: Record<string, string>): Record<string, string> {
    return this.#preloads
      ? { ...withNodePreload(given, PRELOAD), LOADGRID_INSPECTION: this.#scratch.path }
      : given;
  }

  async afterMeasuring(pids: number[]): Promise<void> {
    const relocation = this.#relocation;
    if (!relocation) return;
    writeFileSync(join(this.#scratch.path, 'asked'), '');
    const scripts = await Promise.all(pids.map((pid) => nodeScripts(pid, this.#scratch.path)));
    this.uses = [
      ...scripts.flat().map((path) => ({ how: 'has loaded', path, isCode: true })),
      ...(await pythonUses(pids)),
      ...pids.flatMap((pid) => usesInProcfs(pid, relocation)),
    ];
  }

  close(): void {
    this.#scratch.remove();
  }
}
