import { spawn, type ChildProcess } from 'node:child_process';
import { chmodSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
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

/** A service that runs as another user must get through it to its own folder. */
const PASSABLE = 0o711;
let scratch: { home: string; folders: Set<string> } | undefined;

/** All lie side by side in one folder, which a sandbox may write to. That is there for as long as any of them is. */
export function makeScratchFolder(): ScratchFolder {
  if (!scratch) {
    scratch = { home: realpathSync(mkdtempSync(join(tmpdir(), 'loadgrid-'))), folders: new Set() };
    chmodSync(scratch.home, PASSABLE);
    watchOver(scratch.home, { kind: 'folder', path: scratch.home });
  }
  const { home, folders } = scratch;
  const path = mkdtempSync(home + sep);
  folders.add(path);
  return {
    path,
    remove(): void {
      if (!folders.delete(path)) return;
      rmSync(folders.size > 0 ? path : home, { recursive: true, force: true, maxRetries: 3 });
      if (folders.size > 0) return;
      scratch = undefined;
      watchOver(home);
    },
  };
}
