// The rounds of one cell of a gate: generations of two servers that stay up, or fresh ones apart.
import { DEFAULT_MARGIN } from '../../reports/analysis/change/cell-comparison.ts';
import type { Twins } from '../../reports/analysis/change/evidence.ts';
import type { ComparedTrial } from '../../reports/analysis/result.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { baseGoesFirst } from '../../runners/plan.ts';
import type { GateMode, Side, TrialRecord } from '../../runners/record/records.ts';
import type { BlockPlan } from '../../runners/trial/block.ts';
import type { GenerationPlan } from '../../runners/trial/generation.ts';
import { END_OF_GENERATION, type Policy, type Step } from '../measuring/policy.ts';
import {
  afterClash,
  afterRound,
  afterRoundApart,
  choiceOf,
  firstArrangement,
  type Arrangement,
} from '../policies/arrangement.ts';
import type { Budget } from '../policies/budget.ts';
import { mayHinderUnseen, thrivesAlone, type Machine } from '../policies/clashes.ts';
import { mayQueue, setAside } from '../policies/company.ts';
import { nextMove, type Costs, type Move, type Need, type Progress } from '../policies/next-move.ts';
import { nextTurns, turnsApart } from './endpoint-schedule.ts';
import type { Gate } from './gate.ts';
import { GatedCell, SIDES } from './gated-cell.ts';
import { RoundCosts } from './round-costs.ts';
import { watched, type WatchedSubject } from './side-watch.ts';
import { turnLengthMs } from '../../runners/trial/turn-length.ts';
import type { EndpointPlan } from '../../runners/trial/endpoint-turns.ts';
import { blankTrial } from '../../runners/trial/blank-trial.ts';

const BLOCK_MS = 1000;
/** Of a block. Together, the turns only have to confirm. */
const ALONE_SHARE = { together: 0.15, sliced: 0.5 };
const LEAST_SHARE = 0.25;
const ENDPOINT_TURN_MS = 100;
/** A round that was cut short counts for nothing. After this many, the next would be too. */
const MOST_LOST_ROUNDS = 7;
/** One look could be luck. */
const SOLO_ROUNDS = 2;

export class CellRounds {
  readonly #gate: Gate;
  readonly #budget: Budget;
  readonly #cell: GatedCell;
  readonly #costs: RoundCosts;
  #arrangement: Arrangement;
  #round = 0;
  #generation = 0;
  #starts = 0;
  #isInspected = false;
  /** When this cell's part of the budget ends. */
  #until = 0;

  constructor(gate: Gate, plan: CellPlan, budget: Budget) {
    this.#gate = gate;
    this.#budget = budget;
    this.#cell = new GatedCell(gate, plan);
    this.#costs = new RoundCosts(plan);
    this.#arrangement = firstArrangement(plan, gate.forcedMode, gate.usesAgents);
  }

  get startingMs(): number {
    return this.#costs.startingMs;
  }

  get #mode(): GateMode {
    return choiceOf(this.#arrangement).mode;
  }

