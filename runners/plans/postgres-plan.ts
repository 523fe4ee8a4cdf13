// https://www.postgresql.org/docs/current/using-explain.html
import type { Database, Table } from '../../targets/databases/database.ts';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import type { Plan, PlanStep } from '../record/plans.ts';
import { textOf, tokensOf } from '../record/sql-tokens.ts';

interface Node {
  'Node Type': string;
  'Relation Name'?: string;
  'Index Name'?: string;
  'Index Cond'?: string;
  Filter?: string;
  'Sort Key'?: string[];
  Plans?: Node[];
}

function withoutValues(condition: string): string {
  return textOf(
    tokensOf(condition, 'postgres').map((token) =>
      token.kind === 'value' || /^(TRUE|FALSE)$/.test(token.key) ? { ...token, text: '?' } : token,
    ),
  );
}

function linesOf(node: Node, indent = ''): string[] {
  const parts = [
    node['Node Type'],
    node['Index Name'] && `using ${node['Index Name']}`,
    node['Relation Name'] && `on ${node['Relation Name']}`,
    node['Index Cond'] && withoutValues(node['Index Cond']),
    node.Filter && `filter ${withoutValues(node.Filter)}`,
    node['Sort Key'] && `by ${withoutValues(node['Sort Key'].join(', '))}`,
  ];
  return [
    indent + parts.filter(Boolean).join(' '),
    ...(node.Plans ?? []).flatMap((child) => linesOf(child, `${indent}  `)),
  ];
}

function stepsIn(node: Node, tables: Table[]): PlanStep[] {
  const [type, name] = [node['Node Type'], node['Index Name']];
  const table = tables.find((each) =>
    name
      ? each.indexes.some((index) => index.name === name)
      : each.name.replace(/^.*\./, '') === node['Relation Name'],
  );
  const below = (node.Plans ?? []).flatMap((child) => stepsIn(child, tables));
  if (type.endsWith('Sort')) return [...below, { kind: 'sort' }];
  if (!table || !/^(Seq|Index|Index Only|Bitmap Index) Scan$/.test(type)) return below;
  const index = table.indexes.find((each) => each.name === name);
  const words = (node['Index Cond'] ?? '').split(/[^\w$]+/);
  const by =
    index?.parts.filter((part) => part.split(/[^\w$]+/).some((word) => word && words.includes(word))) ?? [];
  // A condition that leaves out an index's first column is checked against all of the index.
  const isSearch = index !== undefined && (by[0] === index.parts[0] || index.condition !== undefined);
  return [
    ...below,
    { kind: isSearch ? 'search' : 'scan', table: table.name, index: name, ...(isSearch && { by }) },
  ];
}

/** With `avoidsScans`, it shows whether an index could serve at all. */
export async function postgresPlan(
  database: Database,
  { text, values }: SentStatement,
  tables: Table[],
  avoidsScans: boolean,
): Promise<Omit<Plan, 'text'>> {
  await database.query(`SET enable_seqscan = ${avoidsScans ? 'off' : 'on'}`);
  // A scan that cannot be avoided then costs so much that it would be compiled.
  await database.query('SET jit = off');
  const [row] = await database.query<{ 'QUERY PLAN': string }>(
    `EXPLAIN (FORMAT JSON, COSTS OFF) ${text}`,
    values,
  );
  const [{ Plan: top }] = JSON.parse(row?.['QUERY PLAN'] ?? '') as [{ Plan: Node }];
  return {
    lines: [...linesOf(top), ...(avoidsScans ? ['(with enable_seqscan = off)'] : [])],
    steps: stepsIn(top, tables),
  };
}
