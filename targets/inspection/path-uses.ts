// Which files and folders a server's processes really use.
import { resolve } from 'node:path';
import type { Instrument } from '../instrument.ts';
import { commandLineOf, environmentOf, linkOf, mappedFiles, openFiles } from '../process/procfs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { pathsIn, type Relocation } from '../relocation.ts';
import { STACKS, stackOfProcess, withFeature } from '../stacks/stacks.ts';

export interface PathUse {
  /** Completes "The server ...", before the path. */
  how: string;
  path: string;
  /** Whether it is known to run or import it. Otherwise it may be mere data. */
  isCode: boolean;
}

const LOADS_CODE = /^(NODE_PATH|PYTHON(PATH|HOME)|CLASSPATH|LD_(LIBRARY_PATH|PRELOAD)|RUBYLIB|PERL5LIB)$/;
/** These say where a command was typed, or where programs might be. What is really run shows elsewhere. */
const SAYS_NOTHING = /^(PATH|(OLD)?PWD|_|INIT_CWD|NODE_OPTIONS|npm_.*)$/;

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
    return this.#preloads ? withFeature(given, 'inspection', this.#scratch.path) : given;
  }

  async afterMeasuring(pids: number[]): Promise<void> {
    const relocation = this.#relocation;
    if (!relocation) return;
    const told = await Promise.all(
      STACKS.map((stack) => {
        const own = pids.filter((pid) => stackOfProcess(pid) === stack);
        return stack.codeUsed?.(own, this.#scratch.path) ?? [];
      }),
    );
    this.uses = [
      ...told.flat().map(([how, path]) => ({ how, path, isCode: true })),
      ...pids.flatMap((pid) => usesInProcfs(pid, relocation)),
    ];
  }

  close(): void {
    this.#scratch.remove();
  }
}
