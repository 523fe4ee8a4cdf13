import type { Server, Socket } from 'node:net';

/** The libuv handle inside a socket or server. Node has no public way to its descriptor. */
export interface NativeHandle {
  fd: number;
  setBlocking(blocking: boolean): void;
  /** These two are TCP's. */
  bind(host: string, port: number): number;
  bind6(host: string, port: number, flags: number): number;
  close(): void;
}

export function handleOf(owner: Socket | Server): NativeHandle {
  return (owner as unknown as { _handle: NativeHandle })._handle;
}

/** For a socket that has yet to connect. Node does this itself, to try a name's next address. */
export function replaceHandle(socket: Socket, handle: NativeHandle): void {
  for (let owner: object | null = socket; owner; owner = Reflect.getPrototypeOf(owner)) {
    const method = Object.getOwnPropertySymbols(owner).find(
      ({ description }) => description === 'kReinitializeHandle',
    );
    if (method) return Reflect.apply(Reflect.get(socket, method) as () => void, socket, [handle]);
  }
  throw new Error(`Node.js ${process.version} cannot connect into the sandbox. Use --no-sandbox.`);
}
