import { distance } from 'fastest-levenshtein';
import { InputError } from '../../targets/input/input-error.ts';

export type KeyPath = (string | number)[];

/** A fault in an experiment. The loader turns its path into a file, a line and a key. */
export class Problem extends InputError {
  readonly path: KeyPath;

  constructor(message: string, path: KeyPath = []) {
    super(message);
    this.path = path;
  }
}

/** Places any input error that `work` throws under a key. */
export function at<Result>(path: KeyPath, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new Problem(error.message, [...path, ...(error instanceof Problem ? error.path : [])]);
  }
}

/** A sentence that names the nearest known word, or else lists them. */
export function suggestion(word: string, known: readonly string[]): string {
  const gap = (candidate: string): number => distance(word.toLowerCase(), candidate.toLowerCase());
  const [nearest] = known.toSorted((a, b) => gap(a) - gap(b));
  if (nearest !== undefined && gap(nearest) <= Math.max(2, word.length / 3)) {
    return `Did you mean "${nearest}"?`;
  }
  return known.length > 0 ? `Known here: ${known.join(', ')}.` : 'Define it first.';
}
