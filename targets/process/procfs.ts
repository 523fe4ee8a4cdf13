// Readers for Linux's /proc, as proc(5) lays it out. Each gives nothing where the file is missing.
import { closeSync, openSync, readFileSync, readSync, readdirSync, readlinkSync } from 'node:fs';

/** USER_HZ, which is 100 on every architecture that Node.js supports. */
export const MS_PER_TICK = 10;
const SIGCHLD_BIT = 1 << 16;
const LISTENING = '0A';
/** Columns: slot, local address, remote address, state, five more, inode. */
const SOCKET_LINE = /^ *\d+: \w+:(\w+) \S+ (\w+) \w+:(\w+)(?: +\S+){4} +(\d+) /;

export interface ProcessStat {
  pid: number;
  name: string;
  zombie: boolean;
  parent: number;
  session: number;
  cpuMs: number;
  reapedChildrenCpuMs: number;
  startTick: number;
  pageFaults: number;
  /** The kernel then forgets its children, and their time, as they end. */
  ignoresChildren: boolean;
}

export function hasProcfs(): boolean {
  return process.platform === 'linux';
}

export function readProc(path: string): string {
  try {
    return hasProcfs() ? readFileSync(`/proc/${path}`, 'latin1') : '';
  } catch {
    return '';
  }
}

function listNumbered(path: string): number[] {
  try {
    return hasProcfs() ? readdirSync(`/proc/${path}`).map(Number).filter(Number.isInteger) : [];
  } catch {
    return [];
  }
}

export function listPids(): number[] {
  return listNumbered('');
}

export function readStat(pid: number, thread?: number): ProcessStat | undefined {
  const text = readProc(thread === undefined ? `${pid}/stat` : `${pid}/task/${thread}/stat`);
  if (!text) return undefined;
  // The name may hold spaces and brackets, so fields are counted from its last bracket.
  const nameEnd = text.lastIndexOf(')');
  const fields = text.slice(nameEnd + 2).split(' ');
  const field = (position: number): number => Number(fields[position - 3]);
  return {
    pid,
    name: text.slice(text.indexOf('(') + 1, nameEnd),
    zombie: fields[0] === 'Z' && field(20) <= 1,
    parent: field(4),
    session: field(6),
    cpuMs: (field(14) + field(15)) * MS_PER_TICK,
    reapedChildrenCpuMs: (field(16) + field(17)) * MS_PER_TICK,
    startTick: field(22),
    pageFaults: field(10),
    ignoresChildren: (field(33) & SIGCHLD_BIT) !== 0,
  };
}

/** Whether any thread is on a core or queued for one. */
export function hasRunningThread(pid: number): boolean {
  return listNumbered(`${pid}/task`).some((id) => /\) R [^)]*$/.test(readProc(`${pid}/task/${id}/stat`)));
}

export interface ThreadTimes {
  cpuMs: number;
  /** Ready to run, but waiting for a core. */
  queuedMs: number;
}

/** By thread id. Exact to the nanosecond, but blind to threads that have ended. */
export function liveThreadTimes(pid: number, isWanted?: (name: string) => boolean): Map<number, ThreadTimes> {
  return new Map(
    listNumbered(`${pid}/task`).flatMap((id) => {
      if (isWanted && !isWanted(threadName(pid, id))) return [];
      const [running, queued] = readProc(`${pid}/task/${id}/schedstat`).split(' ').map(Number);
      return running ? [[id, { cpuMs: running / 1e6, queuedMs: (queued ?? 0) / 1e6 }]] : [];
    }),
  );
}

/** How long the calling thread has waited for a core. */
export function ownQueuedMs(): number {
  return Number(readProc('thread-self/schedstat').split(' ')[1] ?? 0) / 1e6;
}

/**
 * Page faults and system calls that the process has made, and its living threads have not. It grows when a
 * thread ends, even one that was never seen. The counters may move while they are read, so it is a range.
 */
