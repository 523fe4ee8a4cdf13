// One side's code as its server loaded it: which of its functions differ from the other side's, and who is where.
import { existsSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import type { Work } from '../../targets/counting/counter.ts';
import type { LoadedCode } from '../../targets/counting/loaded-code.ts';
import {
  changedFunctions,
  innermostAt,
  loadsDifferently,
  type Outline,
  type OutlinedFunction,
  type Position,
} from '../../targets/stacks/outline.ts';
import type { Outliner } from '../../targets/counting/outliner.ts';
import type { CodePoint, SeenFunction } from '../../targets/stacks/probe-report.ts';
import { placeWithin } from '../../targets/relocation.ts';
import type { CompiledFile } from '../../targets/stacks/stack.ts';
import { libraryPlaceOf, stackOfFile } from '../../targets/stacks/stacks.ts';
import type { FrameRecord } from '../record/profile.ts';
import type { Caller } from '../record/work.ts';
import { counterpartIn, isScript, writtenAs } from './written-as.ts';

/** Where one side lies, and how it differs from the other. */
export interface Ground {
  root: string;
  otherRoot: string;
  /** The source files that differ, as paths from either root. */
  changed: string[];
  outliner: Outliner;
}

export interface ChangedFunction {
  /** Absent for one that a compiler added. */
  frame: FrameRecord | undefined;
  /** It ran if any of these did. */
  holders: SeenFunction[];
}

export interface Changes {
  functions: ChangedFunction[];
  /** Whether changed code ran as a file loaded. */
  ranAtStart: boolean;
  /** Whether changed code may be loaded that cannot be told apart. */
  hasBlindSpot: boolean;
}

/** How a file differs from the other side's. */
interface Difference {
  outline: Outline;
  functions: OutlinedFunction[];
  loadsDifferently: boolean;
}

const SAME = 'same';
const UNKNOWN = 'unknown';

export function runsChange({ functions }: Changes, { calls }: Pick<Work, 'calls'>): boolean {
  return functions.some(({ holders }) => holders.some(({ id }) => calls.has(id)));
}

function isSameFile(one: string, other: string): boolean {
  return existsSync(one) && existsSync(other) && readFileSync(one).equals(readFileSync(other));
}

export class SideCode {
  readonly #code: LoadedCode;
  readonly #ground: Ground;
  readonly #scripts = new Map<string, CompiledFile | undefined>();
  readonly #differences = new Map<string, Difference | typeof SAME | typeof UNKNOWN>();

  constructor(code: LoadedCode, ground: Ground) {
    this.#code = code;
    this.#ground = ground;
  }

  /** Nothing where the source itself runs. */
  #scriptOf(file: string): CompiledFile | undefined {
    const { stack, source } = this.#code.files.get(file) ?? {};
    if (source !== undefined && !this.#scripts.has(file)) {
      this.#scripts.set(file, stack?.counting?.compiled?.(file, source));
    }
    return this.#scripts.get(file);
  }

  /** Nothing for a file that is not the project's. */
  #pathOf(file: string): string | undefined {
    const path = placeWithin(this.#ground.root, file)?.replaceAll(sep, '/');
    return path !== undefined && !libraryPlaceOf(`/${path}`) ? path : undefined;
  }

  #outlineOf(path: string, root: string = this.#ground.root): Outline | undefined {
    const stack = stackOfFile(path) ?? this.#code.files.get(join(this.#ground.root, path))?.stack;
    return stack && this.#ground.outliner.of(join(root, path), stack, this.#code.stacks.get(stack));
  }

  /** The changed source that a file is, or was compiled from without a source map. */
  #sourceOf(path: string): string | undefined {
    return this.#ground.changed.includes(path) ? path : writtenAs(path, this.#ground.changed);
  }

  #compare(path: string): Difference | typeof SAME | typeof UNKNOWN {
    const { root, otherRoot, changed } = this.#ground;
    if (!changed.includes(path)) {
      // Builds differ in their dates and paths, so a built file counts only beside a changed source.
      const mayBeBuilt = isScript(path) && changed.some(isScript);
      if (!mayBeBuilt || isSameFile(join(root, path), join(otherRoot, path))) return SAME;
      if (this.#sourceOf(path) === undefined) return UNKNOWN;
    }
    const [outline, other] = [this.#outlineOf(path), this.#outlineOf(path, otherRoot)];
    if (!outline || !other) return UNKNOWN;
    return {
      outline,
      functions: changedFunctions(outline, other),
      loadsDifferently: loadsDifferently(outline, other),
    };
  }

  #differenceOf(path: string): Difference | typeof SAME | typeof UNKNOWN {
    if (!this.#differences.has(path)) this.#differences.set(path, this.#compare(path));
    return this.#differences.get(path) ?? SAME;
  }

  /** As a reader knows it: in its source, and by the nearest name. */
  #frameOf(path: string, outlined: OutlinedFunction): FrameRecord | undefined {
    const file = this.#sourceOf(path) ?? path;
    const outline = this.#outlineOf(file);
    const written = file === path ? outlined : outline && counterpartIn(outline, outlined);
    let named = written;
    while (named?.name === '(anonymous)' && !named.route && named.parent !== undefined) {
      named = outline?.functions[named.parent];
    }
    if (!written || !named) return undefined;
    const name =
      named === written || named.name === written.name ? named.name : `a function in ${named.name}`;
    return { name, route: named.route, kind: 'own', file, line: written.line };
  }

  #changedIn(
    file: string,
    source: string,
    path: string,
    { outline, functions }: Difference,
  ): ChangedFunction[] {
    const seen = this.#code.functionsIn(file);
    const holders = this.#scriptOf(file)?.holdersOf(source, outline, functions, seen);
    const holdersOf = (each: OutlinedFunction): SeenFunction[] =>
      holders
        ? [...(holders.get(each) ?? [])]
        : seen.filter(({ name, start }) => name === each.name && start === each.start[0]);
    const isInIdleOne = ({ parent }: OutlinedFunction): boolean => {
      const outer = outline.functions[parent ?? -1];
      if (!outer) return false;
      return (
        (functions.includes(outer) && !holdersOf(outer).some(({ hasRun }) => hasRun)) || isInIdleOne(outer)
      );
    };
    return functions
      .filter((each) => (holders?.has(each) ?? true) && !isInIdleOne(each))
      .map((each) => ({ frame: this.#frameOf(path, each), holders: holdersOf(each) }));
  }

  /** Where the project is installed as a package, a changed file runs as a library's. */
  #runsInstalledCopy(): boolean {
    const changed = this.#ground.changed.filter(stackOfFile);
    const files = new Set([...this.#code.functions.values()].map(({ file }) => file));
    return [...files].some((file) => {
      const module = libraryPlaceOf(file)?.replace(/^[^/]*\//, '');
      const isCopyOf = (path: string): boolean =>
        `/${path}`.endsWith(`/${module}`) && isSameFile(file, join(this.#ground.root, path));
      return module !== undefined && changed.some(isCopyOf);
    });
  }

  /** As far as the server has loaded them by now. */
  changes(): Changes {
    const changes: Changes = { functions: [], ranAtStart: false, hasBlindSpot: false };
    for (const file of this.#ground.changed.length > 0 ? this.#code.files.keys() : []) {
      const sources = this.#scriptOf(file)?.sources ?? [file];
      changes.hasBlindSpot ||= sources.length === 0;
      for (const source of sources) {
        const path = this.#pathOf(source);
        const difference = path === undefined ? SAME : this.#differenceOf(path);
        changes.hasBlindSpot ||= difference === UNKNOWN;
        if (path === undefined || typeof difference === 'string') continue;
        changes.ranAtStart ||= difference.loadsDifferently;
        changes.functions.push(...this.#changedIn(file, source, path, difference));
      }
    }
    changes.hasBlindSpot ||= this.#runsInstalledCopy();
    return changes;
  }

  #callerAt({ file, line, column = 0, name }: CodePoint): Caller | undefined {
    const script = this.#scriptOf(file);
    const origin = script ? script.originOf([line, column]) : { file, at: [line, column] as Position };
    const path = origin && this.#pathOf(origin.file);
    if (!origin || path === undefined) return undefined;
    if (name) return { name, kind: 'own', file: path, line, isChanged: this.#ground.changed.includes(path) };
    const outline = this.#outlineOf(path);
    const outlined = outline && innermostAt(outline, origin.at);
    const frame = outlined && this.#frameOf(path, outlined);
    if (!outlined || !frame) return undefined;
    const difference = this.#differenceOf(path);
    return {
      ...frame,
      line: frame.file === path ? origin.at[0] : frame.line,
      isChanged: typeof difference !== 'string' && difference.functions.includes(outlined),
    };
  }

  /** The innermost of the project's functions, or rather one that changed: the innermost is often a mere helper. */
  callerAmong(points: CodePoint[]): Caller | undefined {
    const callers = points.flatMap((point) => this.#callerAt(point) ?? []);
    return callers.find(({ isChanged }) => isChanged) ?? callers[0];
  }
}
