// What an answer states: what to use, what it gains and costs, and what does not matter.
import type { Params } from '../../../runners/record/records.ts';
import { SAME_WITHIN } from '../../statistics/blocks.ts';
import { groupBy } from '../../statistics/groups.ts';
import { ratioFromLog, spreadOf } from '../../statistics/intervals.ts';
import { METRICS } from '../metrics.ts';
import type { RankedCell, Statement } from '../result.ts';
import { gainOf, type Evidence } from './gain.ts';
import type { KnobEffect } from './knob-effects.ts';
import { differing, pickKnobs } from './scenarios.ts';

/** What is known of how some contenders differ. */
interface Closeness {
  /** Findings that tell them apart on average, by way of other cells. */
  leanings: KnobEffect[];
  spread: number;
  onAverage: boolean;
}

function isContender({ standing }: RankedCell): boolean {
  return standing === 'best' || standing === 'tied';
}

/** In each group, those that differ least from the best. */
function nearest(
  cells: RankedCell[],
  best: RankedCell,
  groupOf: (cell: RankedCell) => unknown,
): RankedCell[][] {
  return [...groupBy(cells, groupOf).values()].map((group) => {
    const least = Math.min(...group.map((cell) => differing(cell, best).length));
    return group.filter((cell) => differing(cell, best).length === least);
  });
}

/** A finding speaks for the pairs that it covers, so that one difference has one figure. */
function closenessOf(best: RankedCell, others: RankedCell[], { model, effects }: Evidence): Closeness {
  const cells = new Set([best, ...others].map(({ cell }) => cell));
  const among = effects.flatMap(({ effect, pairs }) => {
    const own = pairs.filter((pair) => pair.every((cell) => cells.has(cell)));
    return own.length > 0 ? { effect, covered: own.filter((pair) => pair.includes(best.cell)).flat() } : [];
  });
  const covered = new Set(among.flatMap((each) => each.covered));
  const ratios = [
    ...among.map(({ effect }) => effect.ratio),
    ...others.flatMap(({ cell }) =>
      covered.has(cell) ? [] : ratioFromLog(model.gap(best.cell, cell).interval),
    ),
  ];
  return {
    leanings: among.flatMap(({ effect }) => (effect.detected ? effect : [])),
    spread: Math.max(...ratios.map(spreadOf)),
    onAverage: among.some(({ effect }) => effect.onAverage),
  };
}

/** Those that are the same, then those of which too little is known. */
function inTwoKinds<Subject>(
  entries: [Subject, Closeness][],
): { subjects: Subject[]; isSame: boolean; spread: number | null; onAverage: boolean }[] {
  return [true, false].flatMap((isSame) => {
    const kind = entries.filter(
      ([, { leanings, spread }]) => leanings.length === 0 && spread <= SAME_WITHIN === isSame,
    );
    if (kind.length === 0) return [];
    const spread = Math.max(...kind.map(([, closeness]) => closeness.spread));
    return {
      subjects: kind.map(([subject]) => subject),
      isSame,
      spread: Number.isFinite(spread) ? spread : null,
      onAverage: isSame && kind.some(([, { onAverage }]) => onAverage),
    };
  });
}

function betterSideOf(effect: KnobEffect): Params {
  const side = effect.ratio.estimate > 1 === METRICS[effect.metric].higherIsBetter ? 'value' : 'baseline';
  return Object.fromEntries([effect, ...(effect.along ?? [])].map((change) => [change.knob, change[side]]));
}

function ruledOut(cells: RankedCell[]): Statement[] {
  return [...groupBy(cells, ({ objection }) => JSON.stringify(objection)).values()].flatMap((alike) => {
    const objection = alike[0]?.objection;
    return objection ? { kind: 'ruled-out', cells: alike.map(({ params }) => params), objection } : [];
  });
}

function ifAny(subjects: unknown[], statement: Statement): Statement[] {
  return subjects.length > 0 ? [statement] : [];
}

