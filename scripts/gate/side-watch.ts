import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { Side, TrialRecord } from '../../runners/record/records.ts';
import { PathInspector } from '../../targets/inspection/path-uses.ts';
import type { Relocation } from '../../targets/relocation.ts';
import type { Subject } from '../measuring/policy.ts';
import type { Gate } from './gate.ts';
import { judgeCrossover } from '../sides/crossover.ts';
import { isInspected, type Site } from '../sides/site.ts';

export interface WatchedSubject extends Subject {
  /** Takes its trial before that is stored. Throws when it ran the other side's code. */
  vet(trial: TrialRecord): TrialRecord;
}

function inspectedIn(site: Site | undefined): Relocation | undefined {
  return site && isInspected(site) ? site.relocation : undefined;
}

/** With `inspects`, what each side uses is looked into, and a checkout that fails is explained. */
export function watched(gate: Gate, side: Side, cell: CellPlan, inspects: boolean): WatchedSubject {
  const run = gate[side];
  const site = gate.sites?.[side];
  const checkout = inspects ? site?.checkout : undefined;
  const relocation = inspects ? inspectedIn(site) : undefined;
  const commands =
    cell.target.kind === 'started' ? cell.target.spec.services.flatMap(({ command = [] }) => command) : [];
  // If one side carries the inspector, both do, or what it costs would count as a difference.
  const isEitherInspected = inspects && Object.values(gate.sites ?? {}).some(inspectedIn);
  const instrument = isEitherInspected ? new PathInspector(relocation, commands) : undefined;
  return {
    run,
    cell,
    instrument,
    vet(trial: TrialRecord): TrialRecord {
      instrument?.close();
      const warnings = [
        ...(relocation && instrument ? judgeCrossover(side, instrument.uses, relocation) : []),
        ...(site?.checkout?.data.warnings() ?? []),
      ];
      run.run.warnings.push(
        ...warnings.filter(({ message }) => !run.run.warnings.some((known) => known.message === message)),
      );
      return checkout && trial.status === 'failed'
        ? { ...trial, error: `${trial.error}\n${checkout.explainFailure()}` }
        : trial;
    },
  };
}
