// What a change did to the way in which a database finds its rows.
import type { LoneIndex, PlanStep } from '../../runners/record/plans.ts';
import type { Warning } from '../../runners/record/records.ts';
import type { RequestWork, WorkRecord } from '../../runners/record/work.ts';
import { lostIndexes, worsePlans, type Worsening } from '../analysis/work/plan-changes.ts';
import { listInWords, someOf } from '../notation/labels.ts';
import { plural } from '../notation/numbers.ts';
import { briefStatement } from '../notation/statements.ts';

const WARNINGS = 3;
const INDEXES_TOLD = 8;

function quoted(text: string): string {
  return `\`${briefStatement(text)}\``;
}

export function describeTable({ table = '', rows }: PlanStep): string {
  return quoted(table) + (rows === undefined ? '' : ` (${plural(rows, 'row')})`);
}

function describeEffect(subject: string, { kind, before, after, pair }: Worsening): string {
  const columns = (step: PlanStep | undefined): string => listInWords(step?.by?.map(quoted) ?? []);
  const effects = {
    scan: `scans ${describeTable(after)}`,
    sort: `sorts rows of ${describeTable(after)}`,
    wider: `searches ${describeTable(after)} by ${columns(after)} alone, not by ${columns(before)},`,
  };
  return `${subject} now ${effects[kind]} for ${quoted(pair.candidate.text)}.`;
}

function describeBefore({ kind, before, pair: { base, candidate } }: Worsening): string[] {
  if (!before || !base) return [];
  const means = before.index ? `the index ${quoted(before.index)}` : "the table's primary key";
  const used = kind === 'sort' ? `The base got them in order from ${means}` : `The base used ${means}`;
  if (before.isOwnIndex) return [`${used}, which the candidate lacks.`];
  return [
    base.text === candidate.text
      ? `${used}, which is still there.`
      : `${used}, which the statement no longer fits. It was ${quoted(base.text)}.`,
  ];
}

/** `subject` stands for the request. */
export function describePlans(subject: string, request: RequestWork): string[] {
  const [worst] = worsePlans(request);
  return worst ? [describeEffect(subject, worst), ...describeBefore(worst)] : [];
}

export function describeIndex({ name, table, parts }: LoneIndex): string {
  return `${quoted(name)} on ${quoted(`${table} (${parts.join(', ')})`)}`;
}

function describeLost(lost: LoneIndex[]): string {
  const more = lost.length > INDEXES_TOLD ? [`${lost.length - INDEXES_TOLD} more`] : [];
  const named = listInWords([...lost.slice(0, INDEXES_TOLD).map(describeIndex), ...more]);
  return `The candidate lacks the ${lost.length === 1 ? 'index' : 'indexes'} ${named}.`;
}

export function describeSchema(work: WorkRecord | undefined): string[] {
  const lost = work ? lostIndexes(work) : [];
  if (lost.length === 0) return [];
  const { migrations = [] } = work ?? {};
  return [describeLost(lost) + (migrations.length > 0 ? ` This change touched ${someOf(migrations)}.` : '')];
}

/** One for each statement, however many requests send it. */
export function planWarnings(work: WorkRecord | undefined): Warning[] {
  const all = (work?.cells ?? []).flatMap(({ requests }) =>
    requests.flatMap((request) =>
      worsePlans(request).map((worsening) => ({ ...worsening, name: request.name })),
    ),
  );
  all.sort((a, b) => (b.after.rows ?? 0) - (a.after.rows ?? 0));
  const told = all
    .filter(
      ({ pair }, at) => all.findIndex((each) => each.pair.candidate.text === pair.candidate.text) === at,
    )
    .slice(0, WARNINGS);
  const untold = (work ? lostIndexes(work) : []).filter(
    ({ name }) => !told.some(({ before }) => before?.index === name),
  );
  const messages = [
    ...told.map((each) => {
      const { index, isOwnIndex } = each.before ?? {};
      const remedy = index
        ? `${isOwnIndex ? 'restore' : 'make it fit'} the index ${quoted(index)}`
        : 'give it an index';
      return `${describeEffect(each.name, each)} That grows with the data: ${remedy}.`;
    }),
    ...(untold.length > 0
      ? [`${describeLost(untold)} Restore what a statement may need, also one that no request sent.`]
      : []),
  ];
  return messages.map((message) => ({ code: 'plan-changed', message }));
}
