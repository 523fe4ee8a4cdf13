import { join } from 'node:path';
import { namesIn, textOf } from '../source-files.ts';
import type { Libraries } from '../stack.ts';

/** npm, pnpm and yarn all end in such a folder. */
const PACKAGE = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/.][^/]*))\//;
/** Yarn's Plug'n'Play leaves it in an archive, whose name has the version and one or two hashes. */
const YARN_ARCHIVE = /-npm-(\d[^/]*?)(?:-[\da-f]{10})(?:-[\da-z]+)?\.zip\/node_modules\//;

function versionIn(folder: string): string | undefined {
  try {
    const { version } = JSON.parse(textOf(folder, 'package.json')) as { version?: unknown };
    if (typeof version === 'string') return version;
  } catch {
    // It may lie in an archive.
  }
  return YARN_ARCHIVE.exec(folder)?.[1];
}

export const nodeLibraries: Libraries = {
  placeOf: (file) => /^.*\/(node_modules\/.*)/.exec(file)?.[1],
  installedIn: (folder) =>
    // pnpm links only the project's own choices at the top.
    ['node_modules', 'node_modules/.pnpm/node_modules'].flatMap((place) =>
      namesIn(join(folder, place))
        .flatMap((name) =>
          name.startsWith('@') ? namesIn(join(folder, place, name)).map((inner) => `${name}/${inner}`) : name,
        )
        .flatMap((name) => {
          const version = name.startsWith('.') ? undefined : versionIn(join(folder, place, name));
          return version === undefined ? [] : { name, version };
        }),
    ),
  packageFinder() {
    const versions = new Map<string, string | undefined>();
    return (file) => {
      const [, folder, name] = PACKAGE.exec(file) ?? [];
      if (!folder || !name) return undefined;
      if (!versions.has(folder)) versions.set(folder, versionIn(folder));
      const version = versions.get(folder);
      return version === undefined ? undefined : { name, version };
    };
  },
};
