// What work a change added to a request, by its counts.
import { sum } from '../../runners/record/counts.ts';
import type { Warning } from '../../runners/record/records.ts';
import type { CountName, Pair, StatementGroup } from '../../runners/record/work.ts';
import type { Excess, Uncounted } from '../analysis/change/conclusion.ts';
import {
  differs,
  isHousekeeping,
  repeatedStatements,
  type CountedRequest,
} from '../analysis/work/counted-work.ts';
import { describeFrame } from '../notation/frames.ts';
import { listInWords, someOf } from '../notation/labels.ts';
import { formatCount, formatMs, formatShare, plural } from '../notation/numbers.ts';
import { briefStatement, describeCaller, describeService } from '../notation/statements.ts';
import { groupBy } from '../statistics/groups.ts';
import { describePlans } from './plans.ts';

const UNITS: Record<CountName, string> = {
  statements: 'statement',
  replySize: 'byte',
  calls: 'function call',
};
const STATEMENTS_TOLD = 2;
/** Of what a request gained, in time or in statements, for a part to be worth telling. */
const TELLING_SHARE = 0.2;
/** Growth that is worth a sentence: beside a slower request, and by itself. The table has the rest. */
const NOTABLE = { ifSlower: 1.1, anyway: 1.5 };

function amountOf(name: CountName, { base, candidate }: Pair): string {
  return `${plural(candidate, UNITS[name])}, not ${formatCount(base)}`;
}

function quoted({ text }: StatementGroup): string {
  return `\`${briefStatement(text)}\``;
}

function times(count: number): string {
  return count === 1 ? 'once' : `${formatCount(count)} times`;
}

function describeGrowth(group: StatementGroup): string {
  const { service, database, count } = group;
  const place = service === 'SQLite' && !database ? '' : ` to ${describeService(group)}`;
  return count.base === 0
    ? `New, ${times(count.candidate)}${place}: ${quoted(group)}`
    : `Now ${times(count.candidate)}${place}, not ${times(count.base)}: ${quoted(group)}`;
}

function describeSource({ caller, count }: StatementGroup): string[] {
  if (!caller) return [];
  const subject = count.candidate === 1 ? 'It comes' : 'They come';
  return [
    `${subject} from ${describeCaller(caller)}${caller.isChanged ? ', which this change touched' : ''}.`,
  ];
}

/** Housekeeping is not quoted, and the total would not add up without a word of it. */
function describeUntold(all: StatementGroup[], told: StatementGroup[]): string {
  const added = (groups: StatementGroup[]): number =>
    sum(groups.map(({ count }) => count.candidate - count.base));
  const untold = told.some(isHousekeeping) ? 0 : added(all.filter(isHousekeeping));
  return untold > TELLING_SHARE * added(all)
    ? `; ${formatCount(untold)} of those added ${untold === 1 ? 'touches' : 'touch'} no data`
    : '';
}

function describeStatements(
  subject: string,
  { statements, byStatement }: CountedRequest,
  isSlower: boolean,
): string[] {
  const all = byStatement.filter(({ count }) => count.candidate > count.base);
  const grown = (all.every(isHousekeeping) ? all : all.filter((group) => !isHousekeeping(group))).slice(
    0,
    STATEMENTS_TOLD,
  );
  if (!statements || (!differs(statements) && !(isSlower && grown.length > 0))) return [];
  const total = differs(statements)
    ? `${subject} sends ${amountOf('statements', statements)}${describeUntold(all, grown)}.`
    : `${subject} sends as many statements as before, but not the same.`;
  const [first = [], ...others] = grown.map((group) => [describeGrowth(group), ...describeSource(group)]);
  const [growth, ...source] = first;
  return [[total, growth ?? []].flat().join(' '), ...source, ...others.flatMap((lines) => lines.slice(0, 1))];
}

