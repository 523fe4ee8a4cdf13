// A fresh server on the grown data: what it finds there, which once steps it takes, and how its reads fare.
import { withDatabases } from '../../targets/databases/databases.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Target } from '../../targets/target.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import { describeOnceFailure, sendOnceSteps, type OnceContext } from '../trial/once.ts';
import { withTarget } from '../trial/with-target.ts';
import { rowCountsIn, type RowCounts, type Seeding } from './first-server.ts';
import { sendReads, type Read } from './reads.ts';

export interface Proof {
  counts: RowCounts;
  reads: Read[];
}

export const READ_PATIENCE_MS = 2000;

/** A step that fails when it is sent again has left its mark in the data after all, and is not sent from then on. */
async function settleOnceSteps(cell: CellPlan, { kept }: Seeding, context: OnceContext): Promise<CellPlan> {
  for (;;) {
    const outcome = await sendOnceSteps(cell, context);
    const failure = describeOnceFailure(outcome);
    if (!failure) return outcome.cell;
    const failed = kept.steps[outcome.failedAt ?? -1];
    if (!failed?.isSentAgain) throw new TargetError(failure);
    failed.isSentAgain = false;
  }
}

/** Corrects `seeding.kept`, which later servers go by. `entries` are the reads to send. */
export async function proveLaterServer(
  planned: CellPlan,
  seeding: Seeding,
  entries: number[],
  { secrets, signal }: { secrets: Secrets; signal: AbortSignal },
): Promise<Proof> {
  const proof = await withTarget(planned, signal, async (running) => {
    const countAll = (): Promise<RowCounts> =>
      withDatabases((running.target as Target).databasePlaces, [], rowCountsIn);
    const found = await countAll();
    // A server, or its `before`, may empty a table at each start.
    const isLost = (table: string): boolean =>
      seeding.tables.some(({ name, rows }) => name === table && (found.get(name) ?? 0) < rows);
    for (const [index, step] of seeding.kept.steps.entries()) {
      const tables = seeding.filled[index] ?? [];
      step.isSentAgain ||= tables.length > 0 && tables.every(isLost);
    }
    const cell = await settleOnceSteps(planned, seeding, { ...running, secrets, seed: '' });
    return { counts: await countAll(), reads: await sendReads(cell, entries, running, READ_PATIENCE_MS) };
  });
  const left = entries.filter((entry) => !proof.reads.some((read) => read.entry === entry));
  const rest =
    left.length > 0 ? await proveLaterServer(planned, seeding, left, { secrets, signal }) : undefined;
  return { ...proof, reads: [...proof.reads, ...(rest?.reads ?? [])] };
}
