// How a database goes about a statement, and how the sides' indexes differ. None of it holds a value.
import { z } from 'zod';

const step = z.object({
  /** A scan goes through a table, or all of an index, and a search goes straight to some rows. */
  kind: z.enum(['scan', 'search', 'sort']),
  table: z.string().optional(),
  rows: z.number().int().nonnegative().optional(),
  index: z.string().optional(),
  /** The columns that a search goes by. */
  by: z.array(z.string()).optional(),
  /** Set on a scan that nothing keeps from ending at its limit. */
  endsEarly: z.boolean().optional(),
  /** Set when only this side has the index. */
  isOwnIndex: z.boolean().optional(),
  /** Set on a scan or a sort when the other side's request does the same to the table, in any statement. */
  isOnBothSides: z.boolean().optional(),
});

export const planRecord = z.object({
  /** The statement. */
  text: z.string(),
  /** In the database's own words. */
  lines: z.array(z.string()),
  steps: z.array(step),
});

export const loneIndex = z.object({
  /** The one that has it. */
  side: z.enum(['base', 'candidate']),
  table: z.string(),
  name: z.string(),
  parts: z.array(z.string()),
  /** Set when an index of the other side begins with the same parts, and so does its work. */
  isCovered: z.boolean().optional(),
});

export type PlanStep = z.infer<typeof step>;
export type Plan = z.infer<typeof planRecord>;
export type LoneIndex = z.infer<typeof loneIndex>;
