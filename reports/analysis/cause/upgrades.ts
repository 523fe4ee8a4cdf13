// Which packages take more time for each request, of those whose version changed.
import type { FrameRecord } from '../../../runners/record/profile.ts';
import { calledByOwner, type Stack } from '../../../runners/record/stacks.ts';
import type { VersionChange } from '../../../runners/record/work.ts';
import { groupBy } from '../../statistics/groups.ts';
import { isBeyondNoise, mainly, msOf } from './function-changes.ts';

export interface Upgrade extends VersionChange {
  /** CPU per request, with the unchanged packages and native code that it calls. */
  baseMs: number;
  candidateMs: number;
  /** Where most of the change is: its own function, the project's that calls it, and another changed package between. */
  within?: FrameRecord;
  calledFrom?: FrameRecord;
  through?: VersionChange;
}

type Versions = Record<string, string> | undefined;

export function versionChanges(base: Versions, candidate: Versions): Map<string, VersionChange> {
  const before = new Map(Object.entries(base ?? {}));
  // Where none of the base's packages were found, none can be called new.
  if (before.size === 0) return new Map();
  return new Map(
    Object.entries(candidate ?? {}).flatMap(([name, to]) =>
      before.get(name) === to ? [] : [[name, { name, from: before.get(name), to }]],
    ),
  );
}

/** Those that grew beyond noise, the most first. A framework is not blamed for the project's code that it calls. */
export function slowerUpgrades(
  base: Stack[],
  candidate: Stack[],
  changes: Map<string, VersionChange>,
  totalError: number,
): Upgrade[] {
  const innermost = (frames: FrameRecord[], except?: string): FrameRecord | undefined =>
    calledByOwner(frames).findLast(({ package: name }) => name && name !== except && changes.has(name));
  const [before, after] = [base, candidate].map((stacks) =>
    groupBy(stacks, ({ frames }) => innermost(frames)?.package),
  );
  return [...changes.values()]
    .flatMap((change): Upgrade[] => {
      const [was, is] = [before?.get(change.name) ?? [], after?.get(change.name) ?? []];
      const isSlower =
        msOf(is) > msOf(was) &&
        isBeyondNoise({ stacks: was, all: base }, { stacks: is, all: candidate }, totalError);
      if (!isSlower) return [];
      return [
        {
          ...change,
          baseMs: msOf(was),
          candidateMs: msOf(is),
          within: mainly(was, is, innermost),
          calledFrom: mainly(was, is, (frames) => frames.findLast(({ kind }) => kind === 'own')),
          through: changes.get(mainly(was, is, (frames) => innermost(frames, change.name))?.package ?? ''),
        },
      ];
    })
    .toSorted((a, b) => b.candidateMs - b.baseMs - (a.candidateMs - a.baseMs));
}
