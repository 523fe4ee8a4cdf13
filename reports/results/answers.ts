// A run's answers and the effects of its knobs, from one model for each scenario.
import { objectionTo } from '../analysis/best/eligibility.ts';
import { knobEffects, type KnobEffect } from '../analysis/best/knob-effects.ts';
import { modelOf } from '../analysis/best/model.ts';
import { rankingOf } from '../analysis/best/ranking.ts';
import type { Scenario } from '../analysis/best/scenarios.ts';
import { statementsOf } from '../analysis/best/statements.ts';
import type { Answer, RunResult } from '../analysis/result.ts';
import type { ThresholdCheck } from '../analysis/run/thresholds.ts';
import { describeAnswer, describeObjection } from '../sentences/answer.ts';

/** `thresholds` are those of each cell. One cell by itself raises no question. */
export function answersOf(
  scenarios: Scenario[],
  { knobs, cells }: Pick<RunResult, 'knobs' | 'cells'>,
  thresholds: ThresholdCheck[][],
): { answers: Answer[]; effects: KnobEffect[] } {
  const objections = cells.map(({ trials }, cell) => objectionTo(trials, thresholds[cell] ?? []));
  const modelled = (cells.length > 1 ? scenarios : []).map((scenario) => ({
    ...scenario,
    model: modelOf(cells, scenario.cells, scenario.objective, (cell) => objections[cell] === undefined),
  }));
  const effects = knobEffects(
    knobs,
    cells,
    modelled.map(({ model }) => model),
  );
  const answers = modelled.map(({ when, objective, model }): Answer => {
    const ranking = rankingOf(model, cells, when, objections);
    const statements = statementsOf(ranking, { knobs, cells, model, effects });
    const [best = null, ...ties] = ranking.slice(0, model.contenders.length).map(({ params }) => params);
    return {
      when,
      objective,
      best,
      ties,
      settled: model.settled && !statements.some((statement) => 'isSame' in statement && !statement.isSame),
      statements,
      text: describeAnswer({ when, objective, statements }),
      ranking: ranking.map((cell) =>
        cell.objection ? { ...cell, reason: describeObjection(cell.objection, objective) } : cell,
      ),
    };
  });
  return { answers, effects: effects.map(({ effect }) => effect) };
}
