import type { SentStatement } from '../../probe-report.ts';

export type Method = (this: object, ...words: unknown[]) => unknown;

/** What a driver's hooks tell. */
export interface Witness {
  /** Notes a statement. Nothing while none are wanted. */
  sent(text: unknown): SentStatement | undefined;
  /** Replaces those of the methods that exist. */
  wrap(owner: object, names: string[], around: (method: Method) => Method): void;
  /** Adds the time of the work to the statement's. */
  timed<Result>(statement: SentStatement | undefined, work: () => Result): Result;
  /** Wraps methods that do all their work before they return, or as their rows are iterated. */
  watch(owner: object, names: string[], textOf: (self: object, first: unknown) => unknown): void;
}

/** A way for SQLite to run inside the process. */
export interface Driver {
  /** Node's module of this name, or else every native addon, is offered to it. */
  builtin?: string;
  /** Whether it knows these exports, and has hooked them. */
  hook(exported: Record<string, { prototype: object } | undefined>, witness: Witness): boolean;
}
