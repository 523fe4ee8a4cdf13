// A compiled program has a probe only if it is built with one.
import { messageOf } from '../input/input-error.ts';
import type { Invocation } from '../process/launcher.ts';
import { linkOf } from '../process/procfs.ts';
import { placeWithin } from '../relocation.ts';
import { STACKS, libraryPlaceOf, stackOfProcess } from '../stacks/stacks.ts';

const STARTED_INDIRECTLY = 'a script starts it. Name the program itself in target.command';

export class Rebuilds {
  readonly #root: string;
  readonly #folder: string;
  #obstacle: string | undefined;

  constructor(root: string, folder: string) {
    this.#root = root;
    this.#folder = folder;
  }

  /** A program that cannot be rebuilt is started as it is, since its replies and its relays can still be counted. */
  async command(given: Invocation, signal: AbortSignal): Promise<string[] | undefined> {
    try {
      for (const { counting } of STACKS) {
        const argv = await counting?.rebuild?.(given, { root: this.#root, folder: this.#folder, signal });
        if (argv) return argv;
      }
    } catch (error) {
      signal.throwIfAborted();
      this.#obstacle ??= messageOf(error).split('\n')[0]?.replace(/\.$/, '');
    }
    return undefined;
  }

  /** Why a program of the project has no probe, if so. `unheard` are the processes that never reported. */
  adviceOn(unheard: number[]): string | undefined {
    const isMissed = (pid: number): boolean => {
      const place = placeWithin(this.#root, linkOf(pid, 'exe') ?? '/');
      return (
        place !== undefined &&
        !libraryPlaceOf(`/${place}`) &&
        stackOfProcess(pid).counting?.rebuild !== undefined
      );
    };
    const obstacle = this.#obstacle ?? (unheard.some(isMissed) ? STARTED_INDIRECTLY : undefined);
    return obstacle && `What happens inside the server's program was not counted: ${obstacle}.`;
  }
}
