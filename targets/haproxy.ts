import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ServiceSpec } from './service/definition.ts';
import { describeAddress, type Address } from './sockets/address.ts';

export interface Backend {
  /** Path prefixes. A backend with none takes the rest. */
  routes: string[];
  addresses: Address[];
}

/** HAProxy interprets nothing inside single quotes. */
function quoted(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

function serverAddress(address: Address): string {
  return quoted('path' in address ? `unix@${address.path}` : describeAddress(address));
}

export function haproxyConfiguration(listen: Address, backends: Backend[], connections: number): string {
  // The first rule that matches wins, so longer prefixes go first.
  const rules = backends
    .flatMap(({ routes }, index) => routes.map((prefix) => ({ prefix, index })))
    .toSorted((a, b) => b.prefix.length - a.prefix.length);
  const fallback = backends.findIndex(({ routes }) => routes.length === 0);
  return [
    'global',
    // Left alone, it sizes its tables by the descriptor limit, which can take gigabytes in a container.
    // It refuses to start without two descriptors for each, so the room to spare stays small.
    `  maxconn ${connections + 256}`,
    'defaults',
    '  mode http',
    '  timeout connect 5s',
    '  timeout client 1h',
    '  timeout server 1h',
    '  option redispatch 1',
    'frontend entry',
    `  bind ${serverAddress(listen)}`,
    ...rules.map(({ prefix, index }) => `  use_backend service${index} if { path_beg -- ${quoted(prefix)} }`),
    ...(fallback >= 0 ? [`  default_backend service${fallback}`] : []),
    // No health checks: they would activate a service that is waiting for its first connection.
    ...backends.flatMap(({ addresses }, index) => [
      `backend service${index}`,
      '  balance roundrobin',
      ...addresses.map((address, instance) => `  server instance${instance + 1} ${serverAddress(address)}`),
    ]),
    '',
  ].join('\n');
}

export function haproxyService(folder: string, configuration: string): ServiceSpec {
  const file = join(folder, 'haproxy.cfg');
  writeFileSync(file, configuration);
  return {
    name: 'haproxy',
    command: ['haproxy', '-db', '-f', file],
    cwd: folder,
    env: {},
    instances: 1,
    routes: [],
  };
}
