// A faster server writes more in the same time, and would then be measured on more data. Its twin catches up, untimed.
import { sum } from '../record/counts.ts';
import { isWrite } from '../workload/steps.ts';
import { phaseFor, type EndpointPlan } from './endpoint-turns.ts';
import type { LiveTrial } from './live-trial.ts';

/** Of what the other has written. */
const NEGLIGIBLE = 0.002;
const LONGEST_MS = 3000;

/** The entries that write, on servers whose data is their own. */
function writingEntries({ cell: { target, workload } }: LiveTrial): number[] {
  return target.kind === 'url'
    ? []
    : workload.entries.flatMap(({ steps }, entry) => (steps.some(isWrite) ? entry : []));
}

function visitsTo(entry: number, { visits }: LiveTrial): number {
  return sum(visits.map((own) => own?.[entry] ?? 0));
}

function owedBy(trial: LiveTrial, twins: LiveTrial[], entry: number): number {
  const most = Math.max(...twins.map((twin) => visitsTo(entry, twin)));
  const owed = most - visitsTo(entry, trial);
  return owed > NEGLIGIBLE * most ? owed : 0;
}

/** Gives whether they are even. A server whose writes are very slow does not get there in the time. */
export async function evenWrites(twins: LiveTrial[]): Promise<boolean> {
  const endsAt = performance.now() + LONGEST_MS;
  for (const trial of twins) {
    for (const entry of writingEntries(trial)) {
      const [owed, leftMs] = [owedBy(trial, twins, entry), endsAt - performance.now()];
      if (owed > 0 && leftMs > 0) {
        await trial.catchUp(phaseFor({ names: [], entries: [entry] }, leftMs, owed));
      }
    }
  }
  return twins.every((trial) => writingEntries(trial).every((entry) => owedBy(trial, twins, entry) === 0));
}

/** Whether it can be compared between servers that hold unequal data: what a write takes hardly depends on that. */
export function isWriting({ entries }: EndpointPlan, trial: LiveTrial): boolean {
  return entries.some((entry) => writingEntries(trial).includes(entry));
}
