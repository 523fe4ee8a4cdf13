import { createRequire } from 'node:module';
import type * as Csv from 'csv-parse/sync';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { readText } from '../../targets/input/text-file.ts';
import { LIMITS } from '../experiment/limits.ts';
import { parseJsonKeepingIds } from './json-path.ts';
import type { FeederSpec } from './spec.ts';

export interface FeederOptions {
  /** The columns that requests use. They tell the header from a title above it. */
  columns: string[];
  delimiter?: string;
  encoding?: string;
  warn(message: string): void;
}

type Rows = FeederSpec['rows'];

const DELIMITERS = [',', ';', '\t', '|'];
const HEADER_SEARCH_LINES = 30;

/** Spreadsheets and people vary the case of a heading, pad it, and swap spaces for underscores. */
function normalize(heading: string): string {
  return heading
    .normalize()
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, ' ');
}

function parseCsv(text: string, options: Csv.Options): string[][] {
  const { parse } = createRequire(import.meta.url)('csv-parse/sync') as typeof Csv;
  return parse(text, {
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
    record_delimiter: '\n',
    ...options,
  }) as string[][];
}

function headingsOf(line: string, delimiter: string): string[] {
  try {
    return parseCsv(line, { delimiter })[0] ?? [];
  } catch {
    return [];
  }
}

function findHeader(
  lines: string[],
  file: string,
  { columns, delimiter }: FeederOptions,
): { line: number; delimiter: string; headings: string[] } {
  const declared = /^"?sep=(.)"?\s*$/i.exec(lines[0] ?? '')?.[1];
  const delimiters = [delimiter ?? declared ?? DELIMITERS].flat();
  const candidates = lines.flatMap((text, line) =>
    delimiters.map((each) => ({ line, delimiter: each, headings: headingsOf(text, each) })),
  );
  const holdsAll = ({ headings }: { headings: string[] }): boolean =>
    columns.every((column) => headings.map(normalize).includes(normalize(column)));
  const widest = (list: typeof candidates): (typeof candidates)[number] | undefined =>
    list.toSorted((a, b) => b.headings.filter(Boolean).length - a.headings.filter(Boolean).length)[0];
  const header = widest(candidates.filter(holdsAll));
  if (header) return header;
  const found = widest(candidates)?.headings.join(', ') || 'nothing';
  throw new InputError(
    `${file}: no header row has the columns ${columns.join(', ')}. Found: ${found}. Add or correct the header row.`,
  );
}

function csvRows(text: string, file: string, options: FeederOptions): Rows {
  const lines = text.split('\n', HEADER_SEARCH_LINES);
  const { line, delimiter, headings } = findHeader(lines, file, options);
  const indexes = options.columns.map((column) => {
    const exact = headings.filter((heading) => heading === column).length === 1;
    const matching = headings.flatMap((heading, index) =>
      (exact ? heading === column : normalize(heading) === normalize(column)) ? index : [],
    );
    if (matching.length > 1) {
      throw new InputError(`${file}:${line + 1}: two columns are named "${column}". Rename one.`);
    }
    return matching[0] ?? 0;
  });
  const rows: Rows = [];
  let last = { firstCell: '', number: 0 };
  const onRecord = (cells: string[], { lines: number }: { lines: number }): null => {
    if (number <= line + 1 || cells.every((cell) => cell === '') || cells.join() === headings.join()) {
      return null;
    }
    const surplus = cells.slice(headings.length).some(Boolean);
    if (surplus || indexes.some((index) => index >= cells.length)) {
      const remedy = surplus
        ? `Put quotes around a value that holds "${delimiter}".`
        : 'Complete or remove the line.';
      throw new InputError(
        `${file}:${number}: ${cells.length} values under ${headings.length} headings. ${remedy}`,
      );
    }
    addRow(
      rows,
      indexes.map((index) => cells[index]),
      file,
    );
    last = { firstCell: cells[0] ?? '', number };
    return null;
  };
  try {
    // Lines above the header are blanked, so that a stray quote in a title cannot swallow it.
    const table =
      '\n'.repeat(line) +
      text.slice(lines.slice(0, line).reduce((length, skipped) => length + skipped.length + 1, 0));
    parseCsv(table, { delimiter, on_record: onRecord as Csv.Options['on_record'] });
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new InputError(`${file}: ${messageOf(error).replace(/, value is .*/s, '')}. Check the quotes there.`);
  }
  if (/^(grand )?totals?:?$/i.test(last.firstCell)) {
    throw new InputError(
      `${file}:${last.number}: this looks like a row of totals. Remove it; if it is data, move it up.`,
    );
  }
  return rows;
}

function jsonLinesRows(text: string, file: string, { columns }: FeederOptions): Rows {
  const parse = (json: string, place: string): unknown => {
    try {
      return parseJsonKeepingIds(json);
    } catch {
      throw new InputError(
        `${place}: this is not valid JSON. Write one object on each line, or one array of objects.`,
      );
    }
  };
  const rows: Rows = [];
  const add = (record: unknown, place: string): void => {
    const missing = columns.find((column) => !Object.hasOwn(record ?? {}, column));
    if (missing !== undefined) {
      throw new InputError(`${place}: the key "${missing}" is missing. Every record needs it.`);
    }
    addRow(
      rows,
      columns.map((column) => (record as Record<string, unknown>)[column]),
      file,
    );
  };
  if (/^\s*\[/.test(text)) {
    (parse(text, file) as unknown[]).forEach((record, index) => add(record, `${file}, record ${index + 1}`));
  } else {
    text
      .split('\n')
      .forEach(
        (line, index) => line.trim() && add(parse(line, `${file}:${index + 1}`), `${file}:${index + 1}`),
      );
  }
  return rows;
}

function addRow(rows: Rows, row: unknown[], file: string): void {
  if (rows.push(row) > LIMITS.feederRows) {
    throw new InputError(
      `${file} has more than ${LIMITS.feederRows.toLocaleString('en-US')} rows. Use a sample of it.`,
    );
  }
}

/** Returns the asked-for columns of every row, in the order asked. */
export function readFeederRows(file: string, options: FeederOptions): Rows {
  const text = readText(file, {
    maxBytes: LIMITS.feederBytes,
    encoding: options.encoding,
    warn: options.warn,
  });
  const isJson = /\.(jsonl?|ndjson)$/i.test(file) || (!/\.[ct]sv$/i.test(file) && /^\s*\{/.test(text));
  const rows = (isJson ? jsonLinesRows : csvRows)(text, file, options);
  if (rows.length === 0) throw new InputError(`${file} has no rows of data. Add at least one.`);
  return rows;
}
