// Which installed package a file belongs to, and in which version. Lock files only say what should be there.
import type { Package } from '../stacks/stack.ts';
import { STACKS } from '../stacks/stacks.ts';

export class Packages {
  readonly #versions = new Map<string, Set<string>>();
  readonly #finders = STACKS.flatMap(
    ({ libraries }) => libraries?.packageFinder((other) => this.#note(other)) ?? [],
  );

  /** Those that were asked for, and those met on the way. Several versions are joined by commas. */
  get versions(): Record<string, string> {
    return Object.fromEntries(
      [...this.#versions].map(([name, versions]) => [name, [...versions].toSorted().join(', ')]),
    );
  }

  #note({ name, version }: Package): void {
    this.#versions.set(name, (this.#versions.get(name) ?? new Set<string>()).add(version));
  }

  of(file: string): Package | undefined {
    const found = this.#finders.map((find) => find(file.replaceAll('\\', '/'))).find(Boolean);
    if (found) this.#note(found);
    return found;
  }
}
