// Grows both sides' tables, before anything is counted or timed.
import { dataWarnings } from '../../reports/sentences/data.ts';
import { stallingReads } from '../../runners/data/findings.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { DataRecord } from '../../runners/record/data.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Settings } from '../measuring/settings.ts';
import { GrowthError, growSites } from '../sides/growth.ts';
import type { Gate } from './gate.ts';

/** Of the budget. */
const MOST_CHARGED = 1 / 3;

/** Gives the names that it took out. A cell keeps what a threshold names, and is never left with nothing. */
function leaveOut(names: string[], cell: CellPlan): string[] {
  const gone = names.filter((name) => !cell.thresholds.some(({ request }) => request === name));
  const namesIn = (entries: CellPlan['workload']['entries']): string[] =>
    entries.flatMap(({ steps }) => steps.map(({ name }) => name));
  const [all, entries] = [
    namesIn(cell.workload.entries),
    cell.workload.entries.filter(({ steps }) => !steps.some(({ name }) => gone.includes(name))),
  ];
  if (entries.length === 0) return [];
  cell.workload = { ...cell.workload, entries };
  return all.filter((name) => !namesIn(entries).includes(name));
}

/** A gate on grown data should take no longer than another, so the usual budget pays for the growing. */
function chargeBudget(gate: Gate, spentMs: number): void {
  if (!gate.hasUsualBudget) return;
  gate.budgetMs -= 1000 * Math.floor(Math.min(spentMs, MOST_CHARGED * gate.budgetMs) / 1000);
  for (const { run } of [gate.base, gate.candidate]) if (run.pairing) run.pairing.budgetMs = gate.budgetMs;
}

/** Returns why the candidate does not serve, which is a verdict. */
export async function growFirst(gate: Gate, { observer, signal }: Settings): Promise<string | undefined> {
  const [{ base, candidate, sites }, began] = [gate, performance.now()];
  if (!sites || !candidate.experiment.data) return undefined;
  const tell = (activity: string): void => observer.onActivity?.(`data: ${activity}`);
  let grown: DataRecord[];
  try {
    grown = await growSites(
      [
        [sites.base, base.experiment],
        [sites.candidate, candidate.experiment],
      ],
      { signal, tell },
    );
  } catch (error) {
    if (!(error instanceof GrowthError)) throw error;
    if (error.experiment === candidate.experiment) return error.message;
    throw new TargetError(`The base's data could not be made. ${error.message}`);
  }
  const stalling = stallingReads(grown[0]);
  chargeBudget(gate, performance.now() - began);
  const gone = new Set<string>();
  for (const [at, { run, experiment }] of [base, candidate].entries()) {
    run.data = grown[at];
    if (run.data) run.warnings.push(...dataWarnings(run.data));
    for (const name of experiment.cells.flatMap((cell) => leaveOut(stalling, cell))) gone.add(name);
  }
  const routes = [...gone].map((route) => ({ route, reason: 'too slow on the grown data' }));
  if (routes.length > 0) candidate.run.leftOut = [...routes, ...(candidate.run.leftOut ?? [])];
  return undefined;
}
