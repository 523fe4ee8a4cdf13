// What a run showed, in sentences.
import { areAllRedirects, describeTally } from '../../runners/record/counts.ts';
import { describeRatio, formatDoubt, formatSpread } from './ratios.ts';
import { SAME_WITHIN } from '../statistics/blocks.ts';
import { spreadOf } from '../statistics/intervals.ts';
import { listInWords } from '../notation/labels.ts';
import { formatCount, formatMs, formatRate, plural } from '../notation/numbers.ts';
import { activationOf, type Activation } from '../analysis/best/activation.ts';
import type { KnobEffect } from '../analysis/best/knob-effects.ts';
import { METRICS } from '../analysis/metrics.ts';
import type { CellResult, Finding, RunResult } from '../analysis/result.ts';

const MOST_SHOWN = 6;

function describeEffect(
  { knob, baseline, value, along = [], when, metric, ratio, detected, onAverage }: KnobEffect,
  isOnlyValue: boolean,
): string {
  const conditions = Object.entries(when).map(([name, setting]) => `${name} is ${setting}`);
  const where =
    (onAverage ? ' on average' : '') + (conditions.length > 0 ? ` when ${listInWords(conditions)}` : '');
  const tied = (side: 'baseline' | 'value'): string =>
    along.length > 0 ? ` with ${listInWords(along.map((change) => `${change.knob} ${change[side]}`))}` : '';
  const [subject, other] = [`${knob} ${value}${tied('value')}`, `${baseline}${tied('baseline')}`];
  const claim = `${subject} ${metric === 'rps' ? 'is' : 'has'} ${describeRatio(metric, ratio, other)}${where}`;
  if (detected) return `${claim}.`;
  if (ratio.low === null) return `${claim}, but one round cannot tell that from noise.`;
  const change = isOnlyValue && along.length === 0 ? knob : `${subject}, against ${other},`;
  const [{ title }, spread] = [METRICS[metric], spreadOf(ratio)];
  return spread <= SAME_WITHIN
    ? `${change} makes no difference to ${title} (within ${formatSpread(spread)})${where}.`
    : `There is not enough data to tell whether ${change} changes ${title}${formatDoubt(spread)}${where}.`;
}

function describeActivation({ knob, onDemand, ahead }: Activation): string {
  return (
    `${knob} changes who waits for the start: with ${onDemand.value} the first request does, for ${formatMs(onDemand.waitMs)}. ` +
    `With ${ahead.value} it takes ${formatMs(ahead.waitMs)}, after a start of ${formatMs(ahead.startMs)}.`
  );
}

function describeEvent({
  action,
  service,
  atMs,
  lost,
  errors,
  trials,
  longestStallMs,
  recoveryMs,
}: CellResult['events'][number]): string {
  const losses =
    lost === 0 ? 'lost no request' : `lost ${plural(lost, 'request')} (${describeTally(errors)})`;
  const recovery =
    recoveryMs === null
      ? 'it had not recovered by the end'
      : recoveryMs === 0
        ? 'latency was not disturbed'
        : `recovery took up to ${formatMs(recoveryMs)}`;
  return `the ${action}${service ? ` of ${service}` : ''} at ${formatMs(atMs)} ${losses} in ${plural(trials, 'trial')}; the longest stall was ${formatMs(longestStallMs)}, and ${recovery}.`;
}

function describeCapacity({ capacityRps, capacity }: CellResult, objective: string): string {
  const ceiling = capacity?.probes.filter(({ passed }) => !passed).toSorted((a, b) => a.rate - b.rate)[0];
  const beyond = ceiling ? ` At ${formatRate(ceiling.rate)} req/s, ${ceiling.reason}.` : '';
  if (!capacityRps) {
    return capacity?.probes.every(({ fault }) => fault === 'breach')
      ? `no rate that was tried meets ${objective}.${beyond}`
      : `the search found no capacity for ${objective}.${beyond}`;
  }
  return `capacity is ${capacity?.limitedBy === 'server' ? '' : 'at least '}${formatRate(capacityRps)} req/s with ${objective}.${beyond}`;
}

function describeOnlyCell({
  summary: { rps, latencyMs, latencyCaveats, requests, statuses },
}: CellResult): string[] {
  const latency = (key: 'p50' | 'p99'): string =>
    (latencyCaveats[key] === 'lower-bound' ? 'at least ' : '') + formatMs(latencyMs?.[key] ?? 0);
  const outcome = `${formatCount(requests.ok)} of ${plural(requests.scheduled, 'request')} ${areAllRedirects(statuses) ? `were answered, all with redirects (${Object.keys(statuses).join(', ')})` : 'succeeded'}`;
  return latencyMs
    ? [
        `${outcome}, at ${formatRate(rps)} a second, with a median latency of ${latency('p50')} and a p99 of ${latency('p99')}.`,
      ]
    : [];
}

export function findingsOf(
  { knobs, cells, objective }: Pick<RunResult, 'knobs' | 'cells' | 'objective'>,
  knobEffects: KnobEffect[],
): Finding[] {
  const about = (cell: CellResult, text: string): Finding => ({
    text:
      cells.length > 1 ? `With ${cell.label}, ${text}` : text.replace(/^./, (letter) => letter.toUpperCase()),
  });
  if (objective) {
    const goal = listInWords(objective.map(({ text }) => text));
    return cells
      .filter(({ capacity }) => capacity?.probes.length)
      .map((cell) => about(cell, describeCapacity(cell, goal)));
  }
  const effects = knobEffects.map((effect, index): Finding => {
    const isOnlyValue = knobs.some(({ name, values }) => name === effect.knob && values.length === 2);
    // That a knob does nothing in some corner is of little interest.
    const isMinor =
      index >= MOST_SHOWN ||
      (index > 0 && !effect.detected && effect.ratio.low !== null && Object.keys(effect.when).length > 0);
    return { text: describeEffect(effect, isOnlyValue), ...(isMinor && { minor: true }), effect };
  });
  const activation = activationOf(knobs, cells);
  return [
    ...cells.flatMap((cell) => cell.events.map((event) => about(cell, describeEvent(event)))),
    ...(cells.length === 1 ? cells.flatMap(describeOnlyCell).map((text) => ({ text })) : []),
    ...effects,
    ...(activation ? [{ text: describeActivation(activation) }] : []),
  ];
}
