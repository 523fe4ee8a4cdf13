import type { BackingCpu } from '../analysis/change/backing-cpu.ts';
import { differsFromFigures, isLikelyRegression } from '../analysis/change/change.ts';
import type { Comparison } from '../results/comparison.ts';
import type { FunctionChange } from '../analysis/cause/function-changes.ts';
import { METRICS, type Metric } from '../analysis/metrics.ts';
import { isWithinMargin, type RequestComparison, type Shift } from '../analysis/change/request-comparison.ts';
import { frameLabel } from '../notation/frames.ts';
import { formatChange, formatChangeInterval, formatMs, formatShare } from '../notation/numbers.ts';
import { countRows } from './count-rows.ts';
import { type Table, numberColumn, tableOf, textColumn } from './tables.ts';

type Row = Omit<RequestComparison, 'name'>;

/** Never at odds with the interval beside it. */
function verdictLabel(row: Row, higherIsBetter: boolean): string {
  const { verdict, margin, evidence } = row;
  if (verdict === null) return margin === null ? 'not gated' : 'not comparable';
  if (isLikelyRegression(row, higherIsBetter)) return 'likely regression';
  if (verdict !== 'inconclusive') return verdict.replaceAll('-', ' ');
  if (evidence?.disputed) return 'disputed';
  return isWithinMargin(row, higherIsBetter) ? 'within margin' : verdict;
}

function isUnlikeFigures({ base = 0, candidate = 0, ratio }: Partial<Shift>): boolean {
  return ratio !== undefined && differsFromFigures({ base, candidate, ratio });
}

/** From too few samples, a change that is at odds with the figures beside it is noise, and is not shown. */
function isMarked(row: Partial<Shift> & Partial<Pick<Row, 'verdict'>>): boolean {
  return isUnlikeFigures(row) && row.verdict !== 'too-few-samples';
}

function changeRow(title: string, { format, higherIsBetter }: Metric, row: Row): string[] {
  const { base = 0, candidate = 0, ratio, margin } = row;
  return [
    title,
    ...(ratio
      ? [
          format(base),
          format(candidate),
          isMarked(row)
            ? `*${formatChange(ratio.estimate)}`
            : isUnlikeFigures(row)
              ? '-'
              : formatChange(ratio.estimate),
          formatChangeInterval(ratio),
        ]
      : ['-', '-', '-', '-']),
    margin === null ? '-' : formatShare(margin),
    verdictLabel(row, higherIsBetter),
  ];
}

function backingRow({ base, candidate }: BackingCpu): string[] {
  const change = base > 0 ? formatChange(candidate / base) : '-';
  return ['backing CPU per request', formatMs(base), formatMs(candidate), change, '-', '-', 'not gated'];
}

/** An endpoint that is a regression gets these rows too. */
function detailsOf({ name, verdict, cpu, slowerInMix }: RequestComparison): [title: string, shift: Shift][] {
  const details = { [`CPU of ${name}, alone`]: cpu, [`median of ${name}, in the mix`]: slowerInMix };
  return Object.entries(details).flatMap(([title, shift]) =>
    shift && verdict === 'regression' ? [[title, shift]] : [],
  );
}

function requestRows(request: RequestComparison): string[][] {
  return [
    changeRow(`median of ${request.name}${request.turns ? ', alone' : ''}`, METRICS.p50, request),
    ...detailsOf(request).map(([title, shift]) =>
      changeRow(title, METRICS.p50, { ...shift, margin: null, verdict: null }),
    ),
  ];
}

/** Explains the table's mark. Empty where no row has it. */
export function figuresNote({ cells, paired, mode }: Comparison): string {
  const rows = cells.flatMap(({ metrics, requests }) => [
    ...metrics,
    ...requests,
    ...requests.flatMap(detailsOf).map(([, shift]) => shift),
  ]);
  const together = mode === 'together' ? ', and in some rows with both sides under load at once' : '';
  const why = paired
    ? `it is taken round by round${together}, so that swings in the machine's speed cancel`
    : 'it gives every round the same weight';
  return rows.some(isMarked) ? `A change marked * is not the ratio of the two figures: ${why}.` : '';
}

function rowsOf({
  metrics,
  requests,
  failures,
  backingCpu,
  counts = [],
}: Comparison['cells'][number]): string[][] {
  if (metrics.length === 0) return [];
  return [
    ...metrics.map((change) => changeRow(METRICS[change.metric].title, METRICS[change.metric], change)),
    ...(backingCpu ? [backingRow(backingCpu)] : []),
    ...requests.flatMap(requestRows),
    ...counts.flatMap(countRows),
    ['failures', formatShare(failures.base), formatShare(failures.candidate), '', '', '', failures.verdict],
  ];
}

export function comparisonTable({ cells, confidence }: Comparison): Table {
  const rows = cells.flatMap((cell) =>
    rowsOf(cell).map((row, index) => (cells.length > 1 ? [index === 0 ? cell.label : '', ...row] : row)),
  );
  const titles = [
    ...(cells.length > 1 ? ['cell'] : []),
    'metric',
    'base',
    'candidate',
    'change',
    `${formatShare(confidence)} interval`,
    'margin',
    'verdict',
  ];
  return {
    title: 'Changes',
    columns: titles.map((title) => ({ title, numeric: !['cell', 'metric', 'verdict'].includes(title) })),
    rows,
  };
}

export function differencesTable({ differences }: Comparison): Table {
  return tableOf(
    'What differed',
    (['kind', 'name', 'base', 'candidate'] as const).map((key) =>
      textColumn<Comparison['differences'][number]>(key, (row) => row[key]),
    ),
    differences,
  );
}

export function functionsTable(functions: FunctionChange[]): Table {
  const signed = (ms: number): string => `${ms < 0 ? '-' : '+'}${formatMs(Math.abs(ms))}`;
  const columns = [
    textColumn<FunctionChange>('function', frameLabel),
    numberColumn<FunctionChange>('base', ({ baseMs }) => baseMs, formatMs),
    numberColumn<FunctionChange>('candidate', ({ candidateMs }) => candidateMs, formatMs),
    numberColumn<FunctionChange>('change', ({ baseMs, candidateMs }) => candidateMs - baseMs, signed),
    textColumn<FunctionChange>('note', ({ significant }) => (significant ? undefined : 'within noise')),
  ];
  return tableOf('CPU per request, by function', columns, functions);
}
