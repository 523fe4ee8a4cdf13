// Sockets of another network namespace. A socket keeps the network in which it was made, so a helper in there makes
// unconnected ones and hands them out. This thread then connects and uses them itself, and no byte is relayed.
import { spawn, type ChildProcess } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { helperEnvironment } from '../process/environment.ts';
import { FAMILY_VARIABLE } from '../process/family.ts';
import { linkOf } from '../process/procfs.ts';
import type { NativeHandle } from './native-handle.ts';

/** Plain data, so that it can be sent to a thread. */
export interface Network {
  /** A process that is in it. */
  holder: number;
  /** As `/proc/PID/ns/net` names it. */
  id: string;
}

export type IpVersion = 4 | 6;

export interface SocketOrder {
  version: IpVersion;
  count: number;
}

const MOST_STOCKED = 512;

/** The words that run a program in these namespaces of a process. */
export function joining(holder: number, kinds: ('net' | 'mount' | 'ipc')[]): string[] {
  const hasOwnUsers = linkOf(holder, 'ns/user') !== linkOf(process.pid, 'ns/user');
  return [
    `--target=${holder}`,
    ...(hasOwnUsers ? ['--user', '--preserve-credentials'] : []),
    ...kinds.map((kind) => `--${kind}`),
    '--',
  ];
}

/** Marks the helpers of a network, in every thread, so that they can be ended with it. */
export function familyOf({ holder, id }: Network): string {
  return `${holder}-${id}`;
}

class Shelf {
  readonly handles: NativeHandle[] = [];
  readonly waiting: ((handle: NativeHandle | undefined) => void)[] = [];
  ordered = 0;
  size = 0;
}

/** Sockets are made ahead, so that a connection does not wait for one. */
class Stock {
  readonly #shelves: Record<IpVersion, Shelf> = { 4: new Shelf(), 6: new Shelf() };
  #maker: ChildProcess | undefined;

  constructor(network: Network, onEnd: () => void) {
    // The holder's number may be another process's by now, and load must not stray into that one's network.
    if (linkOf(network.holder, 'ns/net') !== network.id) return;
    const main = fileURLToPath(new URL('./socket-maker-main.js', import.meta.url));
    const end = (): void => {
      this.#maker = undefined;
      for (const { handles, waiting } of Object.values(this.#shelves)) {
        for (const handle of handles.splice(0)) handle.close();
        for (const give of waiting.splice(0)) give(undefined);
      }
      onEnd();
    };
    this.#maker = spawn('nsenter', [...joining(network.holder, ['net']), process.execPath, main], {
      env: { ...helperEnvironment(), [FAMILY_VARIABLE]: familyOf(network) },
      detached: true,
      stdio: ['ipc', 'ignore', 'ignore'],
    })
      .on('message', (version: IpVersion, handle) =>
        this.#receive(version, handle as NativeHandle | undefined),
      )
      .on('error', () => this.#maker?.pid === undefined && end())
      .on('close', end);
  }

  #receive(version: IpVersion, handle: NativeHandle | undefined): void {
    const shelf = this.#shelves[version];
    shelf.ordered--;
    const give = shelf.waiting.shift();
    if (give) give(handle);
    else if (handle) shelf.handles.push(handle);
  }

  has(version: IpVersion): boolean {
    return this.#shelves[version].handles.length > 0;
  }

  /** Gives nothing once the network is gone. `size` is how many to keep from now on; a shelf that runs out grows. */
  take(version: IpVersion, size = 0): Promise<NativeHandle | undefined> {
    const shelf = this.#shelves[version];
    return new Promise((resolve) => {
      if (!this.#maker) return resolve(undefined);
      const handle = shelf.handles.pop();
      if (handle) resolve(handle);
      else shelf.waiting.push(resolve);
      shelf.size = Math.min(MOST_STOCKED, Math.max(size, shelf.size + (handle ? 0 : 1)));
      const count = shelf.size + shelf.waiting.length - shelf.handles.length - shelf.ordered;
      if (count < shelf.size / 2 && shelf.ordered >= shelf.waiting.length) return;
      shelf.ordered += count;
      this.#maker.send({ version, count } satisfies SocketOrder);
    });
  }
}

const stocks = new Map<string, Stock>();

/** This thread's. */
export function stockOf(network: Network): Pick<Stock, 'has' | 'take'> {
  const key = familyOf(network);
  const stock = stocks.get(key) ?? new Stock(network, () => stocks.delete(key));
  stocks.set(key, stock);
  return stock;
}
