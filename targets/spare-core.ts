// Whether a load generator may keep its cores busy without taking CPU from the server.
import { networkInterfaces } from 'node:os';
import { networkOf, type Address } from './sockets/reaching.ts';
import { cpuQuota } from './process/control-group.ts';
import { allowedCores } from './process/cores.ts';
import { hasProcfs, listPids, socketInodes, tcpListeners } from './process/procfs.ts';

/** With this many cores for each of its threads, the scheduler keeps a generator and a server apart by itself. */
const AMPLE_CORES = 4;

function isLocal(address: Address): boolean {
  if ('path' in address || /^(127\.|::1$|localhost$|0\.0\.0\.0$)|\.localhost$/i.test(address.host)) {
    return true;
  }
  return Object.values(networkInterfaces()).some((own) => own?.some((each) => each.address === address.host));
}

/** Empty when its processes cannot be seen. */
function coresOfListener(address: Address): number[] {
  const inodes = [...tcpListeners(networkOf(address)?.holder)].flatMap(({ port, inode }) =>
    'port' in address && port === address.port ? inode : [],
  );
  return listPids()
    .filter((pid) => inodes.length > 0 && socketInodes(pid).some((inode) => inodes.includes(inode)))
    .flatMap((pid) => allowedCores(pid));
}

/** `serverCores` are known when loadgrid pinned the server itself. */
export function hasCoresToSpare(addresses: Address[], threads: number, serverCores?: number[]): boolean {
  const own = allowedCores();
  if (!hasProcfs() || cpuQuota() || own.length < threads) return false;
  return addresses.filter(isLocal).every((address) => {
    const theirs = serverCores ?? coresOfListener(address);
    return (
      (theirs.length > 0 && !theirs.some((core) => own.includes(core))) || own.length >= AMPLE_CORES * threads
    );
  });
}
