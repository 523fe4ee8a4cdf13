// The counting pass of a gate. Whatever goes wrong in it costs only the counts.
import { Outliner } from '../../targets/counting/outliner.ts';
import { messageOf } from '../../targets/input/input-error.ts';
import { stackOfFile } from '../../targets/stacks/stacks.ts';
import type { Experiment } from '../experiment/experiment.ts';
import type { Secrets } from '../experiment/secrets.ts';
import { migrationsBehind } from '../plans/indexes.ts';
import type { Plan } from '../record/plans.ts';
import type { FrameRecord } from '../record/profile.ts';
import type { Side } from '../record/records.ts';
import { shortened } from '../record/samples.ts';
import { withoutColumnLists } from '../record/sql-tokens.ts';
import type { Reach, RequestWork, WorkRecord } from '../record/work.ts';
import { countCell, hasRun, type CountedCell, type SidePlan } from './count-cell.ts';
import type { Identity } from './masking-counter.ts';
import { idlePackages } from './package-versions.ts';
import type { ChangedFunction } from './side-code.ts';

export interface PassPlan {
  experiments: Record<Side, Experiment>;
  /** Real paths. */
  roots: Record<Side, string>;
  /** The source files that differ, as paths from either root. */
  changed: string[];
  /** Whether each server's data is put back. */
  mayWrite: boolean;
  /** For each side of each cell. */
  longestSideMs: number;
  seed: number;
  signal: AbortSignal;
}

/** For the repeats of one side, divided among the cells. */
const ALLOWANCE_MS = { all: 4000, leastOfCell: 1000 };
const MOST = { statementCharacters: 2000, columnCharacters: 1500, unreached: 200, planLines: 60 };
const WRITES_LEFT_OUT =
  'Requests that write were not counted, since their data would stay behind. Gate two git refs, each with a database of its own.';
const OUT_OF_TIME =
  'Not all requests were counted, since the server is too slow while it is being counted. Give a larger --budget, or gate fewer requests at once.';

function keyOf({ frame }: ChangedFunction): string {
  return JSON.stringify(frame);
}

function reachedIn(cells: CountedCell[]): Set<string> {
  return new Set(cells.flatMap(({ changes }) => changes.candidate.functions.filter(hasRun).map(keyOf)));
}

function doubtOf(cells: CountedCell[], changed: string[], isWhole: boolean): Reach['doubt'] {
  const own = isWhole ? cells.find(({ doubt }) => doubt)?.doubt : 'not-all-sent';
  const isForeign = changed.map(stackOfFile).some((stack) => stack && !stack.counting);
  if (own) return own === 'no-probe' && isForeign ? 'other-language' : own;
  if (isForeign) return 'other-language';
  return cells.some(({ changes }) => changes.candidate.hasBlindSpot) ? 'no-source-map' : undefined;
}

function reachOf(cells: CountedCell[], changed: string[], isWhole: boolean): Reach | undefined {
  if (cells.length === 0 || !changed.some(stackOfFile)) return undefined;
  const reached = reachedIn(cells);
  const idle = cells
    .flatMap(({ changes }) => changes.candidate.functions)
    .filter((each) => !reached.has(keyOf(each)));
  const frames = new Map(
    idle.flatMap((each): [string, FrameRecord][] => (each.frame ? [[keyOf(each), each.frame]] : [])),
  );
  const isSure = isWhole && cells.every(({ doubt }) => !doubt);
  return {
    unreached: isSure ? [...frames.values()].slice(0, MOST.unreached) : [],
    // A function that the change removed can only have run on the base.
    // Other indexes are a change that any statement may have met.
    hasRun:
      cells.some(({ indexes }) => indexes.length > 0) ||
      cells
        .flatMap(({ changes }) => Object.values(changes))
        .some(({ ranAtStart, functions }) => ranAtStart || functions.some(hasRun)),
    doubt: doubtOf(cells, changed, isWhole),
  };
}

