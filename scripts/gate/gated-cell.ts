// What is known of one cell of a gate so far.
import {
  compareCells,
  type CellComparison,
  type MetricComparison,
} from '../../reports/analysis/change/cell-comparison.ts';
import { limitOf } from '../../reports/analysis/change/change.ts';
import { needsTheMix } from '../../reports/analysis/change/endpoint-comparison.ts';
import { completeRounds, evidenceOf, isTrusted, type Twins } from '../../reports/analysis/change/evidence.ts';
import { METRICS, PER_PROCESS } from '../../reports/analysis/metrics.ts';
import type { ComparedCell, ComparedTrial } from '../../reports/analysis/result.ts';
import { figuresOf } from '../../reports/analysis/run/figures.ts';
import { growthOf, judgeCounts, overruling, provenWorse } from '../../reports/analysis/work/counted-work.ts';
import type { Interval } from '../../reports/statistics/intervals.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { totalCounts } from '../../runners/record/counts.ts';
import type { Side } from '../../runners/record/records.ts';
import type { RequestWork } from '../../runners/record/work.ts';
import { endpointsOf, type EndpointPlan } from '../../runners/trial/endpoint-turns.ts';
import { requestNames } from '../../runners/workload/workload.ts';
import type { Need } from '../policies/next-move.ts';
import { suspectsFirst } from './count-first.ts';
import { isScreened, standingsOf, type Standing } from './endpoint-schedule.ts';
import type { Gate } from './gate.ts';

export const SIDES: Twins<Side> = ['base', 'candidate'];
/** A slowdown of 1.5x is large. These leave room for noise: in a bound, an estimate, and an estimate with such a bound. */
const LARGE = { bound: 1.4, estimate: 1.3, looseEstimate: 1.15 };
/** Failing this much more of the requests is as bad. */
const MANY_FAILURES = 0.01;
/** A statement that repeats, or a worse plan, outweighs a count that merely grew this many times. */
const PROOF = 10;
/** After a regression, the search for the endpoint to blame may take this many more rounds. */
const ROUNDS_TO_NAME = 12;

/** As a factor of which more is worse. */
function slowdownOf({ metric, ratio, evidence }: MetricComparison): Interval {
  const { estimate, low, high } = evidence?.disputed ? evidence.together : ratio;
  const [least, most] = [low ?? 0, high ?? Infinity];
  return METRICS[metric].higherIsBetter
    ? { estimate: 1 / estimate, low: 1 / most, high: 1 / least }
    : { estimate, low: least, high: most };
}

function isLikelyLarge({ estimate, high }: Interval): boolean {
  return estimate > (high > LARGE.bound ? LARGE.looseEstimate : LARGE.estimate);
}

function isLikelyPastMargin(change: MetricComparison): boolean {
  const { estimate, low } = slowdownOf(change);
  return low > 1 && Math.log(estimate) > limitOf({ ...METRICS[change.metric], margin: change.margin ?? 0 });
}

interface Judgement {
  /** How many it rests on. */
  trials: number;
  comparison: CellComparison;
  standings: Standing[];
}

export class GatedCell {
  readonly plan: CellPlan;
  readonly #gate: Gate;
  readonly #endpoints: EndpointPlan[];
  #known: Judgement | undefined;
  /** The number of rounds at which a regression was first sure. */
  #convictedAt: number | undefined;

  constructor(gate: Gate, plan: CellPlan) {
    this.plan = plan;
    this.#gate = gate;
    this.#endpoints = gate.usesAgents ? [] : suspectsFirst(endpointsOf(plan), gate, plan.index);
  }

  trialsOf(side: Side): ComparedTrial[] {
    const run = this.#gate[side];
    return run.trialsOf(this.plan.index).map((trial) => run.resultOf(trial));
  }

  /** The complete rounds with both sides up, or without. */
  rounds(bothUp: boolean): Twins<ComparedTrial>[] {
    return completeRounds(this.trialsOf('base'), this.trialsOf('candidate')).filter(
      ([{ sharing }]) => (sharing?.turns !== undefined) === bothUp,
    );
  }

