// A run that says "running" is believed only while the process that writes it is alive.
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';

/** Tells a process from a later one with the same id, and from its own remains. Empty off Linux. */
function startTickOf(pid: number): string {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ');
    return fields[0] === 'Z' ? 'ended' : (fields[19] ?? '');
  } catch {
    return '';
  }
}

export function thisProcess(): string {
  return JSON.stringify([hostname(), process.pid, startTickOf(process.pid)]);
}

export function isAlive(owner: string | null): boolean {
  const [host, pid = 0, startTick] = JSON.parse(owner ?? '[]') as [string?, number?, string?];
  if (host !== hostname()) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as { code?: string }).code !== 'EPERM') return false;
  }
  return startTickOf(pid) === startTick;
}
