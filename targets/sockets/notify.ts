// The sd_notify(3) protocol. Node has no Unix datagram sockets, so it goes through `unix-dgram`.
import { createRequire } from 'node:module';
import { TargetError } from '../target-error.ts';

interface DatagramSocket {
  bind(path: string): void;
  send(bytes: Buffer, offset: number, length: number, path: string, done: () => void): void;
  close(): void;
}

function createDatagramSocket(onMessage?: (message: Buffer) => void): DatagramSocket {
  try {
    const driver = createRequire(import.meta.url)('unix-dgram') as {
      createSocket(type: 'unix_dgram', listener?: (message: Buffer) => void): DatagramSocket;
    };
    return driver.createSocket('unix_dgram', onMessage);
  } catch {
    throw new TargetError(
      'Readiness by notification needs the unix-dgram package, which is not built. ' +
        'Run `npm rebuild unix-dgram`, or set `ready` to port or a path.',
    );
  }
}

export function listenForReady(path: string, onReady: () => void): { close(): void } {
  const socket = createDatagramSocket((message) => {
    if (message.toString().split('\n').includes('READY=1')) onReady();
  });
  socket.bind(path);
  return socket;
}

export function notifyReady(path: string): void {
  const socket = createDatagramSocket();
  const message = Buffer.from('READY=1');
  socket.send(message, 0, message.length, path, () => socket.close());
}
