// Sends each request that only reads, before the tables grow and after, to see what their size does to it.
import { SingleSender } from '../engines/single-sender.ts';
import type { CellPlan } from '../experiment/cell.ts';
import { WHOLE } from '../pacing/shares.ts';
import { askUntilUp, wiringFor } from '../trial/first-contact.ts';
import type { RunningTarget } from '../trial/with-target.ts';
import { isWrite } from '../workload/steps.ts';
import { Workload } from '../workload/workload.ts';

export interface Read {
  entry: number;
  name: string;
  status: number | undefined;
  error: string | undefined;
  bytes: number;
  ms: number;
}

/** One entry for each name. */
export function readEntries({ workload: { entries } }: CellPlan): number[] {
  const reading = [...entries.entries()].filter(
    ([, { steps }]) => !steps.some((step) => isWrite(step) || step.stream || step.message),
  );
  const names = reading.map(([, { steps }]) => steps[0]?.name);
  return reading.flatMap(([entry], at) => (names.indexOf(names[at]) === at ? entry : []));
}

/** It ends after a request that timed out, since the server is still busy with that. */
export async function sendReads(
  cell: CellPlan,
  entries: number[],
  { endpoint, target, signal }: RunningTarget,
  timeoutMs: number,
): Promise<Read[]> {
  const workload = new Workload(cell.workload, { seed: 'data', share: WHOLE, endpoint });
  const reads: Read[] = [];
  await SingleSender.use(wiringFor(endpoint, cell), signal, async (sender) => {
    for (const entry of entries) {
      const visit = workload.visitTo(entry);
      for (const { name } of cell.workload.entries[entry]?.steps ?? []) {
        const began = performance.now();
        // An application may still be loading when its port is open.
        const { status, error, reply, at } = await (target && reads.length === 0
          ? askUntilUp(sender, visit, target)
          : sender.send(visit, timeoutMs));
        signal.throwIfAborted();
        target?.requireOwnData();
        reads.push({
          entry,
          name,
          status,
          error,
          bytes: reply?.body?.length ?? reply?.unkeptBytes ?? 0,
          ms: at - began,
        });
        if (error === 'ETIMEDOUT') return;
        if (error !== undefined || !visit.advance()) break;
      }
    }
  });
  return reads;
}
