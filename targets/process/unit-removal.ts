import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Manager, type Scope } from './service-manager.ts';

/** All that one trial has given to a manager. */
export interface Footprint {
  scope: Scope;
  /** Begins the name of every unit. */
  prefix: string;
  folders: string[];
}

const ORDERLY_STOP_MS = 10_000;

/** The watchdog runs this too. The manager forgets a stopped unit by itself, so removal needs no reload. */
export function removeFootprint({ scope, prefix, folders }: Footprint): void {
  const manager = new Manager(scope);
  const units = `${prefix}*`;
  manager.attempt(['stop', units], ORDERLY_STOP_MS);
  // The files go before the second stop, so that a start that was on its way cannot come after it.
  const names = existsSync(manager.unitFolder) ? readdirSync(manager.unitFolder) : [];
  for (const name of names.filter((each) => each.startsWith(prefix))) {
    rmSync(join(manager.unitFolder, name), { recursive: true, force: true });
  }
  manager.attempt(['stop', '--no-block', units]);
  manager.attempt(['kill', '--signal=SIGKILL', units]);
  manager.attempt(['stop', units]);
  manager.attempt(['reset-failed', units]);
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}
