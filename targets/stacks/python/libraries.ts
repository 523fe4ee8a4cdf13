import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Libraries, Package } from '../stack.ts';

const INSTALLED = /^(.*\/(?:site|dist)-packages)\/(.+)$/;
const METADATA = /^([^-]+)-([^-]+?)(?:-py[\d.]+)?\.(?:dist|egg)-info$/;

function orNothing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function linesOf(file: string): string[] | undefined {
  return orNothing(() => readFileSync(file, 'utf8').split(/\r?\n/));
}

/** By file, or by top-level module where the installer kept no list of files, as Debian's does not. */
function packagesIn(folder: string): Map<string, Package> {
  const owners = new Map<string, Package>();
  for (const entry of orNothing(() => readdirSync(folder)) ?? []) {
    const [, name, version] = METADATA.exec(entry) ?? [];
    if (!name || !version) continue;
    const owner = { name: name.toLowerCase().replace(/[_.]/g, '-'), version };
    const paths =
      linesOf(join(folder, entry, 'RECORD'))?.map((line) => line.split(',')[0] ?? '') ??
      linesOf(join(folder, entry, 'top_level.txt'));
    for (const path of paths ?? [name.toLowerCase()]) owners.set(path, owner);
  }
  return owners;
}

export const pythonLibraries: Libraries = {
  placeOf: (file) => /^.*\/((?:(?:site|dist)-packages|(?<=\/lib(?:64)?\/)python[\d.]*)\/.*)/.exec(file)?.[1],
  packageFinder(note) {
    const sites = new Map<string, Map<string, Package>>();
    return (file) => {
      const [, site, path] = INSTALLED.exec(file) ?? [];
      if (!site || !path) return undefined;
      const owners = sites.get(site) ?? packagesIn(site);
      if (!sites.has(site)) for (const owner of new Set(owners.values())) note(owner);
      sites.set(site, owners);
      return owners.get(path) ?? owners.get(path.replace(/(\/.*|\.py)$/, ''));
    };
  },
};
