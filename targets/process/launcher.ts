import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import spawn from 'cross-spawn';
import { relocate, relocateEnvironment, type Relocation } from '../relocation.ts';
import { TargetError } from '../target-error.ts';
import { inheritedEnvironment } from './environment.ts';
import { FAMILY_VARIABLE, Family } from './family.ts';
import { OutputLog } from './output-log.ts';
import { findProgram, requireProgram } from './programs.ts';
import { makeScratchFolder, watchOver } from './watchdog.ts';

export interface Invocation {
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  /** Passed on as descriptors 3, 4, ... */
  descriptors?: number[];
}

/** What commands are kept within, such as a sandbox. */
export interface Surroundings {
  environment(given: Record<string, string>): Record<string, string>;
  /** The command that runs this one in them. */
  enter(argv: string[], cwd: string): string[];
  /** Whether they have an absolute path, which may not be there outside. */
  has(path: string): boolean;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface Launched {
  pid: number;
  exited: Promise<Exit>;
}

export function describeExit(exit: Exit): string {
  return exit.signal ? `was ended by ${exit.signal}` : `exited with code ${exit.code}`;
}

/** Starts processes that share one log and one set of cores, and ends them together. */
export class Launcher {
  readonly family: Family = new Family();
  readonly log: OutputLog;
  readonly #cores: number[] | undefined;
  readonly #within: Surroundings | undefined;

  constructor(logFile: string, cores?: number[], within?: Surroundings) {
    this.log = new OutputLog(logFile);
    this.#cores = cores;
    this.#within = within;
  }

  launch({ argv, cwd, env, descriptors = [] }: Invocation): Launched {
    if (!existsSync(cwd)) {
      throw new TargetError(`The working folder ${cwd} does not exist. Correct its path.`);
    }
    const [name = '', ...words] = argv;
    const isInside = name.includes('/') && !findProgram(name, cwd) && this.#within?.has(resolve(cwd, name));
    const command = [isInside ? resolve(cwd, name) : requireProgram(name, cwd, env.PATH), ...words];
    const pinning = this.#cores ? [requireProgram('taskset'), '-c', this.#cores.join(',')] : [];
    const [program = '', ...rest] = [...pinning, ...(this.#within?.enter(command, cwd) ?? command)];
    const child = spawn(program, rest, {
      cwd,
      env: { ...env, [FAMILY_VARIABLE]: this.family.marker },
      // On Windows this would open a console, and gives no process group.
      detached: process.platform !== 'win32',
      stdio: ['ignore', this.log.descriptor, this.log.descriptor, ...descriptors],
    });
    const exited = new Promise<Exit>((end) => {
      child.on('exit', (code, signal) => end({ code, signal }));
      child.on('error', () => end({ code: 127, signal: null }));
    });
    if (child.pid === undefined) {
      throw new TargetError(
        `"${name}" could not be executed. Check the file, and this user's process limits.`,
      );
    }
    const { marker, leaders } = this.family;
    leaders.add(child.pid);
    watchOver(marker, { kind: 'family', marker, leaders: [...leaders] });
    return { pid: child.pid, exited };
  }

  /** Runs a command to its end. Returns what went wrong, if anything did. */
  async run(invocation: Invocation, timeoutMs: number, signal?: AbortSignal): Promise<string | undefined> {
    const { exited } = this.launch(invocation);
    const finished = new AbortController();
    const waiting = { signal: signal ? AbortSignal.any([signal, finished.signal]) : finished.signal };
    const exit = await Promise.race([exited, sleep(timeoutMs, undefined, waiting)]).finally(() =>
      finished.abort(),
    );
    if (!exit) return `did not finish within ${timeoutMs / 1000}s`;
    return exit.code === 0 ? undefined : describeExit(exit);
  }

  async waitUntilEmpty(timeoutMs: number): Promise<boolean> {
    const deadline = performance.now() + timeoutMs;
    while (this.family.signal(0)) {
      if (performance.now() >= deadline) return false;
      await sleep(5);
    }
    return true;
  }

  async killAll(): Promise<void> {
    // Repeated, since a process may fork between the look and the signal.
    for (let attempt = 0; attempt < 400 && this.family.signal('SIGKILL'); attempt++) await sleep(5);
    this.family.leaders.clear();
    watchOver(this.family.marker);
  }

  async close(): Promise<void> {
    await this.killAll();
    this.log.close();
  }
}

const SETUP_TIMEOUT_MS = 30 * 60_000;
const OUTPUT_EVERY_MS = 3000;

export interface Preparation extends Pick<Invocation, 'argv' | 'cwd'> {
  relocation?: Relocation;
  within?: Surroundings;
  /** The experiment says that it needs the network. */
  isOnline?: true;
  timeoutMs?: number;
}

/** Runs a preparing command, such as a build, and leaves nothing of it running. */
export async function runSetup(
  { argv, cwd, relocation, within, timeoutMs = SETUP_TIMEOUT_MS }: Preparation,
  signal?: AbortSignal,
  variables: Record<string, string> = {},
  onOutput?: (lastLine: string) => void,
): Promise<void> {
  const env = relocateEnvironment({ ...inheritedEnvironment(), ...variables }, relocation);
  const invocation = {
    argv: argv.map((word) => relocate(word, relocation)),
    cwd: relocate(cwd, relocation),
    env: within?.environment(env) ?? env,
  };
  const scratch = makeScratchFolder();
  const launcher = new Launcher(join(scratch.path, 'output.log'), undefined, within);
  let told = '';
  const ticker = setInterval(() => {
    const line =
      launcher.log
        .tail()
        .split(/[\r\n]/)
        .at(-1)
        ?.trim() ?? '';
    if (line !== told) onOutput?.((told = line));
  }, OUTPUT_EVERY_MS);
  try {
    const problem = await launcher.run(invocation, timeoutMs, signal);
    if (problem) {
      const command = invocation.argv.join(' ');
      throw new TargetError(
        `The command "${command}" ${problem}. Run it in ${invocation.cwd} to see why.`,
        launcher.log.tail(),
      );
    }
  } finally {
    clearInterval(ticker);
    await launcher.close();
    scratch.remove();
  }
}
