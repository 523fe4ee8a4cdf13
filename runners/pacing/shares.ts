/** One generator's part of a load: it takes the items whose number is `index` modulo `count`. */
export interface Share {
  index: number;
  count: number;
}

export const WHOLE: Share = { index: 0, count: 1 };

/** How many of `total` items fall to a share. The shares' numbers add up to `total` exactly. */
export function shareOf(total: number, { index, count }: Share): number {
  return Math.max(0, Math.ceil((total - index) / count));
}

export function subdivide({ index, count }: Share, parts: number): Share[] {
  return Array.from({ length: parts }, (_, part) => ({ index: index + part * count, count: count * parts }));
}
