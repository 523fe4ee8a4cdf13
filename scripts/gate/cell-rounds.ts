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
import { mayHinderUnseen, thrivesAlone, type Machine } from '../policies/clashes.ts';
import { mayQueue, setAside } from '../policies/company.ts';
import { nextTurns } from './endpoint-schedule.ts';
import type { Gate } from './gate.ts';
import { GatedCell, SIDES } from './gated-cell.ts';
import { watched, type WatchedSubject } from './side-watch.ts';
import { sum } from '../../runners/record/counts.ts';
import { blankTrial } from '../../runners/trial/blank-trial.ts';

export interface Clock {
  now(): number;
  /** When the gate's budget ends. */
  deadline: number;
}

const BLOCK_MS = 1000;
/** Of a block. Together, the turns only have to confirm. */
const ALONE_SHARE = { together: 0.15, sliced: 0.5 };
/** A generation is measured for this many times as long as it took to start and to warm up. */
const MEASURED_PER_COST = 2;
/** Whatever the budget: the blocks of the first generation, and the rounds apart while the candidate looks gross. */
const OPENING = { fewestBlocks: 4, mostBlocks: 24, mostRoundsApart: 5 };
/** Past the budget, something that looks grossly slower gets up to this many blocks more. */
const MOST_OVERTIME = 8;
/** After a regression, the search for the endpoint to blame may take this many more rounds. */
const ROUNDS_TO_NAME = 12;
/** One look could be luck. */
const SOLO_ROUNDS = 2;

export class CellRounds {
  readonly #gate: Gate;
  readonly #clock: Clock;
  readonly #cell: GatedCell;
  #arrangement: Arrangement;
  #round = 0;
  #generation = 0;
  #overtime = 0;
  #isInspected = false;
  /** The number of rounds at which a regression was first sure. */
  #convictedAt: number | undefined;
  /** As they were last time: the start and warm-up of a pair, a block, and a round apart. */
  readonly #tookMs = { start: 0, block: 0, apart: 0 };

  constructor(gate: Gate, plan: CellPlan, clock: Clock) {
    this.#gate = gate;
    this.#clock = clock;
    this.#cell = new GatedCell(gate, plan);
    this.#arrangement = firstArrangement(plan, gate.forcedMode, gate.usesAgents);
  }

  get #mode(): GateMode {
    return choiceOf(this.#arrangement).mode;
  }

