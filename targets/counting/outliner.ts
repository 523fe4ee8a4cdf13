import { existsSync, readFileSync } from 'node:fs';
import type { Outline } from '../stacks/outline.ts';
import type { Stack } from '../stacks/stack.ts';

/** Outlines each file once. */
export class Outliner {
  readonly #known = new Map<string, Outline | undefined>();

  /** A file that does not exist is an empty one. One that cannot be parsed has no outline. */
  of(file: string, { counting }: Stack, interpreter: string | undefined): Outline | undefined {
    if (!this.#known.has(file)) {
      try {
        const source = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
        this.#known.set(file, counting?.outline(source, file, interpreter));
      } catch {
        this.#known.set(file, undefined);
      }
    }
    return this.#known.get(file);
  }
}
