// Counts one cell: an instrumented candidate, and an instrumented base, which is sent the same.
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { stackOfFile } from '../../targets/stacks/stacks.ts';
import { isSandboxed } from '../../targets/target-spec.ts';
import type { Target } from '../../targets/target.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import type { LoneIndex } from '../record/plans.ts';
import type { Side } from '../record/records.ts';
import type { CountName, Reach, RequestWork } from '../record/work.ts';
import { requireOnceSteps } from '../trial/once.ts';
import { withTarget, type RunningTarget } from '../trial/with-target.ts';
import { isWrite } from '../workload/steps.ts';
import { requestNames } from '../workload/workload.ts';
import { MaskingCounter } from './masking-counter.ts';
import { sendRepeats, type Schedule } from './repeats.ts';
import { WorkComparison, type CountedSide } from './request-work.ts';
import { mirrorSearch, search } from './search.ts';
import { runsChange, SideCode, type ChangedFunction, type Changes, type Ground } from './side-code.ts';
import { Visitor } from './visitor.ts';

export interface SidePlan {
  cell: CellPlan;
  ground: Ground;
  secrets: Secrets;
}

export interface CountingPlan extends Record<Side, SidePlan> {
  /** Whether each server's data is put back. Otherwise, nothing is sent that is meant to write. */
  mayWrite: boolean;
  /** What the repeats of one side should take. */
  allowanceMs: number;
  /** Whatever is left of a side's requests after this long is not sent. */
  longestSideMs: number;
  /** Whether an earlier cell has run this function. */
  isReached(changed: ChangedFunction): boolean;
  seed: string;
  signal: AbortSignal;
}

export interface CountedCell {
  requests: RequestWork[];
  indexes: LoneIndex[];
  changes: Record<Side, Changes>;
  doubt: Reach['doubt'];
  /** The backing services whose statements could not be read. */
  unreadable: string[];
  /** The counts that may lack a part of the work. */
  partial: CountName[];
  /** Why a program has no probe. */
  obstacle: string | undefined;
  /** Whether requests that write were left out. */
  skipsWrites: boolean;
  /** Those in which the candidate's requests called a function. Absent if some may have run unseen. */
  filesRun: string[] | undefined;
  /** Whether time ran out. */
  isLate: boolean;
}

interface Outcome
  extends CountedSide, Pick<CountedCell, 'doubt' | 'unreadable' | 'obstacle' | 'isLate' | 'filesRun'> {
  hasGaps: boolean;
}

export function hasRun({ holders }: ChangedFunction): boolean {
  return holders.some((holder) => holder.hasRun);
}

function allowedEntries({ workload }: CellPlan, mayWrite: boolean): number[] {
  return workload.entries.flatMap(({ steps }, index) => (mayWrite || !steps.some(isWrite) ? index : []));
}

/** Entries that share their names share their figures, so the first stands for the others. A timed stream has no counts. */
function countedEntries({ workload }: CellPlan, entries: number[]): number[] {
  const named = new Set<string>();
  return entries.filter((entry) => {
    const [before, steps] = [named.size, workload.entries[entry]?.steps ?? []];
    if (steps.some(({ stream }) => stream?.durationMs)) return false;
    for (const { name } of steps) named.add(name);
    return named.size > before;
  });
}

/** What the candidate is sent, for the base to follow. */
interface Lead {
  turns: PassThrough;
  searchVisits: number;
}