  /** Has all that a verdict rests on. Merging every histogram after each round would eat into the budget. */
  #sketchOf(side: Side): ComparedCell {
    const { params, load, index, workload } = this.plan;
    const run = this.#gate[side];
    const records = run.trialsOf(index);
    const counted = records.filter((trial) => trial.status === 'complete' && isTrusted(trial, records));
    const last = counted.at(-1);
    const named = counted.flatMap(({ measurement }) => measurement?.byRequest ?? []);
    const countsOf = (parts: typeof named): ComparedTrial['requests'] =>
      totalCounts(parts.map((part) => part.requests));
    return {
      params,
      label: '',
      load,
      trials: this.trialsOf(side),
      summary: { ...(last ? run.resultOf(last) : figuresOf([])), requests: countsOf(named) },
      byRequest: requestNames(workload).map((name) => ({
        name,
        requests: countsOf(named.filter((part) => part.name === name)),
        latencyMs: null,
      })),
    };
  }

  get #counted(): RequestWork[] {
    return this.#gate.candidate.run.work?.cells.find(({ cell }) => cell === this.plan.index)?.requests ?? [];
  }

  #growthOf({ names }: EndpointPlan, proven: string[]): number {
    const growth = Math.max(1, ...this.#counted.filter(({ name }) => names.includes(name)).map(growthOf));
    return names.some((name) => proven.includes(name)) ? PROOF * growth : growth;
  }

  #judge(): Judgement {
    const { margins, base, candidate } = this.#gate;
    const trials = base.trialsOf(this.plan.index).length + candidate.trialsOf(this.plan.index).length;
    if (this.#known?.trials === trials) return this.#known;
    const [before, after] = SIDES.map((side) => this.#sketchOf(side)) as Twins<ComparedCell>;
    const { rule, revision } = base.run.pairing ?? {};
    const proven = provenWorse(candidate.run.work, this.plan.index);
    const rules = {
      margins,
      paired: true,
      sequential: true,
      cellCount: base.run.cells.length,
      rule,
      revision,
      provenWorse: proven,
    };
    const comparison = compareCells(before, after, rules);
    const evidence = evidenceOf(before.trials, after.trials, rule);
    const usable = this.#endpoints.filter(({ names }) => !names.some((name) => needsTheMix(evidence, name)));
    return (this.#known = {
      trials,
      comparison,
      standings: standingsOf(usable, comparison, (endpoint) => this.#growthOf(endpoint, proven)),
    });
  }

  get comparison(): CellComparison {
    return this.#judge().comparison;
  }

  get standings(): Standing[] {
    return this.#judge().standings;
  }

  /** The endpoints that seem to be much slower. */
  get grossSuspects(): Standing[] {
    const leads = this.standings.filter(
      ({ lead, suspicion }) => lead >= PROOF || (lead > 0 && suspicion > LARGE.looseEstimate),
    );
    return leads.length > 0 ? leads : this.standings.filter(({ suspicion }) => suspicion > LARGE.estimate);
  }

  /** Whether an endpoint that might be to blame has not been judged yet. */
  get #hasSuspects(): boolean {
    return this.standings.some(
      (standing) => !isScreened(standing) || (standing.isOpen && standing.suspicion > 1),
    );
  }

  /** The change was not reached, or a count is over its margin. */
  get #isSettledByCounts(): boolean {
    const { work } = this.#gate.candidate.run;
    const counts = this.#counted.map((each) => judgeCounts(each, this.#gate.margins));
    return overruling(this.comparison, counts, work?.reach) !== undefined;
  }

  get need(): Need {
    const { verdict, decided, rounds, metrics, failures } = this.comparison;
    if (rounds >= this.#gate.mostRounds) return 'nothing';
    const isAnyUnscreened = !this.standings.every(isScreened);
    if (verdict === 'regression') {
      if (decided) this.#convictedAt ??= rounds;
      if (this.#convictedAt === undefined) return 'screening';
      return this.#hasSuspects && rounds < this.#convictedAt + ROUNDS_TO_NAME ? 'screening' : 'nothing';
    }
    if (decided) return 'nothing';
    const open = metrics.filter((change) => change.verdict === 'inconclusive');
    const slowdowns = open.filter(({ metric }) => !PER_PROCESS.includes(metric)).map(slowdownOf);
    const isFailing = failures.verdict !== 'pass' && failures.candidate - failures.base > MANY_FAILURES;
    if (isFailing || slowdowns.some(isLikelyLarge) || this.grossSuspects.length > 0) return 'suspicion';
    const isInDoubt = open.some(isLikelyPastMargin) || failures.verdict !== 'pass';
    if (!isInDoubt && this.#isSettledByCounts) return 'glance';
    if (isAnyUnscreened || slowdowns.some(({ high }) => high > LARGE.bound)) return 'screening';
    return open.length > 0 && slowdowns.length === 0 && !this.#hasSuspects ? 'fresh-servers' : 'rounds';
  }
}