/** Time is taken from a server that is being counted, so it only ever explains a request that is surely slower. */
function describeSlowerStatement(
  subject: string,
  { byStatement }: CountedRequest,
  slowerByMs: number,
): string[] {
  const addedMs = ({ ms, count }: StatementGroup): number =>
    ms.candidate - (ms.base * count.candidate) / count.base;
  const [worst] = byStatement.filter(({ isSlower }) => isSlower).toSorted((a, b) => addedMs(b) - addedMs(a));
  if (!worst || addedMs(worst) < TELLING_SHARE * slowerByMs) return [];
  const { ms, count } = worst;
  const [after, before] = [ms.candidate / count.candidate, ms.base / count.base].map(formatMs);
  return [
    `${subject} sends the same statement as before, but ${describeService(worst)} takes ${after} for it, not ${before}: ${quoted(worst)}`,
    ...describeSource(worst),
  ];
}

function describeCalls(subject: string, calls: Pair, { multiplied }: CountedRequest): string {
  const total = `${subject} makes ${amountOf('calls', calls)}.`;
  if (!multiplied) return total;
  const { base, candidate } = multiplied.calls;
  const before = base === 0 ? 'and did not before' : `not ${times(base)}`;
  return `${total} ${describeFrame(multiplied)} runs ${times(candidate)}, ${before}.`;
}

/** `subject` stands for the request. `slowerByMs` is set when time has shown it to be slower: 0 if not by how much. */
export function describeWork(
  subject: string,
  request: CountedRequest,
  slowerByMs: number | undefined,
): string[] {
  const isSlower = slowerByMs !== undefined;
  const isNotable = (name: CountName, pair: Pair | undefined): pair is Pair =>
    differs(pair) &&
    !request.overMargin?.includes(name) &&
    pair.candidate >= pair.base * (isSlower ? NOTABLE.ifSlower : NOTABLE.anyway);
  const { calls, replyBytes } = request;
  const ofPlans = describePlans(subject, request);
  const ofStatements = [
    ...ofPlans,
    // A plan has told of the statement that was reworded.
    ...describeStatements(subject, request, isSlower && ofPlans.length === 0),
    ...(isSlower ? describeSlowerStatement(subject, request, slowerByMs) : []),
  ];
  return [
    ...ofStatements,
    ...(isNotable('replySize', replyBytes)
      ? [`${subject} replies with ${amountOf('replySize', replyBytes)}.`]
      : []),
    ...(ofStatements.length === 0 && isNotable('calls', calls)
      ? [describeCalls(subject, calls, request)]
      : []),
  ];
}

/** Such as `21 statements, not 1, against a margin of 0%`. */
export function describeExcess(excess: Excess): string {
  const { count, margin } = excess;
  return `${count === 'replySize' ? 'a reply of ' : ''}${amountOf(count, excess)}, against a margin of ${formatShare(margin)}`;
}

export function describeUncounted({ counts, requests }: Uncounted): string {
  const which = `${someOf(requests)}, which ${requests.length === 1 ? 'lacks' : 'lack'} a whole count`;
  return `the margin for ${listInWords(counts)} was not applied to ${which}`;
}

/** One for each statement, however many requests repeat it. */
export function repeatedStatementWarnings(requests: CountedRequest[]): Warning[] {
  const repeated = requests.flatMap((request) =>
    repeatedStatements(request)
      .slice(0, 1)
      .map((group) => ({ name: request.name, group })),
  );
  return [...groupBy(repeated, ({ group }) => group.text).values()].map((alike) => {
    const [{ name, group }] = alike as [(typeof alike)[number]];
    const others = [...new Set(alike.map((each) => each.name))].slice(1);
    const also = others.length > 0 ? ` So ${others.length === 1 ? 'does' : 'do'} ${someOf(others)}.` : '';
    return {
      code: 'repeated-statement',
      message: `${name} now sends ${quoted(group)} ${times(group.count.candidate)}${group.caller ? `, from ${describeCaller(group.caller)}` : ''}.${also} If that is once for each row, it grows with the data: ask for all rows at once.`,
    };
  });
}