export function storedStatement({ service, database, text }: Identity, secrets: Secrets): Identity {
  return {
    service,
    database: database && secrets.scrub(database),
    text: shortened(withoutColumnLists(secrets.scrub(text), MOST.columnCharacters), MOST.statementCharacters),
  };
}

export function unreadableAdvice(service: string): string {
  return `The statements to ${service} were not counted, since its connections are encrypted or compressed. Turn that off for the backing service.`;
}

function stored(request: RequestWork, secrets: Secrets): RequestWork {
  const byStatement = request.byStatement.map((group) => ({
    ...group,
    ...storedStatement(group, secrets),
  }));
  const storedPlan = (plan: Plan | undefined): Plan | undefined =>
    plan && {
      ...plan,
      text: storedStatement({ service: '', text: plan.text }, secrets).text,
      lines: plan.lines
        .slice(0, MOST.planLines)
        .map((line) => shortened(secrets.scrub(line), MOST.statementCharacters)),
    };
  const plans = request.plans?.map((pair) => ({
    ...pair,
    base: storedPlan(pair.base),
    candidate: storedPlan(pair.candidate),
  }));
  return { ...request, byStatement, plans };
}

export async function countWork({
  experiments,
  roots,
  changed,
  mayWrite,
  longestSideMs,
  seed,
  signal,
}: PassPlan): Promise<WorkRecord> {
  const { cells, secrets } = experiments.candidate;
  const counted = new Map<number, CountedCell>();
  const advice = new Set<string>();
  const outliner = new Outliner();
  const sideOf = (side: Side, other: Side, index: number): SidePlan => ({
    cell: experiments[side].cells[index] as SidePlan['cell'],
    ground: { root: roots[side], otherRoot: roots[other], changed, outliner },
    secrets: experiments[side].secrets,
  });
  try {
    for (const { index } of cells) {
      const reached = reachedIn([...counted.values()]);
      const cell = await countCell({
        base: sideOf('base', 'candidate', index),
        candidate: sideOf('candidate', 'base', index),
        mayWrite,
        allowanceMs: Math.max(ALLOWANCE_MS.leastOfCell, ALLOWANCE_MS.all / cells.length),
        longestSideMs,
        isReached: (each) => reached.has(keyOf(each)),
        seed: `${seed} counting ${index}`,
        signal,
      });
      if (cell) counted.set(index, cell);
      if (!cell || cell.skipsWrites) advice.add(WRITES_LEFT_OUT);
      if (cell?.isLate) advice.add(OUT_OF_TIME);
      if (cell?.obstacle) advice.add(cell.obstacle);
      for (const service of cell?.unreadable ?? []) advice.add(unreadableAdvice(service));
    }
  } catch (error) {
    const cause = experiments.base.secrets.scrub(secrets.scrub(messageOf(error))).split('\n')[0];
    if (!signal.aborted) {
      advice.add(`Counting failed: ${cause} If the server cannot be instrumented, give --no-counts.`);
    }
  }
  const foldersOf = (side: Side): string[] => [
    roots[side],
    experiments[side].folders.commands,
    ...experiments[side].cells.flatMap(({ target }) =>
      target.kind === 'started' ? target.spec.services.map(({ cwd }) => cwd) : [],
    ),
  ];
  const runs = cells.map(({ index }) => counted.get(index)?.filesRun);
  const idle = runs.every((files) => files !== undefined)
    ? idlePackages({ base: foldersOf('base'), candidate: foldersOf('candidate') }, runs.flat())
    : [];
  const indexes = [...counted.values()].find((cell) => cell.indexes.length > 0)?.indexes;
  return {
    ...(indexes && { indexes, migrations: migrationsBehind(indexes, changed, Object.values(roots)) }),
    ...(idle.length > 0 && { idlePackages: idle.slice(0, MOST.unreached) }),
    cells: [...counted].map(([cell, { requests, partial }]) => ({
      cell,
      ...(partial.length > 0 && { partial }),
      requests: requests.map((each) => stored(each, secrets)),
    })),
    reach: reachOf([...counted.values()], changed, counted.size === cells.length),
    advice: [...advice],
  };
}
