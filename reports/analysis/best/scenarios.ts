// Cells that were asked the same thing, and so may be ranked against each other.
import { scenarioKnobs } from '../../../runners/record/question.ts';
import type { LoadRecord, Params, RunRecord } from '../../../runners/record/records.ts';
import type { Entrant } from '../../statistics/best.ts';
import { groupBy } from '../../statistics/groups.ts';
import { METRICS, samplesByRound, type MetricName } from '../metrics.ts';
import type { ComparedTrial } from '../result.ts';

export interface Scenario {
  when: Params;
  /** Indexes into the run's cells. */
  cells: number[];
  objective: MetricName;
}

export function pickKnobs(params: Params, keep: (knob: string) => boolean): Params {
  return Object.fromEntries(Object.entries(params).filter(([knob]) => keep(knob)));
}

export function differing(first: { params: Params }, second: { params: Params }): string[] {
  return Object.keys(first.params).filter((knob) => first.params[knob] !== second.params[knob]);
}

function usualObjective(loads: LoadRecord[]): MetricName {
  if (loads.every(({ streams }) => streams)) return 'firstEvent';
  // At a fixed rate, throughput is the same by design.
  return loads.every(({ model }) => model === 'closed') ? 'rps' : 'p50';
}

/** A gate and a capacity search measure each cell in its own time, so drift would pass for a difference between them. */
export function haveSharedRounds({ pairing, objective }: Pick<RunRecord, 'pairing' | 'objective'>): boolean {
  return !pairing && !objective;
}

export function scenariosOf(run: RunRecord): Scenario[] {
  const knobs = scenarioKnobs(run);
  const groups = groupBy([...run.cells.entries()], ([, { params }]) =>
    JSON.stringify(pickKnobs(params, (knob) => knobs.includes(knob))),
  );
  return [...groups].map(([when, members]) => ({
    when: JSON.parse(when) as Params,
    cells: members.map(([index]) => index),
    objective: run.question?.objective ?? usualObjective(members.map(([, { load }]) => load)),
  }));
}

/** Its logarithms are turned so that more is better. */
export function entrantOf(trials: ComparedTrial[], metric: MetricName, mayWin = true): Entrant {
  const sign = METRICS[metric].higherIsBetter ? 1 : -1;
  return {
    logs: new Map(
      [...samplesByRound(trials, metric)].map(([round, value]) => [round, sign * Math.log(value)]),
    ),
    mayWin,
  };
}
