// The statements of each request of a check.
import { Outliner } from '../../targets/counting/outliner.ts';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Target } from '../../targets/target.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import type { Planning } from '../plans/planner.ts';
import { sum } from '../record/counts.ts';
import { largeScans } from '../record/large-scans.ts';
import type { PlanStep } from '../record/plans.ts';
import type { Warning } from '../record/records.ts';
import type { Caller } from '../record/work.ts';
import { withTarget, type RunningTarget } from '../trial/with-target.ts';
import { storedStatement, unreadableAdvice } from './counting-pass.ts';
import { identityAmong, keyOfStatement, MaskingCounter } from './masking-counter.ts';
import { SideCode } from './side-code.ts';

/** Those of one request that are the same but for their values. */
export interface CheckedStatements {
  service: string;
  /** Set where the request uses several of this service. */
  database?: string;
  text: string;
  count: number;
  ms: number;
  caller?: Caller;
  /** The large tables that it scans. */
  scans?: PlanStep[];
}

/** Gives the statements since it was last called. */
export type TakeStatements = () => Promise<CheckedStatements[]>;

/** A probe that stops a server does so at once. One that is merely never ready is not waited for twice. */
const QUICK_FAILURE_MS = 10_000;
const NOT_STARTED =
  'The server starts only without the instruments, so its statements are not shown. To skip the attempt, give --no-counts.';

function grouped(
  statements: SentStatement[],
  planning: Planning | undefined,
  code: SideCode,
  secrets: Secrets,
): CheckedStatements[] {
  const groups = new Map<string, SentStatement[]>();
  const identityOf = identityAmong([statements]);
  for (const each of statements) {
    const key = JSON.stringify(identityOf(each));
    if (!groups.get(key)?.push(each)) groups.set(key, [each]);
  }
  return [...groups.values()].map((group) => {
    const first = group[0] as SentStatement;
    const plan = planning?.plans.get(keyOfStatement(first));
    const scans = plan ? largeScans(plan) : [];
    return {
      ...storedStatement(identityOf(first), secrets),
      count: group.length,
      ms: Number(sum(group.map(({ ms }) => ms)).toPrecision(3)),
      caller: code.callerAmong(first.callers),
      ...(scans.length > 0 && { scans }),
    };
  });
}

/** `root` is a real path. A server that does not start with the instruments is started without. */
export async function withStatements<Result extends { warnings: Warning[] }>(
  cell: CellPlan,
  { root, secrets, signal }: { root: string; secrets: Secrets; signal: AbortSignal },
  work: (running: RunningTarget, take?: TakeStatements) => Promise<Result>,
): Promise<Result> {
  if (cell.target.kind === 'url') return withTarget(cell, signal, work);
  const [counter, began] = [new MaskingCounter(root, { countsCalls: false }), performance.now()];
  const code = new SideCode(counter.code, { root, otherRoot: root, changed: [], outliner: new Outliner() });
  const take = async (target: Target): Promise<CheckedStatements[]> => {
    const { statements } = await counter.take();
    const planning =
      statements.length > 0 ? await counter.plan(statements, target.databasePlaces) : undefined;
    return grouped(statements, planning, code, secrets);
  };
  const advised = (result: Result, advice: string[]): Result => ({
    ...result,
    warnings: [...result.warnings, ...advice.map((message) => ({ code: 'no-counts', message }))],
  });
  let isUp = false;
  let obstacle: string | undefined;
  try {
    await counter.open();
    const watched = async (running: RunningTarget): Promise<Result> => {
      isUp = true;
      const result = await work(running, () => take(running.target as Target));
      obstacle = counter.obstacle(running.target?.pids ?? []);
      return result;
    };
    return advised(
      await withTarget(cell, signal, watched, counter),
      [...counter.unreadable.map(unreadableAdvice), obstacle ?? []].flat(),
    );
  } catch (error) {
    const isHopeless =
      error instanceof TargetError &&
      performance.now() - began > QUICK_FAILURE_MS &&
      !cell.target.spec.backing?.length;
    if (isUp || isHopeless || signal.aborted) throw error;
    return advised(await withTarget(cell, signal, work), [NOT_STARTED]);
  } finally {
    counter.close();
  }
}
