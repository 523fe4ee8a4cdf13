import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, renameSync } from 'node:fs';
import { Socket, createServer, type Server, type SocketConstructorOpts } from 'node:net';
import { dirname } from 'node:path';
import { codeOf } from '../input/input-error.ts';
import { helperEnvironment } from '../process/environment.ts';
import { TargetError } from '../target-error.ts';
import { describeAddress, type Address } from './address.ts';
import { handleOf, type NativeHandle } from './native-handle.ts';
import { listenAt } from './reaching.ts';

async function listen(address: Address, backlog: number): Promise<Server> {
  const server = createServer();
  try {
    if ('path' in address) {
      // Closing a server unlinks the name it was bound to, so it is bound under another.
      mkdirSync(dirname(address.path), { recursive: true });
      await once(server.listen({ path: `${address.path}~`, backlog }), 'listening');
      renameSync(`${address.path}~`, address.path);
    } else {
      await listenAt(server, address, backlog);
    }
    return server;
  } catch (error) {
    const place = describeAddress(address);
    throw new TargetError(
      `Cannot listen on ${place} (${codeOf(error)}). Free that address or choose another.`,
    );
  }
}

/**
 * Listening sockets that nobody accepts from, held as systemd holds them. A Node server always
 * accepts and Node has no dup(), so a helper process inherits them and sends copies back.
 */
export class HeldSockets {
  readonly #keeper: ChildProcess;
  readonly #handles: NativeHandle[] = [];
  #watchers: Socket[] = [];

  private constructor(keeper: ChildProcess) {
    this.#keeper = keeper;
  }

  static async open(addresses: Address[], backlog: number): Promise<HeldSockets> {
    const servers: Server[] = [];
    let held: HeldSockets;
    try {
      for (const address of addresses) servers.push(await listen(address, backlog));
      const descriptors = servers.map((server) => handleOf(server).fd);
      const main = new URL('./keeper-main.js', import.meta.url);
      held = new HeldSockets(
        fork(main, {
          execArgv: [],
          env: helperEnvironment(),
          detached: true,
          stdio: ['ipc', 'ignore', 'ignore', ...descriptors],
        }),
      );
    } finally {
      for (const server of servers) server.close();
    }
    for (const index of addresses.keys()) held.#handles.push(await held.#copy(index));
    return held;
  }

  #copy(index: number): Promise<NativeHandle> {
    return new Promise((resolve, reject) => {
      const lost = (): void =>
        reject(new TargetError('The process that holds the listening socket ended early.'));
      this.#keeper.once('exit', lost).once('message', (_message, handle) => {
        this.#keeper.off('exit', lost);
        resolve(handle as unknown as NativeHandle);
      });
      this.#keeper.send(index, (error) => error && lost());
    });
  }

  /** Descriptors for a child. systemd hands them over blocking unless `NonBlocking=` is set. */
  descriptors(blocking: boolean): number[] {
    for (const handle of this.#handles) handle.setBlocking(blocking);
    return this.#handles.map((handle) => handle.fd);
  }

  /**
   * Calls back once a connection is waiting, and leaves it in the backlog. A listening socket turns
   * readable at that moment, and the read then fails with ENOTCONN.
   */
  async watch(onConnection: () => void): Promise<void> {
    const copies: NativeHandle[] = [];
    for (const index of this.#handles.keys()) copies.push(await this.#copy(index));
    const watchers = copies.map((handle) => new Socket({ handle, readable: true } as SocketConstructorOpts));
    this.#watchers = watchers;
    for (const watcher of watchers) {
      watcher.resume().on('error', () => {
        if (this.#watchers !== watchers) return;
        this.stopWatching();
        onConnection();
      });
    }
  }

  stopWatching(): void {
    for (const watcher of this.#watchers) watcher.destroy();
    this.#watchers = [];
  }

  async close(): Promise<void> {
    this.stopWatching();
    for (const handle of this.#handles) handle.close();
    if (this.#keeper.kill('SIGKILL')) await once(this.#keeper, 'exit');
  }
}
