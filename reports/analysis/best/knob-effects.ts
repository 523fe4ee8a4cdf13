// What each value of a knob does, against the knob's first value. Cells of different scenarios are never compared.
import type { Params, Scalar } from '../../../runners/record/records.ts';
import { findEffects } from '../../statistics/effects.ts';
import { groupBy } from '../../statistics/groups.ts';
import { excludesZero, ratioFromLog } from '../../statistics/intervals.ts';
import type { CellResult, Finding, RunResult } from '../result.ts';
import type { Model } from './model.ts';
import { differing, pickKnobs } from './scenarios.ts';

export type KnobEffect = NonNullable<Finding['effect']>;
type Knob = RunResult['knobs'][number];

export interface PlacedEffect {
  effect: KnobEffect;
  /** The cells that it compares, by their indexes in the run: first the one with the baseline. */
  pairs: [number, number][];
}

interface Member {
  cell: number;
  params: Params;
  model: Model;
}

/** The chance that a mean over several pairs shows an effect where a knob has none. Single pairs have the rest of 5%. */
const MEANS_ALPHA = 0.025;

function membersOf(model: Model, cells: CellResult[]): Member[] {
  const modelled = new Set(model.order);
  return model.cells.flatMap((cell) => {
    const { params, measured } = cells[cell] as CellResult;
    return measured && modelled.has(cell) ? { cell, params, model } : [];
  });
}

/** Cells that differ in the knob alone. Where exclusions leave none, each cell and its nearest of the baseline. */
function pairsFor(knob: string, before: Member[], after: Member[]): [Member, Member][] {
  const restOf = ({ params }: Member): string => JSON.stringify(pickKnobs(params, (name) => name !== knob));
  const twins = new Map(before.map((member) => [restOf(member), member]));
  const pairUp = (find: (member: Member) => Member | undefined): [Member, Member][] =>
    after.flatMap((member): [Member, Member][] => {
      const twin = find(member);
      return twin ? [[twin, member]] : [];
    });
  const exact = pairUp((member) => {
    const twin = twins.get(restOf(member));
    return twin?.model === member.model ? twin : undefined;
  });
  if (exact.length > 0) return exact;
  return pairUp((member) =>
    before
      .filter(({ model }) => model === member.model)
      .reduce<Member | undefined>(
        (nearest, other) =>
          nearest && differing(nearest, member).length <= differing(other, member).length ? nearest : other,
        undefined,
      ),
  );
}

function changesIn([from, to]: [Member, Member]): NonNullable<KnobEffect['along']> {
  return differing(from, to).map((knob) => ({
    knob,
    baseline: from.params[knob] as Scalar,
    value: to.params[knob] as Scalar,
  }));
}

function effectsOf(
  { name: knob, values }: Knob,
  knobs: Knob[],
  members: Member[],
  told: Set<string>,
): PlacedEffect[] {
  const byValue = groupBy(members, ({ params }) => params[knob]);
  const [baseline, ...others] = values.filter((value) => byValue.has(value));
  const pairs = others.flatMap((value) =>
    pairsFor(knob, byValue.get(baseline) ?? [], byValue.get(value) ?? []),
  );
  const contenders = members.filter(({ cell, model }) => model.contenders.includes(cell));
  // Two knobs that are tied would each tell the same.
  const alike = [...groupBy(pairs, (pair) => JSON.stringify([changesIn(pair), pair[0].model.metric]))].filter(
    ([key]) => !told.has(key),
  );
  return alike.flatMap(([key, group]) => {
    const [first] = group as [[Member, Member]];
    const { metric } = first[0].model;
    const along = changesIn(first).filter((change) => change.knob !== knob);
    const isContext = (name: string): boolean =>
      !differing(...first).includes(name) &&
      knobs.some((other) => other.name === name && other.values.length > 1);
    const contrasts = group
      .map(([from, to]) => ({
        context: pickKnobs(to.params, isContext),
        pair: [from.cell, to.cell] as [number, number],
        ...to.model.gap(from.cell, to.cell),
      }))
      .filter(({ rounds }) => rounds > 0);
    const paired = new Set(contrasts.flatMap(({ pair }) => pair));
    const isOfKind = ({ params }: Member): boolean =>
      first.some((side) => differing(...first).every((name) => params[name] === side.params[name]));
    const unpaired = contenders.filter((member) => isOfKind(member) && !paired.has(member.cell));
    told.add(key);
    if (contrasts.length === 0) return [];
    const contexts = unpaired.map(({ params }) => params);
    return findEffects(contrasts, MEANS_ALPHA / alike.length, contexts).map((found): PlacedEffect => ({
      effect: {
        knob,
        baseline: baseline as Scalar,
        value: first[1].params[knob] as Scalar,
        ...(along.length > 0 && { along }),
        when: found.when,
        metric,
        ratio: ratioFromLog(found.logRatio),
        detected: excludesZero(found.logRatio),
        ...(found.isAverage && { onAverage: true }),
        rounds: Math.max(...found.contrasts.map(({ rounds }) => rounds)),
      },
      pairs: found.contrasts.map(({ pair }) => pair),
    }));
  });
}

/** Those that are real come first, the largest ahead; then the others, the most general ahead. */
export function knobEffects(knobs: Knob[], cells: CellResult[], models: Model[]): PlacedEffect[] {
  const members = models.flatMap((model) => membersOf(model, cells));
  const told = new Set<string>();
  const sizeOf = ({ ratio }: KnobEffect): number => Math.abs(Math.log(ratio.estimate));
  const narrowness = ({ detected, ratio, when }: KnobEffect): number =>
    detected || ratio.low === null ? 0 : Object.keys(when).length;
  return knobs
    .flatMap((knob) => effectsOf(knob, knobs, members, told))
    .toSorted(
      ({ effect: a }, { effect: b }) =>
        Number(b.detected) - Number(a.detected) || narrowness(a) - narrowness(b) || sizeOf(b) - sizeOf(a),
    );
}
