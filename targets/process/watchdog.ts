import { spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Footprint } from './unit-removal.ts';
import { helperEnvironment } from './environment.ts';

export type Leftover =
  | { kind: 'family'; marker: string; leaders: number[] }
  | { kind: 'folder'; path: string }
  | ({ kind: 'units' } & Footprint)
  | { kind: 'command'; argv: string[] };

export interface WatchdogOrder {
  id: string;
  /** Absent once loadgrid has cleaned up by itself. */
  leftover?: Leftover;
}

let watchdog: ChildProcess | undefined;

/**
 * Tells a separate process what to clean up should this one die, even by `kill -9`.
 * Call again with the same id to update the entry, and without a leftover to drop it.
 */
export function watchOver(id: string, leftover?: Leftover): void {
  if (!watchdog) {
    const main = fileURLToPath(new URL('./watchdog-main.js', import.meta.url));
    watchdog = spawn(process.execPath, [main], {
      env: helperEnvironment(),
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    // Losing the watchdog loses only the safety net: the ordinary clean-up still runs.
    watchdog.on('error', () => {}).unref();
    (watchdog.stdin as Socket | null)?.on('error', () => {}).unref();
  }
  watchdog.stdin?.write(`${JSON.stringify({ id, leftover } satisfies WatchdogOrder)}\n`);
}

export interface ScratchFolder {
  path: string;
  remove(): void;
}

export function makeScratchFolder(): ScratchFolder {
  const path = mkdtempSync(join(tmpdir(), 'loadgrid-'));
  const id = randomUUID();
  watchOver(id, { kind: 'folder', path });
  return {
    path,
    remove(): void {
      rmSync(path, { recursive: true, force: true, maxRetries: 3 });
      watchOver(id);
    },
  };
}
