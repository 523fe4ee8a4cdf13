// What a gate's load left out, so that a pass is not taken for more than it is.
import type { RunRecord } from '../../runners/record/records.ts';
import { someOf } from '../notation/labels.ts';
import { describeVersions } from './cause.ts';

export function describeNotMeasured({ leftOut = [], work }: Pick<RunRecord, 'leftOut' | 'work'>): string[] {
  const packages = work?.idlePackages ?? [];
  return [
    ...(packages.length > 0
      ? [`Changed packages that no request was seen to run: ${someOf(packages.map(describeVersions))}.`]
      : []),
    ...(leftOut.length > 0
      ? [`Not measured: ${someOf(leftOut.map(({ route, reason }) => `${route} (${reason})`))}.`]
      : []),
  ];
}
