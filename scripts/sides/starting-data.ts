// A checkout as its setup left it, or with its tables grown, put back before each server starts.
import { closeSync, fsyncSync, mkdirSync, openSync, realpathSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Warning } from '../../runners/record/records.ts';
import type { KeptOnce } from '../../runners/workload/kept-once.ts';
import type { FreshData, Loan } from '../../targets/target-spec.ts';
import { isDatabaseName } from '../../targets/sandbox/database-names.ts';
import { isSqlite } from './database-files.ts';
import { copyItem, isUnchanged, itemAt, listTree, walk, type Item, type Listing } from './file-tree.ts';

/** Compiled code is no data, and making it again would add seconds to each start. */
const BYTECODE = /(^|\/)__pycache__(\/|$)/;

const SAMPLES = /(^|\/)(tests?|spec|fixtures|testdata|examples?|docs?|backups?)\//;
const SMALLEST_PAGE = 512;

/** Otherwise the server's first commit would wait for the whole file to reach the disk, and so would its twin's. */
function flush(file: string): void {
  const descriptor = openSync(file, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Installed packages are too many to copy, and servers do not write to them. */
function isSpared(path: string, { kind, isInstalled }: Item): boolean {
  return kind !== 'other' && (!isInstalled || isDatabaseName(path));
}

export class StartingData implements FreshData {
  /** Set while the data is grown. */
  keptOnce: KeptOnce | undefined;
  /** Files that a server changed, and of which there is no spare. */
  readonly #unrestored: Set<string> = new Set();
  readonly #root: string;
  readonly #spares: string;
  #listing: Listing | undefined;
  /** While the data is grown: the listing of the setup, and the paths whose spares are newer than that. */
  #grown: { before: Listing; paths: Set<string> } | undefined;
  #users = 0;
  #isUsed = false;
  #copies = 0;

  constructor(root: string, spares: string) {
    this.#root = root;
    this.#spares = spares;
  }

  /** What the folder holds now is what every server will find. */
  remember(): void {
    this.#listing = listTree(this.#root);
    rmSync(this.#spares, { recursive: true, force: true });
    for (const [path, item] of this.#listing) {
      if (isSpared(path, item)) copyItem(join(this.#root, path), join(this.#spares, path));
    }
  }

  #spareOf(path: string): string {
    // A listing has no path of git's.
    return join(this.#spares, this.#grown?.paths.has(path) ? '.git' : '', path);
  }

  #putCopy(path: string, root: string): void {
    copyItem(this.#spareOf(path), join(root, path));
    if (this.#grown?.paths.has(path) && isSqlite(join(root, path))) flush(join(root, path));
  }

  /** What a server has left is what later ones find, until `revert`. */
  adopt(): void {
    const [before = new Map<string, Item>(), now] = [this.#listing, listTree(this.#root)];
    const { paths } = (this.#grown ??= { before, paths: new Set() });
    for (const [path, item] of now) {
      if (!isSpared(path, item) || isUnchanged(before.get(path), item)) continue;
      paths.add(path);
      rmSync(this.#spareOf(path), { recursive: true, force: true });
      copyItem(join(this.#root, path), this.#spareOf(path));
    }
    [this.#listing, this.#isUsed] = [now, false];
  }

  get isGrown(): boolean {
    return this.#grown !== undefined;
  }

  /** Goes back to what the setup left, and gives whether that succeeded. */
  revert(): boolean {
    this.#listing = this.#grown?.before ?? this.#listing;
    [this.#grown, this.keptOnce, this.#isUsed] = [undefined, undefined, false];
    return this.restore();
  }

  sqliteFiles(): string[] {
    const files = [...walk(this.#root, (_, { isInstalled }) => isInstalled)].flatMap(
      ([path, { kind, bytes }]) =>
        kind === 'file' && bytes % SMALLEST_PAGE === 0 && isSqlite(join(this.#root, path)) ? path : [],
    );
    const inUse = files.filter((path) => !SAMPLES.test(path));
    return (inUse.length > 0 ? inUse : files).toSorted().map((path) => realpathSync(join(this.#root, path)));
  }

  /** Files are never taken from under a server. One that starts beside another gets a copy, if that can be mounted. */
  borrow(canMount: boolean): Loan {
    if (canMount && this.#users > 0) return this.#lendCopy();
    this.refresh();
    this.#users++;
    this.#isUsed = true;
    return { mounts: [], end: () => void this.#users-- };
  }

  #lendCopy(): Loan {
    const copy = `${this.#spares}-${++this.#copies}`;
    const mounts: Loan['mounts'] = [{ path: this.#root, source: copy }];
    const end = (): void => rmSync(copy, { recursive: true, force: true, maxRetries: 3 });
    mkdirSync(copy);
    for (const [path, { kind, isInstalled }] of this.#listing ?? []) {
      if (kind === 'other') continue;
      if (!isInstalled) this.#putCopy(path, copy);
      else if (!this.#listing?.get(dirname(path))?.isInstalled) mounts.push({ path: join(this.#root, path) });
    }
    // Neither of these is among the spares, and the first server has both.
    const bytecode = [...walk(this.#root, (_, { isInstalled }) => isInstalled)].filter(([path]) =>
      /__pycache__\/.*\.pyc$/.test(path),
    );
    for (const path of ['.git', ...bytecode.map(([each]) => each)]) {
      if (itemAt(join(this.#root, path))?.kind === 'file') copyItem(join(this.#root, path), join(copy, path));
    }
    return { mounts, end };
  }

  /** Makes it ready for the next server, unless one is up. */
  refresh(): void {
    if (this.#users > 0 || !this.#isUsed) return;
    this.restore(BYTECODE);
    this.#isUsed = false;
  }

  /** Whether the folder is then as it was remembered. */
  restore(kept?: RegExp): boolean {
    const listing = this.#listing;
    if (!listing) return false;
    const now = listTree(this.#root);
    const remove = (path: string): void => rmSync(join(this.#root, path), { recursive: true, force: true });
    for (const path of now.keys()) if (!listing.has(path) && !kept?.test(path)) remove(path);
    for (const [path, item] of listing) {
      if (isUnchanged(item, now.get(path)) || item.kind === 'other') continue;
      if (isSpared(path, item)) {
        remove(path);
        this.#putCopy(path, this.#root);
        // Times are set less finely than they are read.
        listing.set(path, itemAt(join(this.#root, path), item.isInstalled) ?? item);
      } else if (!BYTECODE.test(path)) this.#unrestored.add(path);
    }
    return this.#unrestored.size === 0;
  }

  warnings(): Warning[] {
    const [path] = this.#unrestored;
    const message = `A server changed ${path}, among the installed packages, so later servers did not start from the same files. Have it write elsewhere.`;
    return path === undefined ? [] : [{ code: 'data-not-fresh', message }];
  }
}
