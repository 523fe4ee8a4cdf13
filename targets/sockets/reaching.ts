// Connecting and listening at an address, in whichever network it is.
import { once } from 'node:events';
import { connect, isIPv6, type Server, type Socket, type TcpNetConnectOpts } from 'node:net';
import { replaceHandle } from './native-handle.ts';
import { stockOf, type IpVersion, type Network } from './network.ts';

export interface TcpAddress {
  host: string;
  port: number;
  /** Absent for this process's own. */
  network?: Network;
}

export type Address = TcpAddress | { path: string };

/** For the connections that a load opens beyond its first ones. */
const SPARE_SOCKETS = 32;

function versionOf(host: string): IpVersion {
  return isIPv6(host) ? 6 : 4;
}

export function networkOf(address: Address): Network | undefined {
  return 'path' in address ? undefined : address.network;
}

export function inNetwork(address: Address, network: Network | undefined): Address {
  return network && 'host' in address ? { ...address, network } : address;
}

/** Call it before connections are timed. */
export async function prepareToConnect(address: Address, connections = 0): Promise<void> {
  if ('path' in address || !address.network) return;
  (await stockOf(address.network).take(versionOf(address.host), connections + SPARE_SOCKETS))?.close();
}

/**
 * Options for `net.connect` or `tls.connect`. `socketOf` gives the socket that they made, and `onWait` is told when
 * the connection is held up for want of one of the network's.
 */
export function connectOptions(address: Address, socketOf: () => Socket, onWait?: () => void): object {
  if ('path' in address || !address.network) return address;
  const { host, port, network } = address;
  const version = versionOf(host);
  return {
    // Node pauses between making a socket and connecting it only to look up a name, which the dot makes this.
    host: `${host}.`,
    port,
    autoSelectFamily: false,
    lookup(_name, _options, done): void {
      const stock = stockOf(network);
      if (!stock.has(version)) onWait?.();
      stock
        .take(version)
        .then((handle) => {
          if (!handle) throw Object.assign(new Error('The sandbox has ended.'), { code: 'ECONNREFUSED' });
          if (socketOf().destroyed) return handle.close();
          replaceHandle(socketOf(), handle);
          return done(null, host, version);
        })
        .catch((error: Error) => socketOf().destroy(error));
    },
  } satisfies TcpNetConnectOpts;
}

export function connectTo(address: Address, options: Partial<TcpNetConnectOpts> = {}): Socket {
  const socket: Socket = connect({
    ...options,
    ...connectOptions(address, () => socket),
  } as TcpNetConnectOpts);
  return socket;
}

export async function listenAt(server: Server, address: TcpAddress, backlog?: number): Promise<void> {
  const { host, port, network } = address;
  if (!network) return void (await once(server.listen({ host, port, backlog }), 'listening'));
  const handle = await stockOf(network).take(versionOf(host));
  if (!handle || (isIPv6(host) ? handle.bind6(host, port, 0) : handle.bind(host, port)) !== 0) {
    handle?.close();
    throw Object.assign(new Error(`${host} is no address of the sandbox.`), { code: 'EADDRNOTAVAIL' });
  }
  await once(server.listen(handle, backlog), 'listening');
}
