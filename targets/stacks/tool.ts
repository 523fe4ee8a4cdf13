// Runs a profiler's program, so that it ends with loadgrid whatever happens.
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inheritedEnvironment } from '../process/environment.ts';
import { sendSignal } from '../process/family.ts';
import { Launcher, describeExit, type Exit, type Launched } from '../process/launcher.ts';

const PATIENCE_MS = 5000;
/** A JDK's tools take seconds to start on a busy machine. */
const FINISHING_MS = 30_000;

/** Waits until `isDone`, and tells whether that came in time. */
export async function until(isDone: () => boolean, patienceMs: number = PATIENCE_MS): Promise<boolean> {
  const deadline = performance.now() + patienceMs;
  while (!isDone() && performance.now() < deadline) await sleep(10);
  return isDone();
}

/** What a tool that failed has said, and what to do about it. */
function adviceOn(output: string): string {
  const paranoia = /perf_event_paranoid setting is (-?\d+)/.exec(output)?.[1];
  if (paranoia !== undefined) {
    const remedy =
      Number(paranoia) > 2
        ? 'Run `sudo sysctl kernel.perf_event_paranoid=2`'
        : 'In a container, add the capability PERFMON';
    return `, as the kernel refuses it (perf_event_paranoid is ${paranoia}). ${remedy}.`;
  }
  // perf gives its reason on the line after "Error:".
  const lines = output
    .replace(/:\s*\n\s*/g, ': ')
    .split('\n')
    .filter((line) => /\w{3}.*\w/.test(line));
  const said = lines.find((line) => /error|denied|permi|exception/i.test(line)) ?? lines[0];
  return `${said ? ` (${said.trim().slice(0, 200)})` : ''}. Check that it may attach to your processes.`;
}

export class Tool {
  readonly #name: string;
  readonly #launcher: Launcher;
  readonly #launched: Launched;
  #exit: Exit | undefined;

  constructor(name: string, argv: string[], folder: string, descriptors: number[] = []) {
    this.#name = name;
    this.#launcher = new Launcher(join(folder, `${randomUUID()}.log`));
    this.#launched = this.#launcher.launch({ argv, cwd: folder, env: inheritedEnvironment(), descriptors });
    void this.#launched.exited.then((exit) => (this.#exit = exit));
  }

  async #fail(): Promise<never> {
    const advice = adviceOn(this.#launcher.log.read(0));
    const fate = this.#exit ? describeExit(this.#exit) : 'did not answer in time';
    await this.#launcher.close();
    throw new Error(`${this.#name} ${fate}${advice}`);
  }

  async awaitReady(isReady: (output: string) => boolean): Promise<void> {
    const inTime = await until(() => this.#exit !== undefined || isReady(this.#launcher.log.read(0)));
    if (!inTime || this.#exit) await this.#fail();
  }

  /** With a signal, it is asked to end first, and may end by that signal. */
  async finish(signal?: NodeJS.Signals): Promise<void> {
    if (signal && !this.#exit) sendSignal(this.#launched.pid, signal);
    await until(() => this.#exit !== undefined, FINISHING_MS);
    if (this.#exit?.code !== 0 && (!signal || this.#exit?.signal !== signal)) await this.#fail();
    await this.#launcher.close();
  }
}

/** What the command prints. It goes to a file of its own, since a log is trimmed. */
export async function outputOf(
  argv: string[],
  folder: string,
  name: string = basename(argv[0] ?? ''),
): Promise<string> {
  const file = join(folder, `${randomUUID()}.out`);
  const descriptor = openSync(file, 'w');
  const tool = new Tool(name, ['/bin/sh', '-c', 'exec "$@" >&3', 'sh', ...argv], folder, [descriptor]);
  closeSync(descriptor);
  await tool.finish();
  return readFileSync(file, 'utf8');
}
