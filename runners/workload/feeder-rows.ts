import { InputError } from '../../targets/input/input-error.ts';
import { LIMITS } from '../limits.ts';
import type { FeederSpec } from './spec.ts';

export interface FeederOptions {
  /** The columns that requests use. They tell the header from a title above it. */
  columns: string[];
  delimiter?: string;
  encoding?: string;
  warn(message: string): void;
}

export type Rows = FeederSpec['rows'];

export function addRow(rows: Rows, row: unknown[], file: string): void {
  if (rows.push(row) > LIMITS.feederRows) {
    throw new InputError(
      `${file} has more than ${LIMITS.feederRows.toLocaleString('en-US')} rows. Use a sample of it.`,
    );
  }
}
