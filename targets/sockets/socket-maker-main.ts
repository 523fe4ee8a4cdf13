// Runs as its own process, in a sandbox's network: makes unconnected TCP sockets there, and sends them out.
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { handleOf, type NativeHandle } from './native-handle.ts';
import type { IpVersion, SocketOrder } from './network.ts';

const pattern = createServer().listen(0, '127.0.0.1');
await once(pattern, 'listening');
const Handle = handleOf(pattern).constructor as new (kind: 0) => NativeHandle;
pattern.close();

/**
 * libuv makes the descriptor only to bind or connect. A bind that fails leaves it made and without a port, which
 * the kernel then chooses as for any client. RFC 5737 and RFC 3849 keep these addresses from any machine.
 */
function unboundSocket(version: IpVersion): NativeHandle {
  const handle = new Handle(0);
  if (version === 4) handle.bind('192.0.2.1', 0);
  else handle.bind6('2001:db8::1', 0, 0);
  return handle;
}

const wanted: IpVersion[] = [];

/** One at a time: Node sends the next only when this one has arrived, and keeps a queue of them badly. */
function sendNext(): void {
  const [version] = wanted;
  if (version === undefined) return;
  const handle = unboundSocket(version);
  process.send?.(version, handle.fd < 0 ? undefined : (handle as unknown as Socket), {}, () => {
    handle.close();
    wanted.shift();
    sendNext();
  });
}

process.on('message', ({ version, count }: SocketOrder) => {
  const wasIdle = wanted.length === 0;
  wanted.push(...Array<IpVersion>(count).fill(version));
  if (wasIdle) sendNext();
});
process.on('disconnect', () => process.exit());
