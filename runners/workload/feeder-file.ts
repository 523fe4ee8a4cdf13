import { InputError } from '../../targets/input/input-error.ts';
import { readText } from '../../targets/input/text-file.ts';
import { LIMITS } from '../limits.ts';
import { csvRows } from './feeder-csv.ts';
import { jsonRows } from './feeder-json.ts';
import type { FeederOptions, Rows } from './feeder-rows.ts';

/** Returns the asked-for columns of every row, in the order asked. */
export function readFeederRows(file: string, options: FeederOptions): Rows {
  const text = readText(file, {
    maxBytes: LIMITS.feederBytes,
    encoding: options.encoding,
    warn: options.warn,
    keepsLineEnds: true,
  });
  const isJson =
    /\.(jsonl?|ndjson)$/i.test(file) || (!/\.[ct]sv$/i.test(file) && /^\s*(\[\s*)?\{/.test(text));
  const rows = (isJson ? jsonRows : csvRows)(text, file, options);
  if (rows.length === 0) throw new InputError(`${file} has no rows of data. Add at least one.`);
  return rows;
}
