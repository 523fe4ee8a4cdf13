// Which packages have another version than on the base: of those that a request runs, and of those that none does.
import { join } from 'node:path';
import { Packages } from '../../targets/profilers/packages.ts';
import { placeWithin } from '../../targets/relocation.ts';
import type { Package } from '../../targets/stacks/stack.ts';
import { STACKS } from '../../targets/stacks/stacks.ts';
import type { Side } from '../record/records.ts';
import type { VersionChange } from '../record/work.ts';

/** Of the files whose functions ran. */
export interface RunFiles {
  root: string;
  files: string[];
}

function versionsOf(found: Package[]): Map<string, string> {
  return new Map(
    found.map(({ name }) => {
      const versions = new Set(found.flatMap((each) => (each.name === name ? each.version : [])));
      return [name, [...versions].toSorted().join(', ')];
    }),
  );
}

function differences(before: Map<string, string>, after: Map<string, string>): VersionChange[] {
  return [...after].flatMap(([name, to]) =>
    before.get(name) === to ? [] : { name, from: before.get(name), to },
  );
}

export function changedPackages(base: RunFiles, candidate: RunFiles, packages: Packages): VersionChange[] {
  // A package that only the candidate runs may be installed on the base all the same.
  const twins = candidate.files.map((file) => {
    const place = placeWithin(candidate.root, file);
    return place === undefined ? file : join(base.root, place);
  });
  const versionsIn = (files: string[]): Map<string, string> =>
    versionsOf(files.flatMap((file) => packages.of(file) ?? []));
  return differences(new Map([...versionsIn(twins), ...versionsIn(base.files)]), versionsIn(candidate.files));
}

/** `folders` are where each side may have installed some, and `files` are those whose functions the requests ran. */
export function idlePackages(folders: Record<Side, string[]>, files: string[]): VersionChange[] {
  const installedIn = (side: Side): Map<string, string> =>
    versionsOf(
      [...new Set(folders[side])].flatMap((folder) =>
        STACKS.flatMap(({ libraries }) => libraries?.installedIn?.(folder) ?? []),
      ),
    );
  const packages = new Packages();
  const run = new Set(files.map((file) => packages.of(file)?.name));
  return differences(installedIn('base'), installedIn('candidate')).filter(({ name }) => !run.has(name));
}
