// Which endpoints got slower. In a mix every request waits behind the slow one, so each is judged by its own turns.
import { lostRequests, sum } from '../../../runners/record/counts.ts';
import type { Side } from '../../../runners/record/records.ts';
import { poolGenerations, tamed } from '../../statistics/generations.ts';
import { mean, median } from '../../statistics/intervals.ts';
import { TOTAL_ALPHA, type Verdict } from '../../statistics/stopping-rule.ts';
import type { ComparedTrial, EndpointFigures } from '../result.ts';
import { limitOf, type Standard } from './change.ts';
import { generationsOf, type Evidence, type Twins } from './evidence.ts';
import { SHOWN_ALPHA, judgeGenerations, type Generations } from './gate-rule.ts';
import type { RequestComparison } from './request-comparison.ts';
import { logRatios, medianOf, requestSamples } from './samples.ts';

/** What the whole mix showed, and its counts. */
export interface MixFindings {
  /** Chance is not what put these under suspicion, so the interval that is shown is enough to convict them. */
  provenWorse: string[];
  closedLoop: boolean;
  /** Of each request, by its name. */
  medians: Twins<Map<string, number>>;
  isRegression: boolean;
  /** Requests then wait longer merely because more of them come. */
  hasMoreThroughput: boolean;
}

/** Of the endpoints' part of the error budget. The rest is for their medians within the mix. */
const ALONE_SHARE = 0.75;
/** The chance that noise on any one endpoint keeps an unchanged gate from passing, twice over. */
const BLOCKING_ALPHA = 0.04;
const FAILING_TURNS_TO_CONVICT = 3;

function turnsIn(rounds: Twins<ComparedTrial>[], name: string): Twins<EndpointFigures>[] {
  return rounds.flatMap(([base, candidate]) =>
    (base.endpointTurns ?? []).flatMap((turn, index): Twins<EndpointFigures>[] => {
      const twin = candidate.endpointTurns?.[index];
      return twin && (turn.names.includes(name) || medianOf(turn, name)) ? [[turn, twin]] : [];
    }),
  );
}

function fails({ requests }: EndpointFigures): boolean {
  return lostRequests(requests) > 0;
}

/** An endpoint that the base fails by itself needs the rest of the mix, and is judged within that. */
export function needsTheMix(evidence: Evidence, name: string): boolean {
  return turnsIn(evidence.alone, name).some(([base]) => fails(base));
}

/** The first endpoint that only the candidate fails when it is sent by itself. */
export function endpointFailure(
  evidence: Evidence,
  names: string[],
): { name: string; verdict: Verdict } | undefined {
  const failing = names.flatMap((name) => {
    const turns = needsTheMix(evidence, name) ? [] : turnsIn(evidence.alone, name);
    const count = turns.filter(([, candidate]) => fails(candidate)).length;
    const isSure = count >= FAILING_TURNS_TO_CONVICT && count === turns.length;
    return count > 0 ? { name, verdict: isSure ? ('regression' as const) : ('inconclusive' as const) } : [];
  });
  return failing.find(({ verdict }) => verdict === 'regression') ?? failing[0];
}

function samplesAlone(
  evidence: Evidence,
  name: string,
  valueOf: (turn: EndpointFigures) => number | undefined,
): Generations {
  const logs = generationsOf(evidence).map(({ alone }) => logRatios(turnsIn(alone, name), valueOf));
  // Turns of one trial apart share its drift, so they are one sample.
  const isApart = evidence.mode === 'apart';
  return {
    alone: isApart ? logs.map((own) => (own.length > 0 ? [mean(own)] : [])) : tamed(logs),
    together: [],
  };
}

function samplesInMix(evidence: Evidence, name: string, closedLoop: boolean): Generations {
  const parts = generationsOf(evidence).map((part) => requestSamples(name, part, closedLoop));
  return { alone: parts.map(({ alone }) => alone), together: parts.map(({ together }) => together) };
}

