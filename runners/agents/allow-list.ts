import { isIPv6 } from 'node:net';
import { InputError } from '../../targets/input/input-error.ts';
import type { Address } from '../../targets/sockets/address.ts';

function canonicalHost(host: string): string | undefined {
  const url = `http://${isIPv6(host) ? `[${host}]` : host}`;
  return /^[\w.:[\]-]+$/.test(host) && URL.canParse(url) && new URL(url).port === ''
    ? new URL(url).hostname
    : undefined;
}

/** Hosts are matched as written, never through DNS. A Unix socket is never allowed. */
export function allowList(entries: string[]): (address: Address) => boolean {
  const allowed = entries.map((entry) => {
    const [, written = entry, port] = (isIPv6(entry) ? undefined : /^(.*):(\d+)$/.exec(entry)) ?? [];
    const host = canonicalHost(written);
    if (host === undefined || Number(port) > 65_535) {
      throw new InputError(`--allow: expected HOST or HOST:PORT, not "${entry}".`);
    }
    return { host, port: port === undefined ? undefined : Number(port) };
  });
  return (address) =>
    'host' in address &&
    allowed.some(
      ({ host, port }) => host === canonicalHost(address.host) && (port ?? address.port) === address.port,
    );
}
