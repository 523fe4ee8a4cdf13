import { connect, isIP, type NetConnectOpts, type OnReadOpts, type Socket } from 'node:net';
import {
  type ConnectionOptions,
  checkServerIdentity,
  connect as connectTls,
  createSecureContext,
} from 'node:tls';
import { connectOptions, type Address } from '../../../targets/sockets/reaching.ts';
import type { Endpoint } from '../job.ts';

export interface Dialer {
  secure: boolean;
  dial(onConnect: () => void, onread?: OnReadOpts): Socket;
}

function withoutPort(authority: string): string {
  return authority.replace(/:\d+$/, '').replace(/^\[|]$/g, '');
}

/** RFC 6066 section 3 allows no IP address as a server name. */
export function serverNameOf({ tls, authority }: Endpoint): string | undefined {
  const names = tls?.servername
    ? [tls.servername]
    : [authority, tls?.hostHeader ?? authority].map(withoutPort);
  return names.find((name) => !isIP(name));
}

function tlsOptions(endpoint: Endpoint, protocol: string): ConnectionOptions | undefined {
  const { tls, authority } = endpoint;
  if (!tls) return undefined;
  return {
    secureContext: createSecureContext({ ca: tls.ca, cert: tls.cert, key: tls.key }),
    rejectUnauthorized: !tls.insecure,
    servername: serverNameOf(endpoint),
    // A certificate for the URL's own address is good whatever the Host header says.
    checkServerIdentity(name, certificate): Error | undefined {
      const error = checkServerIdentity(name, certificate);
      return tls.servername || checkServerIdentity(withoutPort(authority), certificate) ? error : undefined;
    },
    ALPNProtocols: [protocol],
  };
}

/** `onWait` is told of a connection that had to wait for a socket of a sandbox. */
export function createDialer(
  endpoint: Endpoint,
  address: Address,
  protocol: 'http/1.1' | 'h2',
  onWait?: () => void,
): Dialer {
  const secure = tlsOptions(endpoint, protocol);
  let destination = address;
  return {
    secure: secure !== undefined,
    dial(onConnect: () => void, onread?: OnReadOpts): Socket {
      const options = { ...connectOptions(destination, () => socket, onWait), onread };
      const socket: Socket = secure
        ? connectTls({ ...secure, ...options })
        : connect(options as NetConnectOpts);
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
