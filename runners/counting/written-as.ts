// From a file that was compiled without a source map to the file that a reader knows.
import type { Outline, OutlinedFunction } from '../../targets/stacks/outline.ts';
import { stackOfFile } from '../../targets/stacks/stacks.ts';

/** Whether files of its language are compiled into each other. */
export function isScript(path: string): boolean {
  return stackOfFile(path)?.counting?.compiled !== undefined;
}

function partsFromTheEnd(path: string): string[] {
  return path
    .replace(/\.\w+$/, '')
    .split('/')
    .toReversed();
}

/** Compilers keep the layout: `dist/routes/tasks.js` comes from `src/routes/tasks.ts`. Only one folder is renamed. */
export function writtenAs(built: string, sources: string[]): string | undefined {
  if (!isScript(built)) return undefined;
  const parts = partsFromTheEnd(built);
  const fits = sources.filter(isScript).flatMap((source) => {
    const own = partsFromTheEnd(source);
    const unlike = own.findIndex((part, index) => part !== parts[index]);
    const alike = unlike < 0 ? own.length : unlike;
    const [above, builtAbove] = [own.slice(alike + 1), parts.slice(alike + 1)];
    return alike > 0 && (unlike < 0 || above.join() === builtAbove.join()) ? { source, alike } : [];
  });
  return fits.toSorted((a, b) => b.alike - a.alike)[0]?.source;
}

/** The written function that a compiled one is, or lies in. */
export function counterpartIn(
  { functions }: Outline,
  { path }: OutlinedFunction,
): OutlinedFunction | undefined {
  for (let prefix = path; prefix !== ''; prefix = prefix.slice(0, prefix.lastIndexOf('/'))) {
    const [only, other] = functions.filter((each) => each.path === prefix);
    if (only && !other) return only;
  }
  return undefined;
}
