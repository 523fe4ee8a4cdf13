// What a run showed, in sentences.
import { describeTally } from '../../runners/record/counts.ts';
import type { Params, Scalar } from '../../runners/record/records.ts';
import { findEffects, type Contrast } from '../statistics/effects.ts';
import { excludesZero, ratioFromLog } from '../statistics/intervals.ts';
import { listInWords } from '../text/labels.ts';
import {
  formatChangeInterval,
  formatCount,
  formatMs,
  formatRate,
  formatSize,
  plural,
} from '../text/numbers.ts';
import { logRatiosByRound, samplesByRound } from './metrics.ts';
import type { CellResult, Finding, RunResult } from './result.ts';

type Knob = RunResult['knobs'][number];
type Effect = NonNullable<Finding['effect']>;

/** An interval whose ends are this far apart leaves room for a large effect. */
const TOO_WIDE = 1.6;

function describeEffect({ knob, baseline, value, when, metric, ratio, detected }: Effect): string {
  const conditions = Object.entries(when).map(([name, setting]) => `${name} is ${setting}`);
  const where = conditions.length > 0 ? ` when ${listInWords(conditions)}` : '';
  const { size, range } = formatSize(ratio);
  const up = ratio.estimate > 1;
  const claim =
    metric === 'rps'
      ? `is ${size} ${up ? 'faster' : 'slower'}`
      : `has ${size} ${up ? 'higher' : 'lower'} median latency`;
  if (detected) return `${knob} ${value} ${claim} than ${baseline} (${range})${where}.`;
  const measure = metric === 'rps' ? 'throughput' : 'median latency';
  const subject = `${knob} ${value} against ${baseline}${where}`;
  if (ratio.low === null || ratio.high === null) {
    return `${subject}: it ${claim} here, but one round cannot tell that from noise.`;
  }
  const vagueness = ratio.high / ratio.low > TOO_WIDE ? '; more rounds would narrow this' : '';
  return `${subject}: no detectable difference in ${measure} (${formatChangeInterval(ratio)})${vagueness}.`;
}

function knobEffects(
  { name: knob, values }: Knob,
  knobs: Knob[],
  cells: CellResult[],
  metric: Effect['metric'],
): Effect[] {
  const contextKnobs = knobs.filter((other) => other.name !== knob && other.values.length > 1);
  const contextOf = (params: Params): string =>
    JSON.stringify(Object.fromEntries(contextKnobs.map(({ name }) => [name, params[name]])));
  const samplesAt = (value: Scalar): Map<string, Map<number, number>> =>
    new Map(
      cells
        .filter(({ params }) => params[knob] === value)
        .map(({ params, trials }) => [contextOf(params), samplesByRound(trials, metric)]),
    );
  const [baseline, ...others] = values.filter((value) => cells.some(({ params }) => params[knob] === value));
  if (baseline === undefined) return [];
  const baselines = samplesAt(baseline);
  return others.flatMap((value) => {
    const contrasts = [...samplesAt(value)]
      .map(([key, samples]): Contrast => ({
        context: JSON.parse(key) as Params,
        logRatios: logRatiosByRound(baselines.get(key) ?? new Map<number, number>(), samples),
      }))
      .filter(({ logRatios }) => logRatios.size > 0);
    const effects = contrasts.length > 0 ? findEffects(contrasts) : [];
    return effects
      .map(({ when, logRatio, rounds }) => ({
        knob,
        baseline,
        value,
        when,
        metric,
        ratio: ratioFromLog(logRatio),
        detected: excludesZero(logRatio),
        rounds,
      }))
      .toSorted(
        (a, b) =>
          Number(b.detected) - Number(a.detected) ||
          Math.abs(Math.log(b.ratio.estimate)) - Math.abs(Math.log(a.ratio.estimate)),
      );
  });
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
  if (!capacityRps) return `no rate that was tried meets ${objective}.${beyond}`;
  return `capacity is ${capacity?.limitedBy === 'server' ? '' : 'at least '}${formatRate(capacityRps)} req/s with ${objective}.${beyond}`;
}

function describeOnlyCell({ summary: { rps, latencyMs, latencyCaveats, requests } }: CellResult): string[] {
  const latency = (key: 'p50' | 'p99'): string =>
    (latencyCaveats[key] === 'lower-bound' ? 'at least ' : '') + formatMs(latencyMs?.[key] ?? 0);
  const outcome = `${formatCount(requests.ok)} of ${plural(requests.scheduled, 'request')} succeeded`;
  return latencyMs
    ? [
        `${outcome}, at ${formatRate(rps)} a second, with a median latency of ${latency('p50')} and a p99 of ${latency('p99')}.`,
      ]
    : [];
}

export function findingsOf({
  knobs,
  cells,
  objective,
}: Pick<RunResult, 'knobs' | 'cells' | 'objective'>): Finding[] {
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
  const measured = cells.filter((cell) => cell.measured);
  // At a fixed rate, throughput is the same by design.
  const metric = cells.every(({ load }) => load.model === 'closed') ? 'rps' : 'p50';
  return [
    ...cells.flatMap((cell) => cell.events.map((event) => about(cell, describeEvent(event)))),
    ...(cells.length === 1 ? cells.flatMap(describeOnlyCell).map((text) => ({ text })) : []),
    ...knobs
      .flatMap((knob) => knobEffects(knob, knobs, measured, metric))
      .map((effect) => ({ text: describeEffect(effect), effect })),
  ];
}
