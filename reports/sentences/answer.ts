// An answer's statements in words.
import type { Params } from '../../runners/record/records.ts';
import { differsFromFigures } from '../analysis/change/change.ts';
import { METRICS, type MetricName } from '../analysis/metrics.ts';
import type { Answer, Gain, Objection, Statement } from '../analysis/result.ts';
import { capitalized, listInWords, scenarioLabel, settingsLabel, someOf } from '../notation/labels.ts';
import { formatClaim, isToldAsFactor } from '../notation/numbers.ts';
import type { Ratio } from '../statistics/intervals.ts';
import { directionOf, formatDoubt, formatSpread, ROUNDING_SLACK } from './ratios.ts';

/** It follows the cell's name. */
export function describeObjection(objection: Objection, objective: MetricName): string {
  if (objection.kind === 'breach') return `breached ${objection.threshold}`;
  return {
    failed: 'could not be measured',
    incomplete: 'has no complete trial',
    failures: 'had failures',
    'no-figure': `has no figure for ${METRICS[objective].title}`,
  }[objection.kind];
}

function figureOf(value: number, objective: MetricName): string {
  const { title, format } = METRICS[objective];
  return (objective === 'rps' ? '' : `${title} `) + format(value);
}

function namesOf(cells: Params[]): string {
  return someOf(cells.map(settingsLabel), '; ');
}

function inverted({ estimate, low, high }: Ratio): Ratio {
  return { estimate: 1 / estimate, low: high && 1 / high, high: low && 1 / low };
}

function describeCost({ metric, amount }: Gain['costs'][number]): string {
  const { format, title, higherIsBetter } = METRICS[metric];
  return `${format(amount)} ${higherIsBetter ? 'less' : 'more'} ${metric === 'memory' ? 'memory' : title}`;
}

/** It follows the best cell's figure. */
function describeGain(gain: Gain, best: number, objective: MetricName): string {
  const { ratio, isReversed } = gain;
  const forward = isReversed ? inverted(ratio) : ratio;
  const isAtOdds = differsFromFigures({ base: gain.value, candidate: best, ratio: forward }, ROUNDING_SLACK);
  const basis = !isAtOdds ? '' : gain.isMean ? ' on average' : ' in a typical round';
  const costs = gain.costs.length > 0 ? `, for ${listInWords(gain.costs.map(describeCost))}` : '';
  // As a factor it reads the same either way, but 20% slower is 25% faster.
  if (isReversed && !isToldAsFactor(ratio)) {
    return `${costs}; ${settingsLabel(gain.over)} is ${formatClaim(ratio, directionOf(objective, ratio))}${basis}`;
  }
  const other = gain.areDefaults ? 'the defaults' : settingsLabel(gain.over);
  return `, ${formatClaim(forward, `${directionOf(objective, forward)} than ${other}`)}${basis}${costs}`;
}

/** `open` gives a first word its case. A knob's name keeps its own. */
function describeStatement(
  statement: Statement,
  objective: MetricName,
  open: (text: string) => string,
): string {
  switch (statement.kind) {
    case 'use':
      return open(`use ${settingsLabel(statement.settings)}.`);
    case 'any-will-do':
      return open('any setting will do.');
    case 'none-best':
      return open('no setting is clearly the best.');
    case 'none-eligible':
      return open('no setting can be recommended.');
    case 'only-cell':
      return statement.objection
        ? open(`it ${describeObjection(statement.objection, objective)}.`)
        : open(`${figureOf(statement.value, objective)}.`);
    case 'leads':
      return `${settingsLabel(statement.settings)} leads, at ${figureOf(statement.value, objective)}, but one round cannot tell that from noise.`;
    case 'figure': {
      const { value, gain } = statement;
      return `${capitalized(figureOf(value, objective))}${gain ? describeGain(gain, value, objective) : ''}.`;
    }
    case 'knobs':
    case 'ties': {
      const spread = statement.spread ?? Infinity;
      if (!statement.isSame) {
        const matter =
          statement.kind === 'knobs'
            ? `whether ${statement.knobs.join(' or ')} matters`
            : `it from ${namesOf(statement.cells)}`;
        return `Not enough data to tell ${matter}${formatDoubt(spread)}.`;
      }
      const average = statement.onAverage ? ' on average' : '';
      const claim =
        statement.kind === 'knobs'
          ? `${listInWords(statement.knobs)} ${statement.knobs.length > 1 ? 'make' : 'makes'} no difference${average}`
          : `As good${average}: ${namesOf(statement.cells)}`;
      return `${claim} (within ${formatSpread(spread)}).`;
    }
    case 'better-on-average':
      return `Better on average, though not clearly among the best cells: ${namesOf(statement.cells)}.`;
    case 'avoid':
      return `Avoid ${namesOf(statement.cells)}.`;
    case 'flattered':
      return `The machine's speed changed between rounds, and not every cell ran in all of them, which flatters the figure of ${namesOf(statement.cells)}.`;
    case 'ruled-out':
      return `Ruled out: ${namesOf(statement.cells)} (${describeObjection(statement.objection, objective)}).`;
  }
}

export function describeAnswer({
  when,
  objective,
  statements,
}: Pick<Answer, 'when' | 'objective' | 'statements'>): string {
  const scenario = Object.keys(when).length > 0 ? `${scenarioLabel(when)}: ` : '';
  const open = (text: string): string => (scenario ? text : capitalized(text));
  return scenario + statements.map((statement) => describeStatement(statement, objective, open)).join(' ');
}
