// What a verdict must say about the ground that the two sides of a gate stood on.
import type { RunResult } from '../analysis/result.ts';
import { listInWords } from '../notation/labels.ts';
import { describeData } from './data.ts';

type Ground = Pick<RunResult, 'environment' | 'pairing' | 'data'>;

const STARTED_FROM = {
  base: (path: string): string =>
    `Both sides started from the base's ${path}, since the candidate's differs. For the candidate's, list it under gate.copy.`,
  candidate: (path: string): string => `Both sides started from the candidate's ${path}.`,
  each: (path: string): string =>
    `Each side started from its own ${path}, since their schemas differ and setup does not migrate. Any difference in their rows was measured too.`,
};

export function groundSentences(base: Ground, candidate: Ground): string[] {
  const [before = {}, after = {}] = [base.environment.toolchain, candidate.environment.toolchain];
  const changes = Object.entries(after).flatMap(([tool, version]) =>
    (before[tool] ?? version) === version ? [] : `${tool} ${version}, not ${before[tool]}`,
  );
  return [
    ...describeData(candidate.data, base.data),
    ...(candidate.pairing?.sameCode
      ? ['Both sides are the same code, so no difference between them comes from a change to it.']
      : []),
    ...(candidate.pairing?.startingFiles ?? []).map(({ path, from }) => STARTED_FROM[from](path)),
    ...(changes.length > 0
      ? [
          `The toolchains differ, which is part of what was measured: the candidate uses ${listInWords(changes)}.`,
        ]
      : []),
  ];
}
