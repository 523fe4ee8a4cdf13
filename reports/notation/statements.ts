import { shortened } from '../../runners/record/samples.ts';
import { withoutColumnLists } from '../../runners/record/sql-tokens.ts';
import type { Caller, StatementGroup } from '../../runners/record/work.ts';
import { describeFrame, framePlace } from './frames.ts';

const MOST_CHARACTERS = 160;
const LONG_COLUMN_LIST = 60;

/** Without backticks, which would end a code span. */
export function briefStatement(text: string, mostCharacters: number = MOST_CHARACTERS): string {
  return shortened(withoutColumnLists(text, LONG_COLUMN_LIST).replaceAll('`', ''), mostCharacters);
}

export function describeService({ service, database }: Pick<StatementGroup, 'service' | 'database'>): string {
  return database ? `the database ${database} of ${service}` : service;
}

export function describeCaller(caller: Caller): string {
  if (caller.name === '(template)') return `the template ${framePlace(caller)}`;
  const [, outer] = /^a function in (.*)/.exec(caller.name) ?? [];
  return outer ? `a function in ${describeFrame({ ...caller, name: outer })}` : describeFrame(caller);
}
