import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { namesIn } from '../source-files.ts';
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

function describedBy(entry: string): Package | undefined {
  const [, name, version] = METADATA.exec(entry) ?? [];
  return name && version ? { name: name.toLowerCase().replace(/[_.]/g, '-'), version } : undefined;
}

/** By file, or by top-level module where the installer kept no list of files, as Debian's does not. */
function packagesIn(folder: string): Map<string, Package> {
  const owners = new Map<string, Package>();
  for (const entry of namesIn(folder)) {
    const owner = describedBy(entry);
    if (!owner) continue;
    const paths =
      linesOf(join(folder, entry, 'RECORD'))?.map((line) => line.split(',')[0] ?? '') ??
      linesOf(join(folder, entry, 'top_level.txt'));
    for (const path of paths ?? [owner.name.replaceAll('-', '_')]) owners.set(path, owner);
  }
  return owners;
}

export const pythonLibraries: Libraries = {
  placeOf: (file) => /^.*\/((?:(?:site|dist)-packages|(?<=\/lib(?:64)?\/)python[\d.]*)\/.*)/.exec(file)?.[1],
  installedIn: (folder) =>
    namesIn(folder)
      .flatMap((venv) =>
        namesIn(join(folder, venv, 'lib')).map((python) => join(folder, venv, 'lib', python)),
      )
      .flatMap((home) => namesIn(join(home, 'site-packages')))
      .flatMap((entry) => describedBy(entry) ?? []),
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
