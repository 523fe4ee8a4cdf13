// https://www.sqlite.org/eqp.html
import { quoteText, type Database, type Table } from '../../targets/databases/database.ts';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import type { Plan, PlanStep } from '../record/plans.ts';
import { textOf, tokensOf, type Token } from '../record/sql-tokens.ts';

const ACCESS = /^(SCAN|SEARCH) (.+?)(?: USING (.*?))?(?: \((.*)\))?(?: LEFT-JOIN)?$/;

/** A value decides whether a LIKE or a partial index can be used. One that is not known stays a parameter. */
function withValues(tokens: Token[], values: Record<string, string | number | null> = {}): string {
  const places = new Map<string, number>();
  let last = 0;
  const filled = (text: string): string => {
    const place = Number(/^[?$](\d+)$/.exec(text)?.[1] ?? places.get(text) ?? last + 1);
    if (text !== '?') places.set(text, place);
    last = Math.max(last, place);
    const key = [text, text.slice(1), String(place)].find((name) => Object.hasOwn(values, name));
    const value = key === undefined ? undefined : values[key];
    if (value === undefined || value === null) return '?';
    return typeof value === 'number' ? `(${value})` : quoteText(value.replaceAll('\0', ''));
  };
  return textOf(
    tokens.map((token) =>
      token.kind === 'value' && /^[?:@$]\w*$/.test(token.text)
        ? { ...token, text: filled(token.text) }
        : token,
    ),
  );
}

/** A plan gives a table's alias in place of its name. */
function tableCalled(alias: string, tokens: Token[], tables: Table[]): Table | undefined {
  const names = tokens.flatMap(({ text, key }) =>
    key === 'AS' ? [] : text.replace(/^["`[]|["`\]]$/g, '').toLowerCase(),
  );
  const named = (name: string | undefined): Table | undefined =>
    tables.find((table) => table.name.toLowerCase() === name);
  const own = alias.toLowerCase().replace(/^main\./, '');
  return named(own) ?? named(names.find((name, at) => names[at + 1] === own && named(name)));
}

function stepsIn(detail: string, tokens: Token[], tables: Table[]): PlanStep[] {
  if (detail.startsWith('USE TEMP B-TREE')) return [{ kind: 'sort' }];
  const [, verb, alias = '', using = '', terms = ''] = ACCESS.exec(detail) ?? [];
  const name = /^(?:COVERING )?INDEX (.+)/.exec(using)?.[1];
  const table =
    tables.find(({ indexes }) => indexes.some((each) => each.name === name)) ??
    tableCalled(alias, tokens, tables);
  if (!verb || !table) return [];
  const isPartial = table.indexes.some((each) => each.name === name && each.condition);
  // An automatic index is built from the whole table, each time.
  const isScan = using.startsWith('AUTOMATIC') || (verb === 'SCAN' && !isPartial);
  const by = [
    ...new Set(terms.split(' AND ').flatMap((term) => /^(<expr>|[^=<>]+)[=<>]/.exec(term)?.[1] ?? [])),
  ];
  return [{ kind: isScan ? 'scan' : 'search', table: table.name, index: name, ...(!isScan && { by }) }];
}

export async function sqlitePlan(
  database: Database,
  { text, values }: SentStatement,
  tables: Table[],
): Promise<Omit<Plan, 'text'>> {
  const tokens = tokensOf(text, 'sqlite');
  const rows = await database.query<{ id: number; parent: number; detail: string }>(
    `EXPLAIN QUERY PLAN ${withValues(tokens, values?.byName)}`,
  );
  const depths = new Map<number, number>();
  for (const { id, parent } of rows) depths.set(id, (depths.get(parent) ?? -1) + 1);
  return {
    lines: rows.map(({ id, detail }) => '  '.repeat(depths.get(id) ?? 0) + detail),
    steps: rows.flatMap(({ detail }) => stepsIn(detail, tokens, tables)),
  };
}