/** The cells whose figures look better than their standings. Of those that are ruled out, also the ones `isNear` the advice. */
function caveatsOf(
  ranking: RankedCell[],
  { model }: Evidence,
  isNear: (cell: RankedCell) => boolean,
): Statement[] {
  const sign = METRICS[model.metric].higherIsBetter ? 1 : -1;
  const [best, lastTie] = [ranking[0], ranking.findLast(isContender)];
  const outshines = (cell: RankedCell, other: RankedCell | undefined): boolean =>
    cell.value !== null && sign * (cell.value - (other?.value ?? 0)) > 0;
  const flattered = ranking.filter(
    (cell) => !cell.objection && (outshines(cell, best) || (!isContender(cell) && outshines(cell, lastTie))),
  );
  const out = ranking.filter(({ objection }) => objection);
  const isOnlyOneLeft = out.length === ranking.length - 1;
  return [
    ...ifAny(flattered, { kind: 'flattered', cells: flattered.map(({ params }) => params) }),
    ...ruledOut(out.filter((cell) => isOnlyOneLeft || outshines(cell, best) || isNear(cell))),
  ];
}

export function statementsOf(ranking: RankedCell[], evidence: Evidence): Statement[] {
  const [best, ...others] = ranking as [RankedCell, ...RankedCell[]];
  const value = best.value ?? 0;
  if (others.length === 0) return [{ kind: 'only-cell', value, objection: best.objection }];
  if (best.objection) return [{ kind: 'none-eligible' }, ...ruledOut(ranking)];
  const [tied = [], behind = []] = ['tied', 'behind'].map((kind) =>
    others.filter(({ standing }) => standing === kind),
  );
  if (
    tied.length > 0 &&
    behind.length === 0 &&
    tied.every(({ cell }) => evidence.model.gap(best.cell, cell).interval.high === Infinity)
  ) {
    return [{ kind: 'leads', settings: best.params, value }, ...caveatsOf(ranking, evidence, () => false)];
  }

  const varied = Object.keys(best.params).filter((knob) =>
    others.some(({ params }) => params[knob] !== best.params[knob]),
  );
  // A knob is left open when the best cell can take any other of its values and stay a contender.
  const openKnobs = varied.flatMap((knob): [string, Closeness][] => {
    const changed = [...tied, ...behind].filter(({ params }) => params[knob] !== best.params[knob]);
    const neighbours = nearest(changed, best, ({ params }) => params[knob]).flat();
    return neighbours.length > 0 && neighbours.every(isContender)
      ? [[knob, closenessOf(best, neighbours, evidence)]]
      : [];
  });
  const open = openKnobs.map(([knob]) => knob);
  const advised = varied.filter((knob) => !open.includes(knob));
  const followsAdvice = (cell: RankedCell): boolean =>
    differing(cell, best).every((knob) => open.includes(knob));
  const nameOf = (cell: RankedCell): Params =>
    pickKnobs(cell.params, (knob) => differing(cell, best).includes(knob));
  const ties = nearest(
    tied.filter((cell) => !followsAdvice(cell)),
    best,
    ({ params }) => JSON.stringify(advised.map((knob) => params[knob])),
  ).map(([cell = best]): [Params, Closeness] => [nameOf(cell), closenessOf(best, [cell], evidence)]);
  const leanings = [...openKnobs, ...ties].flatMap(([, closeness]) => closeness.leanings.map(betterSideOf));
  const traps = behind.filter(followsAdvice);
  const isAllSame =
    tied.length === others.length && openKnobs.every(([, { spread }]) => spread <= SAME_WITHIN);
  return [
    advised.length > 0
      ? { kind: 'use', settings: pickKnobs(best.params, (knob) => advised.includes(knob)) }
      : { kind: isAllSame && leanings.length === 0 ? 'any-will-do' : 'none-best' },
    { kind: 'figure', value, gain: gainOf(best, behind, open, evidence) },
    ...inTwoKinds(openKnobs).map(({ subjects, ...rest }): Statement => ({
      kind: 'knobs',
      knobs: subjects,
      ...rest,
    })),
    ...inTwoKinds(ties).map(({ subjects, ...rest }): Statement => ({
      kind: 'ties',
      cells: subjects,
      ...rest,
    })),
    ...ifAny(leanings, {
      kind: 'better-on-average',
      cells: [...new Map(leanings.map((settings) => [JSON.stringify(settings), settings])).values()],
    }),
    ...ifAny(traps, { kind: 'avoid', cells: traps.map(nameOf) }),
    ...caveatsOf(ranking, evidence, (cell) => followsAdvice(cell) || differing(cell, best).length === 1),
  ];
}
