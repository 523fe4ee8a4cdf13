// What a server holds on to. A heap grows with garbage alone, so where there is a collector, it is made to run first.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withNodePreload, type Instrument } from '../instrument.ts';
import { anonymousBytes, linkOf, readStat } from '../process/procfs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { withoutWrappers } from '../process/wrappers.ts';
import { jdkTool } from '../stacks/jvm/jfr.ts';
import { outputOf, until } from '../profilers/tool.ts';
import { v8Profiler } from '../stacks/node/v8.ts';

const PRELOAD = fileURLToPath(new URL('../stacks/node/probe/heap.cjs', import.meta.url));
/** Go cannot be asked to collect, but keeps its garbage to this percentage of what is live. */
const GO_GARBAGE = '10';
/** Allowed for in a process that was not made to collect. */
const GARBAGE_SHARE = 0.125;

export class HeldMemory implements Instrument {
  readonly #scratch = makeScratchFolder();

  environment(given: Record<string, string>): Record<string, string> {
    return { ...withNodePreload(given, PRELOAD), LOADGRID_HEAP: this.#scratch.path, GOGC: GO_GARBAGE };
  }

  async afterMeasuring(): Promise<void> {}

  async #ofNode(pid: number): Promise<number> {
    const answer = join(this.#scratch.path, `${pid}.bytes`);
    rmSync(answer, { force: true });
    writeFileSync(join(this.#scratch.path, `${pid}.asked`), '');
    if (!(await until(() => existsSync(answer)))) {
      throw new Error("Node did not answer. Have the server's command add to NODE_OPTIONS, not replace it.");
    }
    return Number(readFileSync(answer, 'utf8'));
  }

  /** The histogram is of what survives a full collection. */
  async #ofJvm(pid: number): Promise<number> {
    const text = await outputOf(
      [jdkTool(pid, 'jcmd'), String(pid), 'GC.class_histogram'],
      this.#scratch.path,
    );
    const bytes = /^Total +\d+ +(\d+)/m.exec(text)?.[1];
    if (bytes === undefined) throw new Error('The JVM gave no class histogram.');
    return Number(bytes);
  }

  /** `garbageBytes` is how much of it may be garbage yet. It fails with one line of advice. */
  async read(pids: number[]): Promise<{ bytes: number; garbageBytes: number }> {
    let [live, resident] = [0, 0];
    for (const { pid, zombie } of withoutWrappers(pids.flatMap((each) => readStat(each) ?? []))) {
      const program = zombie ? '' : basename(linkOf(pid, 'exe') ?? '');
      if (v8Profiler.suits(program)) live += await this.#ofNode(pid);
      else if (program === 'java') live += await this.#ofJvm(pid);
      else resident += anonymousBytes(pid);
    }
    return { bytes: live + resident, garbageBytes: GARBAGE_SHARE * resident };
  }

  close(): void {
    this.#scratch.remove();
  }
}
