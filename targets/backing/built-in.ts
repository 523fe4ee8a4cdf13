// The backing services that need no script. Their data rests in a folder, of which each server gets a copy.
import { cpSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Kind, Login } from './kind.ts';
import { postgres } from './postgres.ts';
import { redis } from './redis.ts';
import { samples } from './samples.ts';

export const KIND_NAMES = ['postgres', 'redis', 'samples'] as const;
export type KindName = (typeof KIND_NAMES)[number];
export const KINDS: Record<KindName, Kind> = { postgres, redis, samples };

export interface BuiltIn extends Login {
  kind: KindName;
  /** Holds its data as the setup left it. Until then it is not there. */
  resting: string;
}

/** https://bford.info/cachedir/. Like installed packages, such a folder is kept with a build and is never put back. */
const CACHE_TAG = 'Signature: 8a477f597d28d172789f06886806bc55\n';

export function restingFolder(project: string, name: string): string {
  return join(project, '.loadgrid', 'backing', name);
}

/** Data that was grown rests beside that of the setup, which a later gate may reuse. */
export function asGrown(builtIn: BuiltIn): BuiltIn {
  return { ...builtIn, resting: `${builtIn.resting}.grown` };
}

/** Puts a copy of its data in `folder`, and says how to run it there. */
export async function furnish(
  builtIn: BuiltIn,
  folder: string,
  port: number,
  signal: AbortSignal,
): Promise<ReturnType<Kind['serve']>> {
  const { emptyData, serve } = KINDS[builtIn.kind];
  if (emptyData) {
    const source =
      [asGrown(builtIn).resting, builtIn.resting].find(existsSync) ?? (await emptyData(builtIn, signal));
    cpSync(source, folder, { recursive: true });
  }
  return serve(folder, port, builtIn);
}

export function forget({ resting }: BuiltIn): void {
  rmSync(resting, { recursive: true, force: true });
}

/** Makes the copy of a service that has stopped what all later ones start from. */
export function keep(builtIn: BuiltIn, folder: string): void {
  if (!KINDS[builtIn.kind].emptyData) return;
  const home = dirname(builtIn.resting);
  forget(builtIn);
  mkdirSync(home, { recursive: true });
  // A build in which such a file has changed is not reused.
  for (const [name, text] of Object.entries({ 'CACHEDIR.TAG': CACHE_TAG, '.gitignore': '*\n' })) {
    if (!existsSync(join(home, name))) writeFileSync(join(home, name), text);
  }
  try {
    renameSync(folder, builtIn.resting);
  } catch {
    // It is on another file system.
    cpSync(folder, builtIn.resting, { recursive: true });
  }
}
