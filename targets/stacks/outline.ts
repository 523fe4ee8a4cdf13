// A source file's functions, in a form that leaves out comments, layout and types.

/** Lines count from 1, and columns from 0. */
export type Position = [line: number, column: number];

export interface OutlinedFunction {
  /** Its own, or `(anonymous)`. */
  name: string;
  /** Such as `POST /orders`, where it is given to a router. */
  route?: string;
  /** With the names of what it lies in. */
  path: string;
  /** The index of the function that it lies in. */
  parent?: number;
  /** The line that a reader would look for. */
  line: number;
  start: Position;
  end: Position;
  /** Within these, all code is the function's, or that of functions inside it. */
  body: [Position, Position];
  /** A place in it that is in no function inside it. */
  anchor: Position;
  /** Of its code, without that of the functions inside it. */
  digest: string;
}

export interface Outline {
  /** One that lies in another comes after it. */
  functions: OutlinedFunction[];
  /** Of the code that runs as the file loads, without what merely imports, declares or exports. */
  digest: string;
  /** What each imported or exported name stands for. */
  bindings: Record<string, string>;
}

function isBefore(a: Position, b: Position): boolean {
  return (a[0] - b[0] || a[1] - b[1]) < 0;
}

export function isWithin(at: Position, start: Position, end: Position): boolean {
  return !isBefore(at, start) && isBefore(at, end);
}

export function innermostAt({ functions }: Outline, at: Position): OutlinedFunction | undefined {
  return functions.findLast(({ start, end }) => isWithin(at, start, end));
}

/** Those that the other version has not, wherever in the file they lie. */
export function changedFunctions(outline: Outline, other: Outline | undefined): OutlinedFunction[] {
  const known = new Set(other?.functions.map(({ path, digest }) => `${path} ${digest}`));
  return outline.functions.filter(({ path, digest }) => !known.has(`${path} ${digest}`));
}

/** A name that was added does nothing until a function uses it. One that now stands for something else does. */
export function loadsDifferently(outline: Outline, other: Outline): boolean {
  return (
    outline.digest !== other.digest ||
    Object.entries(outline.bindings).some(
      ([name, target]) => Object.hasOwn(other.bindings, name) && other.bindings[name] !== target,
    )
  );
}
