// What a sandbox sees of the files, as arguments of bubblewrap.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, join, sep } from 'node:path';
import { linkOf, listPids, readProc } from '../process/procfs.ts';
import { placeWithin } from '../relocation.ts';

export interface Mount {
  /** Where it appears. */
  path: string;
  /** What appears there, if not the same path outside. */
  source?: string;
  isWritable?: boolean;
  /** Whether the sockets in it may be reached. */
  isOwn?: boolean;
}

/** Most sockets lie in these. A sandbox has its own, and sees of the machine's only what it is told of. */
export const PRIVATE_FOLDERS = ['/tmp', '/var/tmp'] as const;
const HIDDEN = [...PRIVATE_FOLDERS, '/run'];
const DEVICES = ['null', 'zero', 'full', 'random', 'urandom', 'tty'];
const DESCRIPTOR_LINKS = { fd: 'fd', stdin: 'fd/0', stdout: 'fd/1', stderr: 'fd/2' };

function realOf(path: string): string[] {
  try {
    return [realpathSync(path)];
  } catch {
    return [];
  }
}

function isSocket(path: string): boolean {
  try {
    return statSync(path).isSocket();
  } catch {
    return false;
  }
}

/** The part of a hidden folder that must be shown for this path to work: a program needs the files around it. */
function shownFor(path: string): string[] {
  return HIDDEN.flatMap((hidden) => {
    const [top] = placeWithin(hidden, path)?.split(sep) ?? [];
    return top && existsSync(path) && !(hidden === '/run' && top === 'user') ? join(hidden, top) : [];
  });
}

/** A read-only mount does not keep anyone from connecting to a socket on it. */
function machineSockets(): string[] {
  const table = Buffer.from(readProc('net/unix'), 'latin1').toString();
  const names = [
    ...new Set([...table.matchAll(/^\w+:(?: +\w+){6} ([^@\n].*)$/gm)].map(([, name = '']) => name)),
  ];
  const folders = names.every(isAbsolute)
    ? []
    : [...new Set(listPids().flatMap((pid) => linkOf(pid, 'cwd') ?? []))];
  // A container gets the sockets of its host as mounts.
  const mounted = readProc('self/mountinfo')
    .split('\n')
    .flatMap((line) => (/ \S+\.sock(et)? /.test(line) ? (line.split(' ')[4] ?? []) : []));
  return [...names, ...mounted]
    .flatMap((name) => (isAbsolute(name) ? name : folders.map((folder) => join(folder, name))))
    .filter(isSocket)
    .flatMap(realOf);
}

/** `named` are paths that must be readable even if they lie in a hidden folder. Of two mounts, the deeper wins. */
export function mountArguments(given: Mount[], named: string[]): string[] {
  const shown = [...new Set(named.flatMap((path) => [path, ...realOf(path)]).flatMap(shownFor))];
  const mounts = [...shown.filter((path) => !isSocket(path)).map((path): Mount => ({ path })), ...given]
    .flatMap((mount) => (existsSync(mount.source ?? mount.path) ? mount : []))
    .map((mount) => ({ ...mount, path: (mount.isWritable && realOf(mount.path)[0]) || mount.path }))
    .toSorted((a, b) => a.path.length - b.path.length);
  const isReachable = (socket: string): boolean => {
    const mount = mounts.findLast(({ path }) => placeWithin(path, socket) !== undefined);
    return mount ? !mount.isOwn : HIDDEN.every((hidden) => placeWithin(hidden, socket) === undefined);
  };
  return [
    ['--ro-bind', '/', '/'],
    // With --dev, bubblewrap nests a second user namespace, from which the others cannot be joined.
    ['--tmpfs', '/dev'],
    ...DEVICES.map((name) => ['--dev-bind-try', `/dev/${name}`, `/dev/${name}`]),
    ...Object.entries(DESCRIPTOR_LINKS).map(([name, to]) => [
      '--symlink',
      `/proc/self/${to}`,
      `/dev/${name}`,
    ]),
    ['--perms', '1777', '--tmpfs', '/dev/shm'],
    ['--perms', '1777', '--tmpfs', '/run'],
    ...mounts.map(({ path, source = path, isWritable }) => [
      isWritable ? '--bind' : '--ro-bind',
      source,
      path,
    ]),
    ...[...new Set(machineSockets())].filter(isReachable).map((socket) => ['--ro-bind', '/dev/null', socket]),
  ].flat();
}