async function countSide(side: Side, plan: CountingPlan, lead: Lead): Promise<Outcome> {
  const { cell: planned, ground, secrets } = plan[side];
  const leads = side === 'candidate';
  const [counter, lateness] = [new MaskingCounter(ground.root), new AbortController()];
  const code = new SideCode(counter.code, ground);
  const entries = allowedEntries(planned, plan.mayWrite);
  const { seed, signal } = plan;
  let timer: NodeJS.Timeout | undefined;
  try {
    await counter.open();
    const count = async (running: RunningTarget): Promise<Outcome> => {
      const { cell } = await requireOnceSteps(planned, { ...running, secrets, seed });
      // The wait for the other side's start is none of its own time.
      if (!leads) await once(lead.turns, 'readable');
      timer = setTimeout(() => lateness.abort(), plan.longestSideMs);
      const visitor = new Visitor(
        cell,
        { ...running, signal: AbortSignal.any([running.signal, lateness.signal]) },
        seed,
      );
      const schedule: Schedule = {
        entries: countedEntries(cell, entries),
        allowanceMs: plan.allowanceMs,
        runsChange: (work) => runsChange(code.changes(), work),
        onTurn: (turn) => lead.turns.write(turn),
      };
      const repeats = await sendRepeats(leads ? schedule : lead.turns, visitor, counter);
      if (leads) lead.turns.end();
      const sent = [...repeats.byName.values()].flat().flatMap((work) => work?.statements ?? []);
      const planning = await counter.plan(sent, (running.target as Target).databasePlaces);
      const isAllReached = (): boolean =>
        code.changes().functions.every((each) => hasRun(each) || plan.isReached(each));
      const works = [...[...repeats.byName.values()].flat(), ...repeats.rest.slice(1)];
      const isFound = async (): Promise<boolean> => {
        works.push(await counter.take(false));
        return isAllReached();
      };
      // A restart or a reload runs code too, and none is part of counting.
      const maySearch = leads && entries.length === cell.workload.entries.length && cell.events.length === 0;
      const searched =
        maySearch && !isAllReached() ? await search(cell, entries, visitor, isFound) : undefined;
      if (searched) lead.searchVisits = searched.visits;
      // A request that only reads may yet leave a session behind, and both sides must then have as many.
      if (!leads && !plan.mayWrite) await mirrorSearch(cell, entries, visitor, lead.searchVisits);
      const isSettled = await isFound();
      running.signal.throwIfAborted();
      // A runtime may serve from threads that a probe does not see.
      const sawRequests = works.some((work) => work && work.calls.size > 0);
      const [pids, stacks] = [
        running.target?.pids ?? [],
        ground.changed.flatMap((path) => stackOfFile(path) ?? []),
      ];
      // A program that the server runs for a moment is not built with a probe.
      const isProbed =
        counter.code.files.size > 0 &&
        stacks.every((stack) => !stack.counting?.rebuild || counter.code.stacks.has(stack));
      const hasGaps = counter.hasGaps(pids, stacks);
      const doubts: Reach['doubt'][] = [
        isProbed && (isSettled || sawRequests) ? undefined : 'no-probe',
        isSettled || (searched?.isWhole && visitor.hasServedAll) ? undefined : 'not-all-sent',
        hasGaps ? 'lost-process' : undefined,
      ];
      const called = new Set(works.flatMap((work) => [...(work?.calls.keys() ?? [])]));
      const filesRun = [...new Set([...called].flatMap((id) => counter.code.functions.get(id)?.file ?? []))];
      return {
        filesRun: sawRequests && !hasGaps && visitor.hasServedAll ? filesRun : undefined,
        root: ground.root,
        repeats,
        planning,
        loaded: counter.code,
        code,
        changes: code.changes(),
        doubt: doubts.find(Boolean),
        unreadable: counter.unreadable,
        obstacle: counter.obstacle(pids),
        isLate: lateness.signal.aborted,
        hasGaps,
      };
    };
    return await withTarget(planned, signal, count, counter);
  } finally {
    clearTimeout(timer);
    counter.close();
  }
}

/** Sides that cannot get in each other's way are counted at the same time. */
async function countSides(plan: CountingPlan): Promise<Record<Side, Outcome>> {
  const lead: Lead = { turns: new PassThrough({ objectMode: true }), searchVisits: 0 };
  const candidate = countSide('candidate', plan, lead).finally(() => lead.turns.end());
  const areEnclosed = [plan.base, plan.candidate].every(
    ({ cell: { target } }) => target.kind === 'started' && isSandboxed(target.spec),
  );
  if (!plan.mayWrite || !areEnclosed) await candidate;
  const base = countSide('base', plan, lead);
  await Promise.allSettled([candidate, base]);
  return { candidate: await candidate, base: await base };
}

/** Throws when a side does not start or serve. The candidate leads, since it is likelier to be the slower. */
export async function countCell(plan: CountingPlan): Promise<CountedCell | undefined> {
  const { cell } = plan.candidate;
  const entries = allowedEntries(cell, plan.mayWrite);
  if (entries.length === 0) return undefined;
  const { base, candidate } = await countSides(plan);
  // All that one side's probe saw would count as new, or as gone.
  if (!base.obstacle !== !candidate.obstacle) throw new Error(base.obstacle ?? candidate.obstacle);
  const comparison = new WorkComparison({ base, candidate });
  const unreadable = [...base.unreadable, ...candidate.unreadable];
  const hasGaps = base.hasGaps || candidate.hasGaps;
  return {
    requests: requestNames(cell.workload).flatMap((name) => comparison.of(name) ?? []),
    indexes: comparison.indexes,
    changes: { base: base.changes, candidate: candidate.changes },
    doubt: candidate.doubt,
    unreadable,
    partial: hasGaps ? ['calls', 'statements'] : unreadable.length > 0 ? ['statements'] : [],
    obstacle: candidate.obstacle,
    filesRun: candidate.filesRun,
    skipsWrites: entries.length < cell.workload.entries.length,
    isLate: base.isLate || candidate.isLate,
  };
}
