import { prepareToConnect } from '../../targets/sockets/reaching.ts';
import { hasStepWith } from '../workload/steps.ts';
import type { LoadJob } from './job.ts';
import type { Notes } from './protocols/notes.ts';
import type { Connection } from './direct/connection.ts';
import { createDialer } from './direct/dialer.ts';
import { Http1Connection } from './direct/http1-connection.ts';
import { Http2Connection } from './direct/http2-connection.ts';

export type Wiring = Pick<LoadJob, 'endpoint' | 'http2' | 'keepAlive' | 'pipelining' | 'workload' | 'script'>;

/**
 * Gives connection number N of a load. Numbers take the endpoint's addresses in turn. Only the layers that the
 * workload uses are loaded, so plain HTTP pays for none.
 */
export async function connector(
  { endpoint, http2, keepAlive, pipelining, workload, script }: Wiring,
  notes: Notes,
): Promise<(number: number) => Connection> {
  const streams =
    hasStepWith(workload, 'stream') && (await import('./protocols/streams.ts')).streamLayer(notes);
  const layers: (false | ((inner: Connection, number: number) => Connection))[] = [
    hasStepWith(workload, 'maxRedirects') &&
      (await import('./protocols/redirects.ts')).redirectLayer(endpoint, notes),
    hasStepWith(workload, 'grpc') && (await import('./protocols/grpc.ts')).grpcLayer(workload),
    hasStepWith(workload, 'message') &&
      (await import('./protocols/websocket.ts')).webSocketLayer({ endpoint, keepAlive, workload }, notes),
    script !== undefined && (await (await import('./protocols/hooks.ts')).hookLayer(script, notes)),
  ];
  await Promise.all(endpoint.addresses.map((address) => prepareToConnect(address)));
  const makers = endpoint.addresses.map((address) => {
    const dialer = createDialer(endpoint, address, http2 ? 'h2' : 'http/1.1', () =>
      notes.count('socketWaits'),
    );
    const silent = new Set<Http1Connection>();
    return () =>
      http2 ? new Http2Connection(dialer, pipelining) : new Http1Connection(dialer, keepAlive, silent);
  });
  return (number) => {
    const http = makers[number % makers.length]?.();
    if (!http) throw new RangeError('An endpoint needs an address.');
    return layers.reduce<Connection>(
      (inner, wrap) => (wrap ? wrap(inner, number) : inner),
      streams ? streams(http) : http,
    );
  };
}
