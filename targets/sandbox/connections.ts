import { readProc, socketInodes } from '../process/procfs.ts';

/** Columns: slot, local address, remote address, state, five more, inode. */
const SOCKET = /^ *\d+: \w+:(\w+) (\w+):(\w+) (\w+)(?: +\S+){5} +(\d+) /gm;
const LISTENING = '0A';

/** The kernel writes each four bytes as one little-endian number. */
function hostOf(hex: string): string {
  const bytes = Buffer.from(hex, 'hex').swap32();
  const isIPv4 = bytes.length === 4 || bytes.toString('hex').startsWith(`${'0'.repeat(20)}ffff`);
  if (isIPv4) return bytes.subarray(-4).join('.');
  return new URL(`http://[${bytes.toString('hex').replace(/(.{4})(?=.)/g, '$1:')}]`).host;
}

/** The TCP connections that these processes made to anything but each other. None off Linux. */
export function outgoingConnections(pids: number[]): { host: string; port: number }[] {
  const inodes = new Set(pids.flatMap(socketInodes));
  const sockets = [...(readProc('net/tcp') + readProc('net/tcp6')).matchAll(SOCKET)].filter((line) =>
    inodes.has(line[5] ?? ''),
  );
  const served = sockets.flatMap(([, local, , , state]) => (state === LISTENING ? local : []));
  return sockets.flatMap(([, local, hex = '', remote = '']) => {
    const [host, port] = [hostOf(hex), parseInt(remote, 16)];
    const isOwn = served.includes(local) || (served.includes(remote) && /^(127\.|\[::1])/.test(host));
    return isOwn || port === 0 ? [] : { host, port };
  });
}
