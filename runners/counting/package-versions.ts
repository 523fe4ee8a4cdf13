// Which of the packages that a request runs have another version than on the base.
import { join } from 'node:path';
import type { Packages } from '../../targets/profilers/packages.ts';
import { placeWithin } from '../../targets/relocation.ts';
import type { VersionChange } from '../record/work.ts';

/** Of the files whose functions ran. */
export interface RunFiles {
  root: string;
  files: string[];
}

function versionsOf(files: string[], packages: Packages): Map<string, string> {
  const found = files.flatMap((file) => packages.of(file) ?? []);
  return new Map(
    found.map(({ name }) => {
      const versions = new Set(found.flatMap((each) => (each.name === name ? each.version : [])));
      return [name, [...versions].toSorted().join(', ')];
    }),
  );
}

export function changedPackages(base: RunFiles, candidate: RunFiles, packages: Packages): VersionChange[] {
  // A package that only the candidate runs may be installed on the base all the same.
  const twins = candidate.files.map((file) => {
    const place = placeWithin(candidate.root, file);
    return place === undefined ? file : join(base.root, place);
  });
  const before = new Map([...versionsOf(twins, packages), ...versionsOf(base.files, packages)]);
  return [...versionsOf(candidate.files, packages)].flatMap(([name, to]) => {
    const from = before.get(name);
    return from === to ? [] : { name, from, to };
  });
}
