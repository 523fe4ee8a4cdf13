import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { socketInodes, tcpListeners } from '../process/procfs.ts';
import { connectTo, type Address } from './reaching.ts';

export type { Address };

export const LOOPBACK = '127.0.0.1';

export function describeAddress(address: Address): string {
  if ('path' in address) return address.path;
  return `${address.host.includes(':') ? `[${address.host}]` : address.host}:${address.port}`;
}

export async function freePort(host = LOOPBACK): Promise<number> {
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export async function acceptsConnections(address: Address): Promise<boolean> {
  const socket = connectTo(address, { signal: AbortSignal.timeout(1000) });
  try {
    await once(socket, 'connect');
    // Connecting to a closed port in the ephemeral range can connect the socket to itself.
    return 'path' in address || socket.localPort !== address.port;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/** Whether a process outside `pids` listens on the port. False where /proc cannot tell. */
export function hasForeignListener(address: Address, pids: number[]): boolean {
  if ('path' in address) return false;
  const owned = new Set(pids.flatMap(socketInodes));
  let isTaken = false;
  for (const { port, inode } of tcpListeners(address.network?.holder)) {
    if (port === address.port && owned.has(inode)) return false;
    isTaken ||= port === address.port;
  }
  return isTaken;
}

/** Whether the kernel holds a connection that the server has not accepted yet. False where /proc cannot tell. */
export function hasWaitingConnection(address: Address): boolean {
  if ('path' in address) return false;
  for (const { port, waiting } of tcpListeners(address.network?.holder)) {
    if (port === address.port && waiting > 0) return true;
  }
  return false;
}
