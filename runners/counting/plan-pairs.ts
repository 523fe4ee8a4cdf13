// The statements of one request whose plans differ between the sides.
import { isDeepStrictEqual } from 'node:util';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import type { Planned, Planning } from '../plans/planner.ts';
import { largeScans } from '../record/large-scans.ts';
import type { LoneIndex, Plan, PlanStep } from '../record/plans.ts';
import type { Side } from '../record/records.ts';
import type { Caller, PlanPair } from '../record/work.ts';
import { keyOfStatement } from './masking-counter.ts';

export interface PlannedSide {
  /** All that the request sent. */
  statements: SentStatement[];
  planning: Planning;
}

interface Found {
  sent: SentStatement;
  plan: Planned;
}

const MOST_PAIRS = 10;

function foundIn({ statements, planning }: PlannedSide): Found[] {
  const distinct = new Map(statements.map((sent) => [keyOfStatement(sent), sent]));
  return [...distinct].flatMap(([key, sent]) => {
    const plan = planning.plans.get(key);
    return plan ? { sent, plan } : [];
  });
}

function tablesOf({ plan }: Found): string[] {
  return plan.steps.flatMap(({ table }) => table ?? []);
}

/** From 0 to 1, by their words. Only statements of one kind on one table are alike at all. */
function likeness(one: Found, other: Found): number {
  const [own = [], others = []] = [one, other].map(({ sent }) => [
    ...new Set(sent.text.toLowerCase().match(/\w+/g)),
  ]);
  const isKin = own[0] === others[0] && tablesOf(one).some((table) => tablesOf(other).includes(table));
  return isKin ? own.filter((word) => others.includes(word)).length / Math.max(own.length, others.length) : 0;
}

/** A statement that was reworded is paired with the likeliest of those that are gone. */
function paired(base: Found[], candidate: Found[]): [Found | undefined, Found | undefined][] {
  const isSame = (one: Found, other: Found): boolean =>
    one.sent.service === other.sent.service && one.sent.text === other.sent.text;
  const gone = new Set(base.filter((before) => !candidate.some((after) => isSame(before, after))));
  const pairs = candidate.map((after): [Found | undefined, Found] => {
    const [likeliest] = [...gone]
      .filter((each) => likeness(each, after) > 0)
      .toSorted((a, b) => likeness(b, after) - likeness(a, after));
    const before = base.find((each) => isSame(each, after)) ?? likeliest;
    if (before) gone.delete(before);
    return [before, after];
  });
  return [...pairs, ...[...gone].map((before): [Found, undefined] => [before, undefined])];
}

function differ(before: Found, after: Found, indexes: LoneIndex[]): boolean {
  const [own, other] = [before, after].map(({ plan }) =>
    plan.steps.map(({ kind, table, by }) => [kind, table, by]),
  );
  const hasCause =
    before.sent.text !== after.sent.text || indexes.some(({ table }) => tablesOf(after).includes(table));
  const mayBeChance =
    !hasCause &&
    before.plan.forcedScans &&
    isDeepStrictEqual(before.plan.forcedScans, after.plan.forcedScans);
  return !isDeepStrictEqual(own, other) && !mayBeChance;
}

/** Whether the other statement scans or sorts what this step of `own` does. */
function doesToo(other: Found, { kind, table }: PlanStep, own: Found): boolean {
  const isAlike = other.plan.steps.some(
    (step) => step.kind === kind && step.table === table && !step.endsEarly,
  );
  return kind !== 'search' && isAlike && tablesOf(own).some((name) => tablesOf(other).includes(name));
}

export function planPairs(
  sides: Record<Side, PlannedSide>,
  indexes: LoneIndex[],
  callerOf: (sent: SentStatement) => Caller | undefined,
): PlanPair[] {
  const all = { base: foundIn(sides.base), candidate: foundIn(sides.candidate) };
  const recordOf = (found: Found | undefined, side: Side): Plan | undefined =>
    found && {
      text: found.sent.text,
      lines: found.plan.lines,
      steps: found.plan.steps.map((step) => ({
        ...step,
        ...(indexes.some(
          (each) => each.side === side && each.table === step.table && each.name === step.index,
        ) && { isOwnIndex: true }),
        ...(all[side === 'base' ? 'candidate' : 'base'].some((other) => doesToo(other, step, found)) && {
          isOnBothSides: true,
        }),
      })),
    };
  return paired(all.base, all.candidate)
    .flatMap(([before, after]): PlanPair | [] => {
      const [base, candidate] = [recordOf(before, 'base'), recordOf(after, 'candidate')];
      // A statement that only one side has a plan for may still be sent by both.
      const isLone = !sides[after ? 'base' : 'candidate'].statements.some(
        ({ text }) => text === (after ?? before)?.sent.text,
      );
      const isNews =
        before && after
          ? differ(before, after, indexes)
          : isLone && largeScans((candidate ?? base) as Plan).length > 0;
      return isNews
        ? {
            service: (after ?? before)?.sent.service ?? '',
            base,
            candidate,
            caller: after && callerOf(after.sent),
          }
        : [];
    })
    .slice(0, MOST_PAIRS);
}
