// The data that a run was measured on, where its experiment has `data`.
import { z } from 'zod';

const count = z.number().int().nonnegative();

export const dataRecord = z.object({
  /** As a fresh server found them. Lookup tables and the like are left out. */
  tables: z.array(z.object({ name: z.string(), rows: count, grownFrom: count.optional() })),
  /** These had no row to copy. */
  empty: z.array(z.string()),
  /** Each reason completes "..., because". */
  notGrown: z.array(z.object({ table: z.string(), reason: z.string() })),
  /** The reads whose replies grew with the tables. One without `bytes` was given up after `ms`. */
  heavy: z.array(z.object({ name: z.string(), bytes: count.optional(), ms: count })),
  /** The reads that succeeded only before the tables grew. */
  failing: z.array(z.string()),
});

export type DataRecord = z.infer<typeof dataRecord>;
