// Symbolic links that lead out of a copy, through which its migrations and its load would change the original.
import { existsSync, readlinkSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import type { Warning } from '../../runners/record/records.ts';
import { MEBIBYTE } from '../../targets/input/text-file.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import { placeWithin } from '../../targets/relocation.ts';
import { copySqlite, isSqlite, isSqliteJournal, SQLITE_PARTS } from './database-files.ts';
import { copyItem, itemAt, walk } from './file-tree.ts';

const MOST = { bytes: 256 * MEBIBYTE, items: 20_000 };

/** Where a link would lead in the working tree. Its own parts are followed, as the kernel follows them. */
function destinationOf(link: string, path: string, repository: string): string {
  const written = resolve(repository, dirname(path), readlinkSync(link));
  return existsSync(written) ? realpathSync(written) : written;
}

/** By its path, each item of a file or folder, with links followed. Nothing if there is too much. */
function itemsOf(top: string): Map<string, string> | undefined {
  const items = new Map([['', top]]);
  let bytes = 0;
  for (const [place, real] of items) {
    bytes += itemAt(real)?.bytes ?? 0;
    if (bytes > MOST.bytes || items.size > MOST.items) return undefined;
    if (itemAt(real)?.kind !== 'folder') continue;
    for (const [name] of walk(real, (path) => path.includes('/'))) {
      if (existsSync(join(real, name))) items.set(join(place, name), realpathSync(join(real, name)));
    }
  }
  return items;
}

async function copyFile(from: string, to: string): Promise<void> {
  if (itemAt(from)?.kind === 'file' && isSqlite(from)) await copySqlite(from, to);
  else if (!isSqliteJournal(from)) copyItem(from, to);
}

export class OutsideLinks {
  readonly warnings: Warning[] = [];
  /** Where links still lead that were too large to copy. */
  readonly kept: string[] = [];
  /** Each destination is copied once, so that both sides get it as of the same moment. */
  readonly #copies = new Map<string, string | undefined>();
  readonly #scratch = makeScratchFolder();
  readonly #isSandboxed: boolean;

  constructor(isSandboxed: boolean) {
    this.#isSandboxed = isSandboxed;
  }

  async #copyOf(destination: string): Promise<string | undefined> {
    if (this.#copies.has(destination)) return this.#copies.get(destination);
    const [items, copy] = [itemsOf(destination), join(this.#scratch.path, String(this.#copies.size))];
    try {
      for (const [place, real] of items ?? []) await copyFile(real, join(copy, place));
      if (items) this.#copies.set(destination, copy);
    } catch {
      // What cannot be read whole is named, as what is too large is.
    }
    return this.#copies.set(destination, this.#copies.get(destination)).get(destination);
  }

  #name(path: string, destination: string): void {
    const fate = this.#isSandboxed
      ? 'It can be read, but not changed'
      : 'Without a sandbox, the copy goes without it';
    const message = `${path} is a link to ${destination}, which is unreadable or too large to copy (over ${MOST.bytes / MEBIBYTE} MiB or ${MOST.items} files). ${fate}. Have setup make smaller data in its place.`;
    if (!this.warnings.some((known) => known.message === message)) {
      this.warnings.push({ code: 'link-not-copied', message });
    }
  }

  /** Makes every link in `tree`, a copy of `repository`, harmless. Returns whether any led out. */
  async resolveIn(tree: string, repository: string): Promise<boolean> {
    const links = [...walk(tree)].flatMap(([path, { kind, isInstalled }]) =>
      kind === 'link' && !isInstalled ? path : [],
    );
    const leaving = links.filter((path) => {
      const link = join(tree, path);
      return placeWithin(tree, resolve(dirname(link), readlinkSync(link))) === undefined;
    });
    for (const path of leaving) {
      const link = join(tree, path);
      const destination = destinationOf(link, path, repository);
      const place = placeWithin(repository, destination);
      const isCopied = place !== undefined && itemAt(join(tree, place)) !== undefined;
      // One that leads nowhere would make its file outside, when written to.
      rmSync(link);
      if (isCopied) symlinkSync(relative(dirname(link), join(tree, place)) || '.', link);
      else if (itemAt(destination)?.kind === 'other') {
        this.#keep(link, destination, destination === '/dev/null');
      } else if (existsSync(destination)) await this.#replace(link, path, destination);
    }
    return leaving.length > 0;
  }

  #keep(link: string, destination: string, isHarmless: boolean): void {
    if (!isHarmless && !this.#isSandboxed) return;
    symlinkSync(destination, link);
    if (itemAt(destination)?.kind !== 'other') this.kept.push(destination);
  }

  async #replace(link: string, path: string, destination: string): Promise<void> {
    const copy = await this.#copyOf(destination);
    if (copy === undefined) {
      this.#name(path, destination);
      return this.#keep(link, destination, false);
    }
    for (const part of SQLITE_PARTS) if (existsSync(copy + part)) copyItem(copy + part, link + part);
    for (const [inner] of walk(copy)) copyItem(join(copy, inner), join(link, inner));
  }

  close(): void {
    this.#scratch.remove();
  }
}
