import { existsSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import {
  AnyMap,
  LEAST_UPPER_BOUND,
  originalPositionFor,
  type SectionedSourceMapInput,
  type TraceMap,
} from '@jridgewell/trace-mapping';

export interface Position {
  file: string;
  line: number;
  /** What a minifier renamed. */
  name?: string;
}

/** The map that a file's text links to or holds. */
export function mapLinkedFrom(text: string, file: string): TraceMap | undefined {
  const link = [...text.matchAll(/^\/\/[#@] sourceMappingURL=(\S+)\s*$/gm)].at(-1)?.[1];
  if (link === undefined) return undefined;
  const url = new URL(link, pathToFileURL(file));
  if (url.protocol !== 'data:') return new AnyMap(readFileSync(url, 'utf8'), url.href);
  return new AnyMap(
    Buffer.from(link.slice(link.indexOf(',') + 1), 'base64').toString(),
    pathToFileURL(file).href,
  );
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

  /** All that went into the files that were asked about, such as the packages in a bundle. */
  get sources(): string[] {
    return [...this.#maps.values()].flatMap((map) => map?.resolvedSources.map(pathOf) ?? []);
  }

  #mapOf(file: string, inMemory: unknown): TraceMap | undefined {
    if (!this.#maps.has(file)) {
      try {
        this.#maps.set(
          file,
          inMemory
            ? new AnyMap(inMemory as SectionedSourceMapInput, pathToFileURL(file).href)
            : mapLinkedFrom(readFileSync(file, 'utf8'), file),
        );
      } catch {
        this.#maps.set(file, undefined);
      }
    }
    return this.#maps.get(file);
  }

  /** V8 places a function at the bracket that follows its name. */
  origin(file: string, line: number, column: number, inMemory: unknown): Position {
    const map = line > 0 ? this.#mapOf(file, inMemory) : undefined;
    if (!map) return { file, line };
    const before = originalPositionFor(map, { line, column: Math.max(0, column - 1) });
    const found =
      before.source === null
        ? originalPositionFor(map, { line, column: Math.max(0, column), bias: LEAST_UPPER_BOUND })
        : before;
    if (found.source === null) return { file, line };
    return {
      file: withinPackage(pathOf(found.source), file),
      line: found.line,
      name: before.name ?? undefined,
    };
  }
}
