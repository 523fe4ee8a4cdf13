// A result as a list of blocks, for the terminal and Markdown to draw.
import type { Comparison } from '../results/comparison.ts';
import { TOLD_WITH_VERDICT } from '../analysis/change/concerns.ts';
import type { RunResult, ThresholdResult } from '../analysis/result.ts';
import { groupBy } from '../statistics/groups.ts';
import type { RunListing } from '../store/store.ts';
import { comparisonTable, figuresNote, functionsTable } from './comparison-tables.ts';
import { describeData } from '../sentences/data.ts';
import { describeLoad, formatDate, placeWarnings } from '../notation/labels.ts';
import { formatCount, plural } from '../notation/numbers.ts';
import {
  cellColumns,
  detailTables,
  legendFor,
  numberColumn,
  tableOf,
  textColumn,
  type Column,
  type Table,
} from './tables.ts';

export type Block =
  | { kind: 'title' | 'heading' | 'text' | 'line'; text: string }
  | { kind: 'list'; items: string[] }
  | { kind: 'table'; table: Table };

const CELLS_NAMED = 3;
const FUNCTIONS_SHOWN = 5;

function section(heading: string, items: string[]): Block[] {
  return items.length > 0
    ? [
        { kind: 'heading', text: heading },
        { kind: 'list', items },
      ]
    : [];
}

export function describeThreshold({ passed, cell, text }: ThresholdResult): string {
  return `${passed ? 'ok' : 'BREACHED'}: ${text}${cell === 'all' ? '' : ` (${cell})`}`;
}

export function warningLines(result: RunResult): string[] {
  return placeWarnings(result).map(({ code, message, cells }) => {
    const more = cells.length > CELLS_NAMED ? ` and ${plural(cells.length - CELLS_NAMED, 'more cell')}` : '';
    return `[${code}] ${cells.length > 0 ? `${cells.slice(0, CELLS_NAMED).join('; ')}${more}: ` : ''}${message}`;
  });
}

/** Empty for a server that was already up, whose cores are unknown. */
function describeCores({
  environment: { pinning, machine },
  cells,
}: Pick<RunResult, 'environment' | 'cells'>): string {
  if (pinning) return `The server had ${plural(pinning.server.length, 'core')}.`;
  return cells.some(({ summary }) => summary.coldStartMs !== undefined)
    ? `The server shared ${plural(machine.cores, 'core')} with the load generator.`
    : '';
}

export function describeRun({ cells, rounds, kind, environment, question, data }: RunResult): string {
  const loads = new Set(cells.map(({ load }) => describeLoad(load)));
  const isAuto = kind === 'run' && question?.budgetMs !== undefined && cells.length > 1;
  const size =
    kind === 'capacity'
      ? `Capacity of ${plural(cells.length, 'cell')}`
      : `${plural(cells.length, 'cell')}, ${isAuto ? 'up to ' : ''}${plural(rounds, 'round')}`;
  const load = loads.size === 1 ? [...loads].join('') : 'the load varies by cell';
  return [`${size}: ${load}.`, describeCores({ environment, cells }), ...describeData(data)]
    .filter(Boolean)
    .join(' ');
}

function findingsOutline({ findings, id }: RunResult, verbose: boolean): Block[] {
  const shown = findings.filter(({ minor }) => verbose || !minor);
  const hidden = findings.length - shown.length;
  return [
    ...section(
      findings.some(({ effect }) => effect) ? 'Findings (with 95% intervals)' : 'Findings',
      shown.map(({ text }) => text),
    ),
    ...(hidden > 0
      ? [
          {
            kind: 'text',
            text: `For ${plural(hidden, 'more finding')}: loadgrid show ${id} --verbose`,
          } as const,
        ]
      : []),
  ];
}

function gateOutline({ pairing, cells }: RunResult): Block[] {
  if (!pairing) return [];
  const text = [
    `This is the ${pairing.side} of a gate.`,
    pairing.verdict && `Verdict: ${pairing.verdict}.`,
    'To see it against the other side, find both with `loadgrid list`, and give them to `loadgrid compare`.',
    cells.length > 1 && 'Its cells were measured at different times, so they are not ranked.',
  ];
  return [{ kind: 'text', text: text.filter(Boolean).join(' ') }];
}

export function runOutline(result: RunResult, verbose = false): Block[] {
  const { name, label, id, status, answers, thresholds } = result;
  const cells = tableOf('Cells', cellColumns(result), result.cells);
  const details = detailTables(result);
  return [
    { kind: 'title', text: `${name}${label ? ` (${label})` : ''}: run ${id}, ${status}` },
    { kind: 'text', text: describeRun(result) },
    ...gateOutline(result),
    ...section(
      answers.length > 1 ? 'Answers' : 'Answer',
      answers.map(({ text }) => text),
    ),
    ...findingsOutline(result, verbose),
    { kind: 'table', table: cells },
    ...details.flatMap((table): Block[] => [
      { kind: 'heading', text: table.title },
      { kind: 'table', table },
    ]),
    ...legendFor([cells, ...details]).map((text): Block => ({ kind: 'text', text })),
    ...section('Thresholds', thresholds.map(describeThreshold)),
  ];
}

