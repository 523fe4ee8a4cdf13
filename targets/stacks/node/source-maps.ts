import { existsSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { AnyMap, LEAST_UPPER_BOUND, originalPositionFor, type TraceMap } from '@jridgewell/trace-mapping';

export interface Position {
  file: string;
  /** Absent where it cannot be told. */
  line?: number;
  /** What a minifier renamed. */
  name?: string;
}

/** A script as V8 was given it. A loader may have made that in memory, and it then has its map nowhere else. */
export interface Compiled {
  mapLink: string | undefined;
  lines: number;
}

export const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;

function mapAt(link: string, file: string): TraceMap {
  const url = new URL(link, pathToFileURL(file));
  if (url.protocol !== 'data:') return new AnyMap(readFileSync(url, 'utf8'), url.href);
  return new AnyMap(
    Buffer.from(link.slice(link.indexOf(',') + 1), 'base64').toString(),
    pathToFileURL(file).href,
  );
}

/** The map that a file's text links to or holds. */
export function mapLinkedFrom(text: string, file: string): TraceMap | undefined {
  const link = [...text.matchAll(/^\/\/[#@] sourceMappingURL=(\S+)\s*$/gm)].at(-1)?.[1];
  return link === undefined ? undefined : mapAt(link, file);
}

export function pathOf(source: string): string {
  return source.startsWith('file:')
    ? fileURLToPath(source)
    : source.replace(/^webpack:\/\/[^/]*\/(\.\/)?/, '');
}

/** A package that is published from its `dist` folder has maps that lead out of it, as if to a package called `src`. */
function withinPackage(source: string, compiled: string): string {
  const [, modules, name] = /^(.*\/node_modules\/)((?:@[^/]+\/)?[^/]+\/)/.exec(compiled) ?? [];
  if (modules === undefined || name === undefined) return source;
  const outside = dirname(modules + name) + '/';
  const isLost = source.startsWith(outside) && !source.startsWith(modules + name) && !existsSync(source);
  return isLost ? modules + name + source.slice(outside.length) : source;
}

/** Finds where compiled JavaScript was written. A map that is missing or broken changes nothing. */
export class SourceMaps {
  readonly #maps = new Map<string, TraceMap | undefined>();
  /** Those whose lines are not the ones that ran. */
  readonly #rewritten = new Set<string>();

  /** All that went into the files that were asked about, such as the packages in a bundle. */
  get sources(): string[] {
    return [...this.#maps.values()].flatMap((map) => map?.resolvedSources.map(pathOf) ?? []);
  }

  #read(file: string, compiled: Compiled | undefined): void {
    this.#maps.set(file, undefined);
    try {
      const text = readFileSync(file, 'utf8');
      if (compiled && compiled.lines !== text.split(LINE_BREAK).length) this.#rewritten.add(file);
    } catch {
      // A file in an archive is taken to be what ran.
    }
    try {
      if (compiled?.mapLink) this.#maps.set(file, mapAt(compiled.mapLink, file));
    } catch {
      // It is as good as none.
    }
  }

  /** V8 places a function at the bracket that follows its name. */
  origin(file: string, line: number, column: number, compiled: Compiled | undefined): Position {
    if (!this.#maps.has(file)) this.#read(file, compiled);
    const map = line > 0 ? this.#maps.get(file) : undefined;
    const unmapped = { file, line: this.#rewritten.has(file) ? undefined : line };
    if (!map) return unmapped;
    const before = originalPositionFor(map, { line, column: Math.max(0, column - 1) });
    const found =
      before.source === null
        ? originalPositionFor(map, { line, column: Math.max(0, column), bias: LEAST_UPPER_BOUND })
        : before;
    if (found.source === null) return unmapped;
    return {
      file: withinPackage(pathOf(found.source), file),
      line: found.line,
      name: before.name ?? undefined,
    };
  }
}
