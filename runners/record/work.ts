// What a gate counted before it timed anything. The candidate's run holds it, for both sides.
import { z } from 'zod';
import { COUNT_NAMES } from './names.ts';
import { loneIndex, planRecord } from './plans.ts';
import { frameRecord } from './profile.ts';

const pair = z.object({ base: z.number().nonnegative(), candidate: z.number().nonnegative() });

/** `isChanged` is set when the sides differ in this function. */
const caller = frameRecord.extend({ isChanged: z.boolean().optional() });

/** The statements of one request that are the same but for their values. */
const statementGroup = z.object({
  /** Such as `SQLite`, or `PostgreSQL (db)` for the backing service of that name. */
  service: z.string(),
  /** Set where the requests use several of this service: its name, or that of its file. */
  database: z.string().optional(),
  text: z.string(),
  count: pair,
  /** For all of them, in the quickest repeat on a server that is being counted. It is no timed figure. */
  ms: pair,
  /** Set when the candidate's took far longer each, every time. */
  isSlower: z.boolean().optional(),
  /** In the candidate. */
  caller: caller.optional(),
});

/** A statement, or two of which one is the other reworded, whose plans differ. A side that sends neither has none. */
const planPair = z.object({
  service: z.string(),
  base: planRecord.optional(),
  candidate: planRecord.optional(),
  /** In the candidate. */
  caller: caller.optional(),
});

/** `from` is absent for a package that the base does not have. */
const versionChange = z.object({ name: z.string(), from: z.string().optional(), to: z.string() });

/** Each figure is absent where nothing could count it. The sides' figures are equal unless they surely differ. */
const requestWork = z.object({
  name: z.string(),
  calls: pair.optional(),
  statements: pair.optional(),
  replyBytes: pair.optional(),
  /** Those that changed most come first. */
  byStatement: z.array(statementGroup),
  plans: z.array(planPair).optional(),
  /** A library's function that now runs several times as often. */
  multiplied: frameRecord.extend({ calls: pair }).optional(),
  /** The packages that it runs, of those whose version changed. */
  packages: z.array(versionChange).optional(),
  /** Set when it runs a changed function. */
  runsChange: z.boolean().optional(),
  /** Set when the candidate's reply was a list without rows. */
  isEmptyList: z.boolean().optional(),
});

const reach = z.object({
  /** The changed functions that the candidate loaded, and that did not run. */
  unreached: z.array(frameRecord),
  /** Whether any changed code ran, on either side. */
  hasRun: z.boolean(),
  /** Why changed code may have run unseen. */
  doubt: z.enum(['other-language', 'no-probe', 'no-source-map', 'lost-process', 'not-all-sent']).optional(),
});

const cellWork = z.object({
  cell: z.number().int().nonnegative(),
  requests: z.array(requestWork),
  /** The counts that may lack a part, since a service could not be read or a process was lost. */
  partial: z.array(z.enum(COUNT_NAMES)).optional(),
});

export const workRecord = z.object({
  cells: z.array(cellWork),
  /** Absent when no code differs, or nothing was counted. */
  reach: reach.optional(),
  /** Installed packages whose version changed, and in which no request called a function. */
  idlePackages: z.array(versionChange).optional(),
  /** Those that only one side has, and the changed files that may be the cause. */
  indexes: z.array(loneIndex).optional(),
  migrations: z.array(z.string()).optional(),
  /** What could not be counted, and the remedy. */
  advice: z.array(z.string()),
});

export type CountName = (typeof COUNT_NAMES)[number];
export type Pair = z.infer<typeof pair>;
export type Caller = z.infer<typeof caller>;
export type StatementGroup = z.infer<typeof statementGroup>;
export type PlanPair = z.infer<typeof planPair>;
export type RequestWork = z.infer<typeof requestWork>;
export type CellWork = z.infer<typeof cellWork>;
export type VersionChange = z.infer<typeof versionChange>;
export type Reach = z.infer<typeof reach>;
export type WorkRecord = z.infer<typeof workRecord>;