  /** Notes on a trial how its cell is being measured. */
  #marked(trial: TrialRecord): TrialRecord {
    return { ...trial, sharing: { ...trial.sharing, ...choiceOf(this.#arrangement) } };
  }

  get #isDecided(): boolean {
    const { decided, verdict, rounds, unmeasured } = this.#cell.comparison;
    if (unmeasured) return true;
    if (this.#arrangement.suspected) return false;
    if (rounds >= this.#gate.mostRounds) return true;
    if (verdict !== 'regression') return decided;
    if (decided) this.#convictedAt ??= rounds;
    return (
      this.#convictedAt !== undefined &&
      (!this.#cell.hasSuspects || rounds >= this.#convictedAt + ROUNDS_TO_NAME)
    );
  }

  /** Whether another generation, or another round apart, is wanted and there is time for it. */
  get goesOn(): boolean {
    if (this.#round === 0) return true;
    // A round that was cut short counts for nothing, and the next would be too.
    if (this.#isDecided || this.#isFruitless) return false;
    const leftMs = this.#clock.deadline - this.#clock.now();
    if (this.#mode !== 'apart') {
      return this.#cell.rounds(true).length === 0 || leftMs > this.#tookMs.start + this.#tookMs.block / 2;
    }
    const rounds = this.#cell.rounds(false).length;
    const isOwed = rounds === 0 || (rounds < OPENING.mostRoundsApart && this.#cell.mayBeGross('estimate'));
    return isOwed || this.#arrangement.suspected !== undefined || leftMs > this.#tookMs.apart / 2;
  }

  get #isFruitless(): boolean {
    return (
      this.#round - this.#cell.rounds(true).length - this.#cell.rounds(false).length >
      OPENING.mostRoundsApart + SOLO_ROUNDS
    );
  }

  /** Measures one generation or one round apart. A generation ends at `until`, unless it is the first. */
  *next(until: number): Policy {
    yield* this.#mode === 'apart' ? this.#roundApart() : this.#oneGeneration(until);
  }

  #subject(side: Side): WatchedSubject {
    const cell = this.#gate[side].experiment.cells[this.#cell.plan.index] as CellPlan;
    return { ...watched(this.#gate, side, cell, !this.#isInspected), server: side };
  }

  #step(how: string): Pick<Step, 'round' | 'activity' | 'remainingMs'> {
    const remainingMs = this.#clock.deadline - this.#clock.now();
    return { round: this.#round, activity: `round ${this.#round} ${how}`, remainingMs };
  }

  *#roundApart(): Policy {
    const began = this.#clock.now();
    const endpoints = this.#cell.standings.flatMap(({ endpoint, isOpen }) => (isOpen ? endpoint : []));
    const isBaseFirst = baseGoesFirst(this.#gate.base.run.seed, this.#cell.plan.index, ++this.#round);
    for (const side of isBaseFirst ? SIDES : SIDES.toReversed()) {
      const subject = this.#subject(side);
      yield {
        ...this.#step('apart'),
        subjects: [subject],
        endpoints,
        amend: (trials) => trials.map((trial) => trial && this.#marked(subject.vet(trial))),
      };
    }
    this.#isInspected = true;
    this.#tookMs.apart = this.#clock.now() - began;
    const round = SIDES.map((side) => this.#cell.trialsOf(side).at(-1)) as Twins<ComparedTrial>;
    this.#arrangement = afterRoundApart(this.#arrangement, round);
  }

  #blockPlan(): BlockPlan {
    const { plan, standings } = this.#cell;
    const isTogether = this.#mode === 'together';
    const blockMs = Math.min(BLOCK_MS, plan.load.durationMs);
    const isCut = !mayQueue(plan, this.#cell.rounds(true).flat());
    return {
      togetherMs: isTogether ? blockMs : undefined,
      aloneMs: isCut ? blockMs * ALONE_SHARE[isTogether ? 'together' : 'sliced'] : undefined,
      endpoints: nextTurns(standings),
      rests: this.#arrangement.wantsRest,
    };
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

  /** Whether the servers that have had these blocks, in this time, get another. */
  #staysUp(blocks: number, measuredMs: number, until: number): boolean {
    if (this.#mode === 'apart' || this.#isDecided || this.#isFruitless) return false;
    const isOpening = this.#cell.rounds(true).length === blocks;
    if (isOpening && blocks < OPENING.fewestBlocks) return true;
    if (isOpening && blocks < OPENING.mostBlocks && this.#cell.mayBeGross('bound')) return true;
    const { start, block } = this.#tookMs;
    const leftMs = until - this.#clock.now();
    const hasHadEnough =
      this.#cell.needsOnlyProcesses ||
      measuredMs >= Math.max(MEASURED_PER_COST * start, this.#cell.plan.load.durationMs, 2.5 * block);
    const isRenewed = this.#gate.sites !== undefined && hasHadEnough && leftMs > 1.5 * start + 2 * block;
    if (leftMs > block / 2) return !isRenewed;
    return this.#cell.mayBeGross('estimate') && this.#overtime++ < MOST_OVERTIME;
  }

  *#oneGeneration(until: number): Policy {
    const { base, sites, forcedMode } = this.#gate;
    const subjects = SIDES.map((side) => this.#subject(side)) as Twins<WatchedSubject>;
    const machine = {
      serverCores: base.run.environment.pinning?.server.length ?? 0,
      freeBytes: process.availableMemory(),
    };
    const generation: GenerationPlan = {
      number: ++this.#generation,
      areTwins: true,
      warmAtOnce: sites !== undefined && forcedMode !== 'sliced',
      isPatient: this.#arrangement.isPatient,
    };
    const began = this.#clock.now();
    let [blocks, trials]: [number, TrialRecord[]] = [0, []];
    let isWhole = true;
    while (
      blocks === 0 ||
      (isWhole && this.#staysUp(blocks, this.#clock.now() - began - this.#tookMs.start, until))
    ) {
      const [blockBegan, block] = [this.#clock.now(), this.#blockPlan()];
      this.#round++;
      trials = yield {
        ...this.#step(block.togetherMs ? 'together' : 'in turns'),
        subjects,
        block: { ...generation, ...block },
        amend: (measured) => this.#review(measured, machine),
      };
      isWhole = trials.length > 0 && trials.every(({ status }) => status === 'complete');
      this.#noteTime(this.#clock.now() - blockBegan, blocks++ === 0 ? trials : undefined);
    }
    if (isWhole && !this.#isInspected && sites && !forcedMode) {
      yield* this.#baseAlone(subjects[0], generation);
    }
    yield END_OF_GENERATION;
    for (const [side, subject] of subjects.entries()) subject.vet(trials[side] ?? blankTrial(0, 0));
    this.#isInspected ||= isWhole;
  }

  /** The first block of a generation includes the starts and the warm-up. */
  #noteTime(ms: number, first: TrialRecord[] | undefined): void {
    if (!first) return void (this.#tookMs.block = ms);
    const loadedMs = sum(first.map(({ measurement }) => 1000 * (measurement?.seconds ?? 0)));
    this.#tookMs.block ||= loadedMs;
    this.#tookMs.start = Math.max(0, ms - this.#tookMs.block);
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
        block: { ...generation, aloneMs: this.#blockPlan().aloneMs },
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