  /** Notes on a trial how its cell is being measured. */
  #marked(trial: TrialRecord): TrialRecord {
    return { ...trial, sharing: { ...trial.sharing, ...choiceOf(this.#arrangement) } };
  }

  get #need(): Need {
    if (this.#round === 0) return 'rounds';
    const { comparison, need } = this.#cell;
    const complete = this.#cell.rounds(true).length + this.#cell.rounds(false).length;
    if (comparison.unmeasured || this.#round - complete > MOST_LOST_ROUNDS) return 'nothing';
    const isDiscarded = this.#mode === 'apart' && this.#cell.rounds(false).length === 0;
    return this.#arrangement.suspected || (isDiscarded && this.#generation > 0) ? 'blame' : need;
  }

  get #expectedCosts(): Costs {
    const { startMs, roundMs = this.#plannedMs(this.#blockPlan(1)), apartMs } = this.#costs;
    if (this.#mode === 'apart') return { startMs: 0, roundMs: apartMs, leastShare: 1, restart: 'each-round' };
    const restart = this.#gate.sites ? 'now-and-then' : 'never';
    return { startMs, roundMs, leastShare: this.#isCut ? LEAST_SHARE : 1, restart };
  }

  #nextMove(up?: Progress['up']): Move | undefined {
    const progress = { need: this.#need, starts: this.#starts, up };
    return nextMove(progress, this.#expectedCosts, this.#budget.timeLeft(this.#until));
  }

  /** Whether fresh servers are wanted, and there is time for them. */
  get goesOn(): boolean {
    return this.#nextMove() !== undefined;
  }

  /** Measures one generation or one round apart, if there is time. `until` ends this cell's part of the budget. */
  *next(until: number): Policy {
    this.#until = until;
    const move = this.#nextMove();
    if (!move) return;
    this.#starts++;
    this.#until = this.#budget.now() + move.withinMs;
    yield* this.#mode === 'apart' ? this.#roundApart(move) : this.#oneGeneration(move);
  }

  #noteOvertime({ mayOverrun }: Move, began: number): void {
    if (mayOverrun) this.#budget.overrunSince(Math.max(began, this.#until));
  }

  /** An automatic warm-up may take `spareMs` longer than the last one did. */
  #subject(side: Side, spareMs: number): WatchedSubject {
    const planned = this.#gate[side].experiment.cells[this.#cell.plan.index] as CellPlan;
    const mostMs = this.#starts > 1 ? Math.round(this.#costs.warmupMs + spareMs) : Infinity;
    const isCapped = (planned.load.maxWarmupMs ?? 0) > mostMs;
    const cell = isCapped ? { ...planned, load: { ...planned.load, maxWarmupMs: mostMs } } : planned;
    return { ...watched(this.#gate, side, cell, !this.#isInspected), server: side };
  }

  #step(how: string, move?: Move): Pick<Step, 'round' | 'activity' | 'remainingMs'> {
    const { allMs, ownMs, overtimeMs } = this.#budget.timeLeft(this.#until);
    const isOvertime = move?.mayOverrun && ownMs <= 0;
    return {
      round: this.#round,
      activity: `round ${this.#round} ${how}${isOvertime ? ', past the budget to check a suspicion' : ''}`,
      remainingMs: Math.max(0, allMs) + (isOvertime ? overtimeMs : 0),
    };
  }

  /** How long an endpoint's reply takes is not known beforehand, so the turns end with the time that is theirs. */
  #endingIn(ms: number, endpoints: EndpointPlan[] = [], mayOverrun = false): EndpointPlan[] {
    const { allMs, overtimeMs } = this.#budget.timeLeft(this.#until);
    // The mix of a slow server can use up a round, and must not crowd out what the overtime is for.
    const suspects = mayOverrun ? this.#cell.grossSuspects.map(({ endpoint }) => endpoint) : [];
    return endpoints.map((endpoint) => ({
      ...endpoint,
      notAfter:
        this.#budget.now() +
        (suspects.includes(endpoint) ? Math.max(ms, Math.max(0, allMs) + overtimeMs) : ms),
    }));
  }

  *#roundApart(move: Move): Policy {
    const began = this.#budget.now();
    const endpoints = turnsApart(this.#cell.standings);
    const isBaseFirst = baseGoesFirst(this.#gate.base.run.seed, this.#cell.plan.index, ++this.#round);
    const trials: TrialRecord[] = [];
    for (const side of isBaseFirst ? SIDES : SIDES.toReversed()) {
      const subject = this.#subject(side, move.spareMs / 2);
      const measured = yield {
        ...this.#step('apart', move),
        subjects: [subject],
        endpoints: this.#endingIn(move.mostMs / 2, endpoints),
        amend: (own) => own.map((trial) => trial && this.#marked(subject.vet(trial))),
      };
      trials.push(...measured);
    }
    this.#isInspected = true;
    this.#costs.noteRoundApart(this.#budget.now() - began, trials);
    this.#noteOvertime(move, began);
    const round = SIDES.map((side) => this.#cell.trialsOf(side).at(-1)) as Twins<ComparedTrial>;
    this.#arrangement = afterRoundApart(this.#arrangement, round);
  }

  get #isCut(): boolean {
    const { plan } = this.#cell;
    return turnLengthMs(plan, 0) !== undefined && !mayQueue(plan, this.#cell.rounds(true).flat());
  }

  #blockPlan(share: number, isOvertime = false): BlockPlan {
    const isTogether = this.#mode === 'together';
    const blockMs = share * Math.min(BLOCK_MS, this.#cell.plan.load.durationMs);
    return {
      togetherMs: isTogether ? blockMs : undefined,
      aloneMs: this.#isCut ? blockMs * ALONE_SHARE[isTogether ? 'together' : 'sliced'] : undefined,
      endpoints: nextTurns(isOvertime ? this.#cell.grossSuspects : this.#cell.standings, share),
      rests: this.#arrangement.wantsRest,
    };
  }

  #plannedMs({ togetherMs, aloneMs, endpoints = [] }: BlockPlan): number {
    const { durationMs } = this.#cell.plan.load;
    const loadedMs =
      aloneMs === undefined ? (togetherMs ? 3 : 2) * durationMs : (togetherMs ?? 0) + 2 * aloneMs;
    return loadedMs + ENDPOINT_TURN_MS * endpoints.length;
  }

  #review(measured: (TrialRecord | undefined)[], machine: Machine): (TrialRecord | undefined)[] {
    const [base, candidate] = measured;
    if (!base || !candidate) {
      this.#arrangement = afterClash(this.#arrangement, { kind: 'memory' });
      return [];
    }
    const round: Twins<ComparedTrial> = [
      this.#gate.base.resultOf(base),
      this.#gate.candidate.resultOf(candidate),
    ];
    this.#arrangement = afterRound(
      this.#arrangement,
      round,
      this.#cell.rounds(true),
      this.#cell.plan,
      machine,
    );
    const fault = this.#arrangement.suspected && choiceOf(this.#arrangement).reason;
    return [base, candidate].map((trial) => this.#kept(fault ? setAside(trial, fault) : trial));
  }

  /** Servers that were already up are the same two throughout, so their rounds are samples of time alone. */
  #kept(trial: TrialRecord): TrialRecord {
    const marked = this.#marked(trial);
    if (marked.sharing && !this.#gate.sites) delete marked.sharing.generation;
    return marked;
  }

  *#oneGeneration(first: Move): Policy {
    const { base, sites, forcedMode } = this.#gate;
    const generation: GenerationPlan = {
      number: ++this.#generation,
      areTwins: true,
      warmAtOnce: sites !== undefined && forcedMode !== 'sliced',
      isPatient: this.#arrangement.isPatient,
    };
    const spareMs = first.spareMs / (generation.warmAtOnce ? 1 : 2);
    const subjects = SIDES.map((side) => this.#subject(side, spareMs)) as Twins<WatchedSubject>;
    const machine = {
      serverCores: base.run.environment.pinning?.server.length ?? 0,
      freeBytes: process.availableMemory(),
    };
    const { now } = this.#budget;
    const born = now();
    let trials: TrialRecord[] = [];
    let isWhole = true;
    for (let [rounds, move]: [number, Move | undefined] = [1, first]; move; rounds++) {
      const began = now();
      const block = this.#blockPlan(move.share, move.mayOverrun && began >= this.#until);
      this.#round++;
      trials = yield {
        ...this.#step(block.togetherMs ? 'together' : 'in turns', move),
        subjects,
        block: {
          ...generation,
          ...block,
          endpoints: this.#endingIn(move.mostMs, block.endpoints, move.mayOverrun),
        },
        amend: (measured) => this.#review(measured, machine),
      };
      isWhole = trials.length > 0 && trials.every(({ status }) => status === 'complete');
      // Judging many endpoints takes time too, which belongs to the round.
      const staysUp = this.#need !== 'nothing' && isWhole && this.#mode !== 'apart';
      if (rounds === 1) this.#costs.noteStart(now() - began, this.#plannedMs(block), trials);
      else this.#costs.noteRound(now() - began, move.share);
      this.#noteOvertime(move, began);
      move = staysUp ? this.#nextMove({ rounds, ageMs: now() - born }) : undefined;
    }
    if (isWhole && !this.#isInspected && sites && !forcedMode) {
      yield* this.#baseAlone(subjects[0], generation);
    }
    const stopping = now();
    yield END_OF_GENERATION;
    this.#costs.noteStop(now() - stopping);
    for (const [side, subject] of subjects.entries()) subject.vet(trials[side] ?? blankTrial(0, 0));
    this.#isInspected ||= isWhole;
  }

  /** Stops the candidate, and looks whether the base then does better. */
  *#baseAlone(subject: WatchedSubject, generation: GenerationPlan): Policy {
    const rounds = this.#cell.rounds(true);
    const closedLoop = this.#cell.plan.load.model === 'closed';
    const margin = this.#gate.margins.p50 ?? DEFAULT_MARGIN;
    const isMoot = this.#mode === 'apart' || this.#cell.comparison.verdict === 'regression';
    if (isMoot || !mayHinderUnseen(rounds, closedLoop)) return;
    const thrives = (trial: TrialRecord | undefined): boolean =>
      trial?.status === 'complete' &&
      thrivesAlone(this.#gate.base.resultOf(trial), rounds, closedLoop, margin);
    for (let solo = 1; solo <= SOLO_ROUNDS; solo++) {
      this.#round++;
      const [measured] = yield {
        ...this.#step('of the base alone'),
        subjects: [subject],
        block: { ...generation, aloneMs: this.#blockPlan(1).aloneMs },
        amend: ([trial]) => {
          if (solo === SOLO_ROUNDS && thrives(trial)) {
            this.#arrangement = afterClash(this.#arrangement, { kind: 'slows-base' });
          }
          return [trial && this.#kept(trial)];
        },
      };
      if (!thrives(measured)) return;
    }
  }
}
