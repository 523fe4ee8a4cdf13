import type { SentStatement } from '../../probe-report.ts';

export type Method = (this: object, ...words: unknown[]) => unknown;

/** As a driver has them, which may be no strings. */
export interface Source {
  text: unknown;
  /** Its file. */
  database: unknown;
}

/** What a driver's hooks tell. */
export interface Witness {
  /** Notes a statement. Nothing while none are wanted. `words` are the arguments that hold its values. */
  sent(source: Source | undefined, words: unknown[]): SentStatement | undefined;
  /** Replaces those of the methods that exist. */
  wrap(owner: object, names: string[], around: (method: Method) => Method): void;
  /** Shows what the methods give, or what that resolves to, before their caller has it. */
  after(owner: object, names: string[], look: (result: object, self: object, first: unknown) => void): void;
  /** Adds the time of the work to the statement's. Of a promise, that is until it settles. */
  timed<Result>(statement: SentStatement | undefined, work: () => Result): Result;
  /** Wraps methods that each send a statement, and take no callback. `look` is as for `after`. */
  watch(
    owner: object,
    names: string[],
    sourceOf: (self: object, first: unknown) => Source | undefined,
    look?: (result: object, statement: SentStatement | undefined) => void,
  ): void;
}

/** A way for SQLite to run inside the process. */
export interface Driver {
  /** Node's module of this name, or else every native addon, is offered to it. */
  builtin?: string;
  /** Whether it knows these exports, and has hooked them. */
  hook(exported: Record<string, { prototype: object } | undefined>, witness: Witness): boolean;
}