export function workOfEndedThreads(pid: number, threads: number[]): [least: number, most: number] {
  const workOf = (thread?: number): number => {
    const calls = /syscr: (\d+)\nsyscw: (\d+)/.exec(
      readProc(thread === undefined ? `${pid}/io` : `${pid}/task/${thread}/io`),
    );
    return (readStat(pid, thread)?.pageFaults ?? 0) + Number(calls?.[1] ?? 0) + Number(calls?.[2] ?? 0);
  };
  const [before, living] = [workOf(), threads.reduce((total, thread) => total + workOf(thread), 0)];
  return [before - living, workOf() - living];
}

export function threadName(pid: number, id: number): string {
  return readProc(`${pid}/task/${id}/comm`).trim();
}

export function peakResidentBytes(pid: number): number {
  return Number(/^VmHWM:\s*(\d+)/m.exec(readProc(`${pid}/status`))?.[1] ?? 0) * 1024;
}

/** What it has allocated and touched, wherever that is now. Files that it has mapped are left out. */
export function anonymousBytes(pid: number): number {
  const sizes = [...readProc(`${pid}/status`).matchAll(/^(?:RssAnon|VmSwap):\s*(\d+)/gm)];
  return sizes.reduce((bytes, [, kibibytes]) => bytes + 1024 * Number(kibibytes), 0);
}

/** The names that /proc gives are bytes, which are nearly always UTF-8. */
function readProcText(path: string): string {
  return Buffer.from(readProc(path), 'latin1').toString();
}

export function commandLineOf(pid: number): string[] {
  return readProcText(`${pid}/cmdline`).split('\0').filter(Boolean);
}

export function environmentOf(pid: number): Record<string, string> {
  const entries = readProcText(`${pid}/environ`)
    .split('\0')
    .map((entry) => entry.split(/=(.*)/s, 2));
  return Object.fromEntries(entries.filter((entry) => entry.length === 2)) as Record<string, string>;
}

export function linkOf(pid: number, name: string): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/${name}`);
  } catch {
    return undefined;
  }
}

function descriptorTargets(pid: number): string[] {
  return listNumbered(`${pid}/fd`).flatMap((descriptor) => linkOf(pid, `fd/${descriptor}`) ?? []);
}

export function socketInodes(pid: number): string[] {
  return descriptorTargets(pid).flatMap((target) => /^socket:\[(\d+)]$/.exec(target)?.[1] ?? []);
}

export function openFiles(pid: number): string[] {
  return descriptorTargets(pid).filter((target) => target.startsWith('/'));
}

export function mappedFiles(pid: number): { path: string; executable: boolean }[] {
  return [...readProcText(`${pid}/maps`).matchAll(/^\S+ ..(.). \S+ \S+ \S+ +(\/.*)$/gm)].map(
    ([, execute, path = '']) => ({ path, executable: execute === 'x' }),
  );
}

/**
 * The TCP listeners in the network of a process. The kernel lists them ahead of all other sockets and
 * makes each line only when it is read, so small reads avoid the cost of thousands of connections.
 */
export function* tcpListeners(
  pid: number | 'self' = 'self',
): Generator<{ port: number; inode: string; waiting: number }> {
  const piece = Buffer.alloc(16);
  for (const table of hasProcfs() ? ['tcp', 'tcp6'] : []) {
    let descriptor: number;
    try {
      descriptor = openSync(`/proc/${pid}/net/${table}`, 'r');
    } catch {
      continue;
    }
    try {
      let line = '';
      for (let length = readSync(descriptor, piece); length > 0; length = readSync(descriptor, piece)) {
        const [end = '', next] = piece.toString('latin1', 0, length).split('\n');
        line += end;
        // A line is handed out before its end is read, as that read would already fetch the next.
        const [, port, state, queue = '0', inode] = SOCKET_LINE.exec(line) ?? [];
        if (port !== undefined && state !== LISTENING) break;
        if (port !== undefined && inode !== undefined) {
          yield { port: parseInt(port, 16), inode, waiting: parseInt(queue, 16) };
        }
        line = next ?? (port === undefined ? line : '');
      }
    } finally {
      closeSync(descriptor);
    }
  }
}

export function listeningPorts(pids: number[]): number[] {
  const owned = new Set(pids.flatMap(socketInodes));
  const listeners = tcpListeners(pids.find((pid) => linkOf(pid, 'ns/net')));
  return [...new Set([...listeners].flatMap(({ port, inode }) => (owned.has(inode) ? port : [])))];
}
