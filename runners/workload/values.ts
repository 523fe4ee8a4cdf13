// The values that change from one visit to the next: `${seq}`, `${uuid}`, `${random(1, 6)}` and feeder columns.
import type { Random } from '../pacing/random.ts';
import type { Share } from '../pacing/shares.ts';
import type { FeederSpec } from './spec.ts';
import type { Scope } from './template.ts';

const RANDOM_RANGE = /^random\(\s*(-?\d{1,15})\s*,\s*(-?\d{1,15})\s*\)$/;

export const GENERATED_NAMES = ['seq', 'uuid', 'random'];

export function isGenerated(reference: string): boolean {
  const [, low, high] = RANDOM_RANGE.exec(reference) ?? [];
  return GENERATED_NAMES.includes(reference) || Number(low) <= Number(high);
}

/** RFC 9562 section 5.4, from the seeded stream. */
function uuidFrom(random: Random): string {
  const hex = (digits: number): string =>
    Math.floor(random() * 16 ** digits)
      .toString(16)
      .padStart(digits, '0');
  return `${hex(8)}-${hex(4)}-4${hex(3)}-${(8 + Math.floor(random() * 4)).toString(16)}${hex(3)}-${hex(12)}`;
}

/** Returns a maker of scopes, one for each visit. `firstSequence` is the `${seq}` of the first. */
export function visitValues(
  feeders: FeederSpec[],
  share: Share,
  random: Random,
  firstSequence: number,
): () => Scope {
  const sources = new Map<string, () => unknown[] | undefined>();
  const columns = new Map<string, { feeder: string; index: number }>();
  for (const { name, columns: names, rows, random: atRandom } of feeders) {
    // A row belongs to one generator, so that two never act as the same user.
    const own = rows.filter((_, index) => index % share.count === share.index);
    let position = firstSequence - 1;
    sources.set(name, () => own.at(atRandom ? Math.floor(random() * own.length) : position++ % own.length));
    names.forEach((column, index) => columns.set(`${name}.${column}`, { feeder: name, index }));
  }
  let visits = 0;
  return () => {
    const sequence = firstSequence + visits++ * share.count + share.index;
    let uuid: string | undefined;
    let rows: Map<string, unknown[] | undefined> | undefined;
    return (reference) => {
      const column = columns.get(reference);
      if (column) {
        rows ??= new Map();
        if (!rows.has(column.feeder)) rows.set(column.feeder, sources.get(column.feeder)?.());
        return rows.get(column.feeder)?.[column.index];
      }
      if (reference === 'seq') return sequence;
      if (reference === 'uuid') return (uuid ??= uuidFrom(random));
      const [, low = 0, high = 2 ** 31 - 1] = RANDOM_RANGE.exec(reference) ?? [];
      return Number(low) + Math.floor(random() * (Number(high) - Number(low) + 1));
    };
  };
}