/** Each side's middle turn. */
function figuresIn(
  turns: Twins<EndpointFigures>[],
  valueOf: (turn: EndpointFigures) => number | undefined,
): Record<Side, number> {
  const middleOf = (side: 0 | 1): number => median(turns.flatMap((twins) => valueOf(twins[side]) || [])) || 0;
  return { base: middleOf(0), candidate: middleOf(1) };
}

/** Whether it is probably slower than the margin, though not surely enough for a regression. */
function isSuspect(samples: Generations, standard: Standard, alpha: number): boolean {
  return Object.values(samples).some((logs) => {
    if (logs.flat().length === 0) return false;
    const { estimate, reach } = poolGenerations(logs);
    return estimate > Math.max(limitOf(standard), reach(alpha));
  });
}

/** Each request, and each stream's first event. */
function namesIn({ alone }: Evidence, requests: string[]): string[] {
  const measured = alone.flatMap(([, { medians = [], endpointTurns = [] }]) =>
    [medians, ...endpointTurns.map((turn) => turn.medians)].flat().map(({ name }) => name),
  );
  return [...new Set([...requests, ...measured])];
}

export function compareEndpoints(
  requests: string[],
  evidence: Evidence,
  standard: Standard,
  { closedLoop, medians, isRegression, hasMoreThroughput, provenWorse }: MixFindings,
): RequestComparison[] {
  const names = namesIn(evidence, requests);
  // Once the mix has given the verdict, naming an endpoint can raise no false alarm, and has a budget of its own.
  const alpha = (isRegression ? TOTAL_ALPHA : standard.alpha) / names.length;
  return names.map((name): RequestComparison => {
    const medianIn = (figures: Parameters<typeof medianOf>[0]): number | undefined => medianOf(figures, name);
    const turns = needsTheMix(evidence, name) ? [] : turnsIn(evidence.alone, name);
    const isAlone = logRatios(turns, medianIn).length > 0;
    const inMix = samplesInMix(evidence, name, closedLoop);
    const samples = isAlone ? samplesAlone(evidence, name, medianIn) : inMix;
    const count = (generations: Generations): number => sum(generations.alone.map(({ length }) => length));
    if (count(samples) === 0) {
      const verdict =
        standard.margin === undefined ? null : standard.isEarly ? 'inconclusive' : 'too-few-samples';
      return { name, margin: standard.margin ?? null, verdict };
    }
    const ofTurns = provenWorse.includes(name) ? SHOWN_ALPHA : alpha * ALONE_SHARE;
    const change = judgeGenerations(samples, { ...standard, alpha: isAlone ? ofTurns : alpha });
    const blocks = standard.isEarly || isSuspect(samples, standard, BLOCKING_ALPHA / names.length);
    const ofMix = { base: medians[0].get(name) ?? 0, candidate: medians[1].get(name) ?? 0 };
    const comparison: RequestComparison = {
      name,
      ...(isAlone ? figuresIn(turns, medianIn) : ofMix),
      ...change,
      verdict: change.verdict === 'inconclusive' && !blocks ? 'too-few-samples' : change.verdict,
    };
    if (!isAlone) return comparison;

    const cpuIn = ({ names: own, cpuMsPerRequest }: EndpointFigures): number | undefined =>
      own.length === 1 && own[0] === name ? cpuMsPerRequest : undefined;
    const cpuSamples = samplesAlone(evidence, name, cpuIn);
    const cpu =
      count(cpuSamples) > 0 && judgeGenerations(cpuSamples, { ...standard, margin: undefined }).ratio;
    const mixed =
      count(inMix) > 0 && judgeGenerations(inMix, { ...standard, alpha: alpha * (1 - ALONE_SHARE) });
    return {
      ...comparison,
      turns: turns.length,
      ...(cpu && { cpu: { ...figuresIn(turns, cpuIn), ratio: cpu } }),
      ...(mixed &&
        mixed.verdict === 'regression' &&
        !hasMoreThroughput && {
          slowerInMix: { ...ofMix, ratio: mixed.ratio },
        }),
    };
  });
}
