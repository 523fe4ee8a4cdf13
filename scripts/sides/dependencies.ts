// Packages are installed once, and copied to each checkout that would install the same.
import { randomUUID } from 'node:crypto';
import {
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative } from 'node:path';
import type { RunStep } from '../../runners/setup.ts';
import type { Preparation } from '../../targets/process/launcher.ts';
import { CacheEntry, keyOf } from './build-cache.ts';
import { copyItem, isUnchanged, itemAt, listTree, walk, type Item, type Listing } from './file-tree.ts';
import { independentParts, inputsOf, isInstallStep, stepsToRepeat } from './install-steps.ts';
import { digestOf, filesIn } from './sources.ts';
import { partConditions, type Toolchain } from './toolchain.ts';

interface Note {
  id: string;
  /** The checkout that they were installed in, and the files that name it. */
  root: string;
  naming: string[];
}

/** Tells one installation from a later one of the same key, which may have got newer versions where no lock file pins them. */
export interface Installation {
  key: string;
  id: string;
}

export interface Installer {
  repository: string;
  root: string;
  toolchain: Toolchain;
  run: RunStep;
  tell(activity: string): void;
}

function names(file: string, { kind }: Item, root: string): boolean {
  return kind === 'link'
    ? readlinkSync(file).includes(root)
    : kind === 'file' && readFileSync(file).includes(root);
}

/** The two roots are of the same length, so that a binary file stays sound. */
function rewrite(file: string, from: string, to: string): void {
  if (itemAt(file)?.kind === 'link') {
    const target = readlinkSync(file).replaceAll(from, () => to);
    rmSync(file);
    return symlinkSync(target, file);
  }
  const [bytes, { atime, mtime, mode }] = [readFileSync(file), statSync(file)];
  for (let at = bytes.indexOf(from); at >= 0; at = bytes.indexOf(from, at + 1)) bytes.write(to, at);
  // It may be read-only.
  rmSync(file);
  writeFileSync(file, bytes, { mode });
  utimesSync(file, atime, mtime);
}

function save(
  entry: CacheEntry<Note>,
  steps: Preparation[],
  root: string,
  before: Listing,
): Note | undefined {
  const made = [...walk(root)].filter(([path, item]) => !isUnchanged(before.get(path), item));
  // The packages went somewhere else, which a copy would miss.
  if (!made.some(([, { isInstalled }]) => isInstalled)) return undefined;
  // They changed packages that were there already, which adding files would not repeat.
  if (made.some(([path]) => before.get(path)?.isInstalled ?? before.get(dirname(path))?.isInstalled)) {
    return undefined;
  }
  const repeats = stepsToRepeat(
    steps,
    made.map(([path]) => join(root, path)),
  );
  // What the project's own scripts made outside the packages belongs to its sources.
  const kept = made.filter(([, { isInstalled }]) => isInstalled || repeats.length === 0);
  for (const [path] of kept) copyItem(join(root, path), join(entry.saved, path));
  const naming = kept.flatMap(([path, item]) => (names(join(root, path), item, root) ? path : []));
  const note = { id: randomUUID(), root, naming };
  entry.write(note);
  return note;
}

/** Gives the absolute paths of the copies. */
function copyOut(saved: string, note: Note, root: string): string[] {
  const copies = [...walk(saved)].map(([path, { kind }]) => {
    if (kind !== 'folder' && itemAt(join(root, path))) rmSync(join(root, path));
    copyItem(join(saved, path), join(root, path));
    return join(root, path);
  });
  if (note.root !== root) for (const path of note.naming) rewrite(join(root, path), note.root, root);
  return copies;
}

async function install(steps: Preparation[], installer: Installer): Promise<Installation | undefined> {
  const { repository, root, toolchain, run, tell } = installer;
  const inputs = inputsOf(
    steps,
    filesIn(root).map((path) => join(root, path)),
  );
  const key = keyOf([
    repository,
    Buffer.byteLength(root),
    partConditions(
      steps.map(({ argv }) => argv),
      toolchain,
    ),
    steps.map(({ argv, cwd }) => [argv, relative(root, cwd)]),
    inputs?.toSorted().map((file) => [relative(root, file), digestOf(file)]),
  ]);
  const entry = inputs && CacheEntry.claim<Note>(repository, key);
  try {
    let note = entry?.read();
    if (entry && note) {
      tell(`copying the packages that ${steps.at(-1)?.argv.join(' ')} installed before`);
      for (const step of stepsToRepeat(steps, copyOut(entry.saved, note, root))) await run(step);
    } else {
      const before = listTree(root);
      for (const step of steps) await run(step);
      note = entry && save(entry, steps, root, before);
    }
    return note && { key, id: note.id };
  } finally {
    entry?.release();
  }
}

/** Runs a setup. Gives the installations that went into it. */
export async function runReusingPackages(
  steps: Preparation[],
  installer: Installer,
): Promise<Installation[]> {
  const installations: Installation[] = [];
  const waiting: Preparation[] = [];
  for (const step of [...steps, undefined]) {
    if (step && isInstallStep(step)) {
      waiting.push(step);
      continue;
    }
    for (const part of independentParts(waiting.splice(0))) {
      const installation = await install(part, installer);
      if (installation) installations.push(installation);
    }
    if (step) await installer.run(step);
  }
  return installations;
}

/** Whether the other side would get these same packages. */
export function isStillCached(repository: string, { key, id }: Installation): boolean {
  const entry = CacheEntry.claim<Note>(repository, key);
  const isCached = entry?.read()?.id === id;
  entry?.release();
  return isCached;
}
