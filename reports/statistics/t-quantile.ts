// The build bundles this file: loaded as it ships, the library is over 200 packages and 180 ms of every start.
import quantile from '@stdlib/stats-base-dists-t-quantile';

/** A gate asks for the same few after every round, for every endpoint, and that time comes out of its budget. */
const known = new Map<string, number>();
const MOST_KNOWN = 10_000;

export function tQuantile(probability: number, degreesOfFreedom: number): number {
  const key = `${probability} ${degreesOfFreedom}`;
  if (known.size >= MOST_KNOWN) known.clear();
  const value = known.get(key) ?? quantile(probability, degreesOfFreedom);
  known.set(key, value);
  return value;
}
