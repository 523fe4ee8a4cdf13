// The counting pass, before a gate's budget begins.
import { realpathSync } from 'node:fs';
import { isSuspect } from '../../reports/analysis/work/counted-work.ts';
import { describeEarlyCounts } from '../../reports/results/early-counts.ts';
import { countWork } from '../../runners/counting/counting-pass.ts';
import type { EndpointPlan } from '../../runners/trial/endpoint-turns.ts';
import { messageOf } from '../../targets/input/input-error.ts';
import type { Settings } from '../measuring/settings.ts';
import { changedFiles } from '../sides/changes.ts';
import type { Gate } from './gate.ts';

/** A side is counted for as long as the budget, which may be meant for a mere glance at the times. */
const LEAST_LIMIT_MS = 60_000;

/** Leaves what it counted in the candidate's run, and tells of it at once. */
export async function countFirst(
  { base, candidate, sites, margins, budgetMs }: Gate,
  { observer, signal }: Settings,
): Promise<void> {
  if (!sites) return;
  observer.onActivity?.('counting calls and statements');
  const sharesData =
    candidate.experiment.gate?.shared?.length ||
    candidate.run.warnings.some(({ code }) => code === 'shared-database');
  try {
    candidate.run.work = await countWork({
      experiments: { base: base.experiment, candidate: candidate.experiment },
      roots: { base: realpathSync(sites.base.root), candidate: realpathSync(sites.candidate.root) },
      changed: candidate.run.pairing?.sameCode ? [] : changedFiles(sites),
      mayWrite: sites.base.checkout !== undefined && sites.candidate.checkout !== undefined && !sharesData,
      longestSideMs: Math.max(budgetMs, LEAST_LIMIT_MS),
      seed: candidate.run.seed,
      signal,
    });
    const lines = describeEarlyCounts(candidate.run.work, margins, candidate.run.cells);
    for (const line of lines) observer.onNews?.(line);
    // Left to the first timed server, this would come out of the budget.
    for (const { checkout } of [sites.base, sites.candidate]) checkout?.data.refresh();
  } catch (error) {
    const advice = `Counting failed: ${messageOf(error)} To go without, give --no-counts.`;
    candidate.run.work = { cells: [], advice: [advice] };
  }
}

/** Those that run the change, or whose counts differ, come first. */
export function suspectsFirst(endpoints: EndpointPlan[], { candidate }: Gate, cell: number): EndpointPlan[] {
  const counted = candidate.run.work?.cells.find((each) => each.cell === cell)?.requests ?? [];
  const suspects = new Set(counted.filter(isSuspect).map(({ name }) => name));
  const rank = ({ names }: EndpointPlan): number => Number(names.some((name) => suspects.has(name)));
  return endpoints.toSorted((a, b) => rank(b) - rank(a));
}
