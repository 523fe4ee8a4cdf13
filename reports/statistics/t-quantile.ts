// The build bundles this file: loaded as it ships, the library is over 200 packages and 180 ms of every start.
import quantile from '@stdlib/stats-base-dists-t-quantile';

export function tQuantile(probability: number, degreesOfFreedom: number): number {
  return quantile(probability, degreesOfFreedom);
}
