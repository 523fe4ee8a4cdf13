// Listing and copying folders exactly: with links as links, and with modes and times, which builds and Python's caches go by.
import {
  chmodSync,
  constants,
  copyFileSync,
  lstatSync,
  mkdirSync,
  readlinkSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { namesIn } from '../../targets/stacks/source-files.ts';

export interface Item {
  kind: 'file' | 'folder' | 'link' | 'other';
  /** These two are zero for a folder, which counts by its name alone. */
  bytes: number;
  changedMs: number;
  /** Whether it is, or lies in, a folder of installed packages or a compiler's cache. */
  isInstalled: boolean;
}

/** By path from the root, with `/` between its parts. A folder comes before what it holds. */
export type Listing = Map<string, Item>;

const MARKS_OF_INSTALLATION = ['pyvenv.cfg', 'CACHEDIR.TAG'];

export function itemAt(path: string, isInstalled = false): Item | undefined {
  let stat;
  try {
    stat = lstatSync(path);
  } catch {
    return undefined;
  }
  if (stat.isDirectory()) return { kind: 'folder', bytes: 0, changedMs: 0, isInstalled };
  const kind = stat.isFile() ? 'file' : stat.isSymbolicLink() ? 'link' : 'other';
  return { kind, bytes: stat.size, changedMs: stat.mtimeMs, isInstalled };
}

export function isInstallation(folder: string): boolean {
  return (
    /[\\/]node_modules$/.test(folder) || MARKS_OF_INSTALLATION.some((name) => itemAt(join(folder, name)))
  );
}

/** Git's own files are left out, and so is whatever `skips` says. */
export function* walk(
  root: string,
  skips: (path: string, item: Item) => boolean = () => false,
  place = '',
  isInstalled = false,
): Generator<[string, Item]> {
  for (const name of namesIn(join(root, place))) {
    const path = place === '' ? name : `${place}/${name}`;
    const item = name === '.git' && !isInstalled ? undefined : itemAt(join(root, path), isInstalled);
    if (item?.kind === 'folder') item.isInstalled ||= isInstallation(join(root, path));
    if (!item || skips(path, item)) continue;
    yield [path, item];
    if (item.kind === 'folder') yield* walk(root, skips, path, item.isInstalled);
  }
}

export function listTree(root: string): Listing {
  return new Map(walk(root));
}

export function isUnchanged(before: Item | undefined, now: Item | undefined): boolean {
  return before?.kind === now?.kind && before?.bytes === now?.bytes && before?.changedMs === now?.changedMs;
}

export function bytesOf(listing: Listing): number {
  return [...listing.values()].reduce((total, { bytes }) => total + bytes, 0);
}

/** A folder is made empty. Sockets and pipes are passed over. */
export function copyItem(from: string, to: string): void {
  const stat = lstatSync(from);
  mkdirSync(stat.isDirectory() ? to : dirname(to), { recursive: true });
  if (stat.isDirectory()) chmodSync(to, stat.mode | 0o700);
  else if (stat.isSymbolicLink()) symlinkSync(readlinkSync(from), to);
  else if (stat.isFile()) {
    copyFileSync(from, to, constants.COPYFILE_FICLONE);
    utimesSync(to, stat.atimeMs / 1000, stat.mtimeMs / 1000);
  }
}
