import type { Params, Scalar } from '../record/records.ts';
import { LIMITS } from '../limits.ts';
import { Problem, at, suggestion } from './problem.ts';
import type { CellFilter } from './schema.ts';

export type Matrix = Record<string, Scalar[]>;

/** Exclusions may cut a large product down, so the product itself may be this much over the limit. */
const EXCLUSION_ALLOWANCE = 16;

export function matchesFilter(params: Params, filter: CellFilter): boolean {
  return Object.entries(filter).every(([knob, values]) => values.map(String).includes(String(params[knob])));
}

/** A filter that names no real knob or value would silently match nothing. */
export function checkFilter(filter: CellFilter, matrix: Matrix): void {
  for (const [knob, values] of Object.entries(filter)) {
    const known = Object.hasOwn(matrix, knob) ? matrix[knob]?.map(String) : undefined;
    if (!known) {
      throw new Problem(`"${knob}" is not in the matrix. ${suggestion(knob, Object.keys(matrix))}`, [knob]);
    }
    const unknown = values.map(String).find((value) => !known.includes(value));
    if (unknown !== undefined) {
      throw new Problem(`${knob} has no value "${unknown}". ${suggestion(unknown, known)}`, [knob]);
    }
  }
}

export function expandMatrix(matrix: Matrix, exclude: CellFilter[]): Params[] {
  const knobs = Object.entries(matrix);
  for (const [knob, values] of knobs) {
    if (!/^\p{L}[\p{L}\d_-]*$/u.test(knob) || knob === 'port') {
      throw new Problem(
        'a knob\'s name must begin with a letter, hold only letters, digits, _ and -, and not be "port". Rename it.',
        ['matrix', knob],
      );
    }
    if (new Set(values.map(String)).size < values.length) {
      throw new Problem('a value is listed twice. To repeat trials, raise rounds.', ['matrix', knob]);
    }
  }
  exclude.forEach((filter, index) => at(['exclude', index], () => checkFilter(filter, matrix)));
  const tooMany = (count: number): Problem =>
    new Problem(
      `this makes ${count.toLocaleString('en-US')} cells, and the limit is ${LIMITS.cells}. Split the experiment.`,
      ['matrix'],
    );
  const product = knobs.reduce((count, [, values]) => count * values.length, 1);
  if (product > LIMITS.cells * EXCLUSION_ALLOWANCE) throw tooMany(product);
  const cells = knobs
    .reduce<Params[]>(
      (partial, [knob, values]) =>
        partial.flatMap((params) => values.map((value) => ({ ...params, [knob]: value }))),
      [{}],
    )
    .filter((params) => !exclude.some((filter) => matchesFilter(params, filter)));
  if (cells.length > LIMITS.cells) throw tooMany(cells.length);
  if (cells.length === 0) throw new Problem('every cell is excluded. Exclude fewer.', ['exclude']);
  return cells;
}
