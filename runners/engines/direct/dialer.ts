import { connect, isIP, type NetConnectOpts, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, type ConnectionOptions } from 'node:tls';
import type { Address } from '../../../targets/sockets/address.ts';
import type { Endpoint } from '../job.ts';

export interface Dialer {
  secure: boolean;
  dial(onConnect: () => void, onread?: OnReadOpts): Socket;
}

function tlsOptions({ tls, authority }: Endpoint, protocol: string): ConnectionOptions | undefined {
  if (!tls) return undefined;
  const name = tls.servername ?? authority.replace(/:\d+$/, '').replace(/^\[|]$/g, '');
  return {
    secureContext: createSecureContext({ ca: tls.ca, cert: tls.cert, key: tls.key }),
    rejectUnauthorized: !tls.insecure,
    // RFC 6066 section 3 allows no IP address as a server name.
    servername: isIP(name) ? undefined : name,
    ALPNProtocols: [protocol],
  };
}

export function createDialer(endpoint: Endpoint, address: Address, protocol: 'http/1.1' | 'h2'): Dialer {
  const secure = tlsOptions(endpoint, protocol);
  let destination = address;
  return {
    secure: secure !== undefined,
    dial(onConnect: () => void, onread?: OnReadOpts): Socket {
      const options = { ...destination, onread };
      const socket = secure ? connectTls({ ...secure, ...options }) : connect(options as NetConnectOpts);
      socket.setNoDelay(true);
      return socket.once(secure ? 'secureConnect' : 'connect', () => {
        // The name is looked up once, or every reconnect would add a DNS query to a latency.
        if ('host' in destination && socket.remoteAddress) {
          destination = { ...destination, host: socket.remoteAddress };
        }
        onConnect();
      });
    },
  };
}
