import { existsSync, readFileSync } from 'node:fs';
import { outlineJavaScript } from '../stacks/node/outline.ts';
import type { Outline } from './outline.ts';
import { outlinePython } from '../stacks/python/outline.ts';

/** Outlines each file once. */
export class Outliner {
  readonly #known = new Map<string, Outline | undefined>();

  /** A file that does not exist is an empty one. One that cannot be parsed has no outline. */
  of(file: string, python: string | undefined): Outline | undefined {
    if (!this.#known.has(file)) {
      try {
        const source = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
        const outline = file.endsWith('.py')
          ? outlinePython(source, python ?? 'python3')
          : outlineJavaScript(String(source).replace(/^\uFEFF/, ''), file);
        this.#known.set(file, outline);
      } catch {
        this.#known.set(file, undefined);
      }
    }
    return this.#known.get(file);
  }
}