export function describeSide({ id, label, commit }: Comparison['base']): string {
  return `${label ?? 'run'} ${id}${commit ? ` at ${commit.slice(0, 7)}` : ''}`;
}

const METHODS = {
  together: 'Measured together, on the same cores',
  sliced: 'Measured sliced, with both up and taking turns',
  apart: 'Measured apart, one after the other',
};

export function describeMethod({ paired, cells, candidate }: Comparison): string {
  const methods = groupBy(
    cells.filter(({ rounds }) => rounds > 0),
    ({ mode, modeReason }) =>
      mode
        ? METHODS[mode] + (modeReason ? `, because ${modeReason}` : '')
        : paired
          ? 'Paired by round'
          : 'Measured separately, so not paired',
  );
  const sentences = [...methods].map(([method, alike]) => {
    const rounds = alike.map((cell) => cell.rounds);
    const [fewest, most] = [Math.min(...rounds), Math.max(...rounds)];
    const pairs = alike.length === 1 ? (alike[0]?.generations ?? 0) : 0;
    const scope = methods.size > 1 ? ` for ${alike.map(({ label }) => label).join('; ')}` : '';
    return `${method}: ${fewest < most ? `${fewest} to ` : ''}${plural(most, 'round')}${pairs > 0 ? ` on ${plural(pairs, 'pair')} of servers` : ''}${scope}.`;
  });
  const cores =
    sentences.length > 0 && candidate.cores ? [`The server had ${plural(candidate.cores, 'core')}.`] : [];
  return [...sentences, ...cores].join(' ');
}

export function comparisonOutline(comparison: Comparison): Block[] {
  const { base, candidate, explanation, thresholds, onlyInBase, onlyInCandidate } = comparison;
  const [headline = '', ...reasons] = explanation;
  const note = figuresNote(comparison);
  const breached = thresholds.filter(({ passed }) => !passed).length;
  return [
    { kind: 'title', text: headline + (breached > 0 ? ` ${plural(breached, 'threshold')} breached.` : '') },
    { kind: 'list', items: reasons },
    { kind: 'table', table: comparisonTable(comparison) },
    ...(note ? [{ kind: 'text', text: note } as const] : []),
    ...comparison.cells.flatMap(({ label, cause }): Block[] => {
      const table = functionsTable(
        cause?.kind === 'function'
          ? cause.functions.filter(({ significant }) => significant).slice(0, FUNCTIONS_SHOWN)
          : [],
      );
      const scope = comparison.cells.length > 1 ? ` (${label})` : '';
      return table.rows.length > 0
        ? [
            { kind: 'heading', text: table.title + scope },
            { kind: 'table', table },
          ]
        : [];
    }),
    {
      kind: 'text',
      text: `${candidate.name}: ${describeSide(candidate)} against ${describeSide(base)}. ${describeMethod(comparison)}`.trim(),
    },
    ...section('Only in the base', onlyInBase),
    ...section('Only in the candidate', onlyInCandidate),
    ...section('Thresholds', thresholds.map(describeThreshold)),
  ];
}

/** Leaves out those that stand beside the verdict already. */
export function otherWarnings({ warnings }: Comparison): Comparison['warnings'] {
  return warnings.filter(({ code }) => !TOLD_WITH_VERDICT.includes(code));
}

export function comparisonWarningLines(comparison: Comparison): string[] {
  return otherWarnings(comparison).map(({ code, message }) => `[${code}] ${message}`);
}

export function warningsOutline(lines: string[]): Block[] {
  return section('Warnings', lines);
}

export const LISTING_COLUMNS: Column<RunListing>[] = [
  textColumn('id', ({ id }) => id),
  {
    ...textColumn<RunListing>('started', ({ startedAt }) => formatDate(startedAt)),
    value: ({ startedAt }) => startedAt,
  },
  textColumn('experiment', ({ name }) => name),
  textColumn('label', ({ label }) => label ?? undefined),
  textColumn('commit', ({ commit }) => commit?.slice(0, 7)),
  numberColumn('cells', ({ cells }) => cells, formatCount),
  numberColumn('trials', ({ trials }) => trials, formatCount),
  textColumn('status', ({ status }) => status),
];

export function listingTable(runs: RunListing[]): Table {
  return tableOf('Runs', LISTING_COLUMNS, runs);
}
