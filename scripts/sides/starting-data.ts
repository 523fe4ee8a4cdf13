// A checkout as its setup left it, put back before each server starts.
import { mkdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Warning } from '../../runners/record/records.ts';
import type { FreshData, Loan } from '../../targets/target-spec.ts';
import { isDatabaseName } from '../../targets/sandbox/database-names.ts';
import { copyItem, isUnchanged, itemAt, listTree, walk, type Item, type Listing } from './file-tree.ts';

/** Compiled code is no data, and making it again would add seconds to each start. */
const BYTECODE = /(^|\/)__pycache__(\/|$)/;

/** Installed packages are too many to copy, and servers do not write to them. */
function isSpared(path: string, { kind, isInstalled }: Item): boolean {
  return kind !== 'other' && (!isInstalled || isDatabaseName(path));
}

export class StartingData implements FreshData {
  /** Files that a server changed, and of which there is no spare. */
  readonly #unrestored: Set<string> = new Set();
  readonly #root: string;
  readonly #spares: string;
  #listing: Listing | undefined;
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
      if (!isInstalled) copyItem(join(this.#spares, path), join(copy, path));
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
        copyItem(join(this.#spares, path), join(this.#root, path));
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
