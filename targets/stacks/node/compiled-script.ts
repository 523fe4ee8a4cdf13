// A script as Node compiled it, and the way between its positions and those of its sources.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { eachMapping, originalPositionFor, type TraceMap } from '@jridgewell/trace-mapping';
import type { SeenFunction } from '../probe-report.ts';
import type { CompiledFile } from '../stack.ts';
import { LINE_BREAK, mapLinkedFrom, pathOf } from './source-maps.ts';
import { innermostAt, isWithin, type Outline, type OutlinedFunction, type Position } from '../outline.ts';

/** webpack names sources from the folder that it ran in, which lies above what it wrote. */
function fileOf(source: string, script: string): string | undefined {
  const path = pathOf(source);
  if (isAbsolute(path)) return existsSync(path) ? path : undefined;
  for (let folder = dirname(script); folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, path))) return join(folder, path);
  }
  return undefined;
}

/** Node strips types by overwriting them with spaces, so each line keeps its length. */
function isLaidOutLike(compiled: string, file: string): boolean {
  const [lines = [], written = []] = [compiled, readFileSync(file, 'utf8')].map((text) =>
    text.replace(/^\uFEFF/, '').split(LINE_BREAK),
  );
  return written.every((line, index) => line.length === lines[index]?.length);
}

export class CompiledScript implements CompiledFile {
  readonly sources: string[];
  readonly #file: string;
  readonly #lineStarts: number[];
  readonly #map: TraceMap | undefined;
  readonly #files = new Map<string | null, string | undefined>();

  constructor(file: string, text: string) {
    this.#file = file;
    this.#lineStarts = [0, ...[...text.matchAll(LINE_BREAK)].map((found) => found.index + found[0].length)];
    try {
      const map = mapLinkedFrom(text, file);
      for (const source of map?.resolvedSources ?? []) this.#files.set(source, fileOf(source, file));
      if ([...this.#files.values()].some(Boolean)) this.#map = map;
    } catch {
      // A map that is missing or broken is as good as none.
    }
    const mapped = [...this.#files.values()].flatMap((source) => source ?? []);
    this.sources = this.#map ? mapped : existsSync(file) && isLaidOutLike(text, file) ? [file] : [];
  }

  originOf([line, column]: Position): { file: string; at: Position } | undefined {
    if (!this.#map) return this.sources.length > 0 ? { file: this.#file, at: [line, column] } : undefined;
    const found = originalPositionFor(this.#map, { line: Math.max(1, line), column: Math.max(0, column) });
    const file = this.#files.get(found.source);
    return file === undefined || found.line === null ? undefined : { file, at: [found.line, found.column] };
  }

  #offsetOf([line, column]: Position): number {
    return (this.#lineStarts[line - 1] ?? 0) + column;
  }

  /** Where the code of each function went. A bundler may have dropped it, or moved it into its caller. */
  #offsetsOf(source: string, outline: Outline, wanted: OutlinedFunction[]): [number, OutlinedFunction][] {
    if (!this.#map) return wanted.map((each) => [this.#offsetOf(each.anchor), each]);
    const offsets: [number, OutlinedFunction][] = [];
    eachMapping(this.#map, (mapping) => {
      if (mapping.source === null || this.#files.get(mapping.source) !== source) return;
      const at: Position = [mapping.originalLine, mapping.originalColumn];
      const owner = wanted.findLast(({ body }) => isWithin(at, ...body));
      if (owner && owner === innermostAt(outline, at)) {
        offsets.push([this.#offsetOf([mapping.generatedLine, mapping.generatedColumn]), owner]);
      }
    });
    return offsets;
  }

  /** V8 does not list a function inside one that never ran, so that one stands for it. */
  holdersOf(
    source: string,
    outline: Outline,
    wanted: OutlinedFunction[],
    seen: SeenFunction[],
  ): Map<OutlinedFunction, Set<SeenFunction>> {
    const ahead = seen.toSorted((a, b) => b.start - a.start || a.end - b.end);
    const open: SeenFunction[] = [];
    const holders = new Map<OutlinedFunction, Set<SeenFunction>>();
    for (const [offset, owner] of this.#offsetsOf(source, outline, wanted).toSorted(([a], [b]) => a - b)) {
      while ((ahead.at(-1)?.start ?? Infinity) <= offset) open.push(ahead.pop() as SeenFunction);
      while ((open.at(-1)?.end ?? Infinity) <= offset) open.pop();
      const holder = open.at(-1);
      if (holder) holders.set(owner, (holders.get(owner) ?? new Set()).add(holder));
    }
    return holders;
  }
}
