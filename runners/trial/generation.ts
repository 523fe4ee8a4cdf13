// Servers that stay up for several blocks. Each is started and warmed up when a block first needs it.
import type { CellPlan } from '../experiment/cell.ts';
import { seededRandom, shuffled } from '../pacing/random.ts';
import { baseGoesFirst } from '../plan.ts';
import { sum } from '../record/counts.ts';
import type { TrialRecord } from '../record/records.ts';
import { blankTrial } from './blank-trial.ts';
import { measureBlock, staggerMs, type BlockPlan, type Order } from './block.ts';
import { WarmUps } from './levelling.ts';
import { LiveTrial, type TrialContext } from './live-trial.ts';

export interface GenerationPlan {
  /** From 1. */
  number: number;
  /** A gate's sides: either is worth nothing without the other. A server that a block leaves out is stopped. */
  areTwins: boolean;
  /** Has them warm up at the same time, for equally long. Otherwise each does so as soon as it is up. */
  warmAtOnce: boolean;
  /** Set when a start is known to take much longer than the others. */
  isPatient?: boolean;
}

export interface Entrant {
  /** Cells that give the same name share a server. */
  server: string;
  cell: CellPlan;
  context: TrialContext;
}

const TWIN_FAILED = 'The other side failed meanwhile.';
/** A server grows under load, and the machine needs memory too. */
const ROOM_FOR_ANOTHER = 1.5;
/** A server that waits for another's lock must not use up the budget. */
const START_PATIENCE = { factor: 10, leastMs: 5000 };

export function startPatienceMs(usualMs: number): number {
  return 1000 * Math.ceil(Math.max(START_PATIENCE.leastMs, START_PATIENCE.factor * usualMs) / 1000);
}

/** The peak of a server that has had another cell's load may be that cell's. Zero is no figure. */
function withoutMemory(trial: TrialRecord): TrialRecord {
  return { ...trial, processes: trial.processes.map((each) => ({ ...each, peakMemoryBytes: 0 })) };
}

export class Generation {
  readonly plan: GenerationPlan;
  readonly #freeBytes: () => number;
  readonly #trials = new Map<string, { server: string; trial: LiveTrial }>();
  /** The slowest start so far. */
  #startMs: number | undefined;

  constructor(plan: GenerationPlan, freeBytes: () => number = () => process.availableMemory()) {
    this.plan = plan;
    this.#freeBytes = freeBytes;
  }

  get #up(): LiveTrial[] {
    return [...this.#trials.values()].map(({ trial }) => trial);
  }

  #trialOf({ server, cell }: Entrant): LiveTrial | undefined {
    return this.#trials.get(`${cell.index} ${server}`)?.trial;
  }

  #isShared({ server }: Entrant): boolean {
    return [...this.#trials.values()].filter((other) => other.server === server).length > 1;
  }

  #hasRoom(): boolean {
    const sizes = this.#up.map((trial) => sum(trial.usage().map(({ peakMemoryBytes }) => peakMemoryBytes)));
    return ROOM_FOR_ANOTHER * Math.max(0, ...sizes) <= this.#freeBytes();
  }

  /** Nothing when there is too little memory for another server. */
  async #admit({ server, cell, context }: Entrant, round: number): Promise<LiveTrial | undefined> {
    const host = [...this.#trials.values()].find((other) => other.server === server && other.trial.isSound);
    if (!host && !this.#hasRoom()) return undefined;
    const trial = new LiveTrial(cell, round, context);
    const began = performance.now();
    this.#trials.set(`${cell.index} ${server}`, { server, trial });
    if (host) trial.join(host.trial);
    else await trial.start(this.plan.isPatient ? undefined : this.#startMs && startPatienceMs(this.#startMs));
    if (trial.isSound) this.#startMs = Math.max(this.#startMs ?? 0, performance.now() - began);
    else await trial.finish();
    return trial;
  }

  async #stop(trials: LiveTrial[]): Promise<void> {
    for (const [key, { trial }] of this.#trials) if (trials.includes(trial)) this.#trials.delete(key);
    await Promise.all(trials.map((trial) => trial.finish()));
  }

  /** The records are in the order of `entrants`. One that found no room in memory has none. */
  async measure(entrants: Entrant[], block: BlockPlan, round: number): Promise<(TrialRecord | undefined)[]> {
    const { number, areTwins, warmAtOnce } = this.plan;
    const [{ cell, context }] = entrants as [Entrant];
    const inOrder = (what: string, occasion: number): Entrant[] =>
      entrants.length > 2
        ? shuffled(entrants, seededRandom(context.seed, what, cell.index, occasion))
        : baseGoesFirst(context.seed, cell.index, occasion, what)
          ? entrants
          : entrants.toReversed();
    const trialsOf = (some: Entrant[]): LiveTrial[] =>
      some.flatMap((entrant) => this.#trialOf(entrant) ?? []);
    let hasRoom = true;
    const goesOn = (): boolean => !areTwins || (hasRoom && this.#up.every(({ isSound }) => isSound));
    if (areTwins) await this.#stop(this.#up.filter((trial) => !trialsOf(entrants).includes(trial)));
    for (const trial of trialsOf(entrants)) trial.beginRound(round);

    const fresh = entrants.filter((entrant) => !this.#trialOf(entrant));
    const freshInOrder = (what: string): Entrant[] =>
      inOrder(what, number).filter((each) => fresh.includes(each));
    for (const entrant of freshInOrder('sides')) {
      if (!goesOn()) break;
      const trial = await this.#admit(entrant, round);
      hasRoom &&= trial !== undefined;
      if (warmAtOnce) continue;
      await trial?.connect();
      await trial?.warmUp();
    }
    if (warmAtOnce && goesOn()) {
      const company = new WarmUps();
      for (const trial of trialsOf(freshInOrder('connecting'))) await trial.connect();
      await Promise.all(
        trialsOf(freshInOrder('warming')).map((trial, place) =>
          trial.warmUp(place * staggerMs(cell.load), company),
        ),
      );
    }

    const sound = trialsOf(entrants).filter(({ isSound }) => isSound);
    const order: Order = (what, turn = 0) =>
      trialsOf(inOrder(`${what} ${round}`, turn + 1)).filter((trial) => sound.includes(trial));
    const shared = await measureBlock(order, { ...block, areTwins }, goesOn);
    const isWhole = goesOn();
    // The last connection to close removes a database's write-ahead index, and the first builds it again.
    const held = areTwins ? [] : this.#up.flatMap(({ heldDatabases }) => heldDatabases);
    return Promise.all(
      entrants.map(async (entrant): Promise<TrialRecord | undefined> => {
        const trial = this.#trialOf(entrant);
        if (areTwins ? !hasRoom : !trial) return undefined;
        const taken = (await trial?.takeRecord()) ?? blankTrial(entrant.cell.index, round);
        const record = this.#isShared(entrant) ? withoutMemory(taken) : taken;
        const sharing = {
          mode: block.togetherMs ? ('together' as const) : ('sliced' as const),
          generation: number,
          turns: { count: 0 },
          ...(trial && shared.get(trial)),
          ...(held.some((path) => !trial?.heldDatabases.includes(path)) && { besideDatabase: true }),
        };
        return isWhole || record.status !== 'complete'
          ? { ...record, sharing }
          : { ...record, sharing, status: 'incomplete', error: TWIN_FAILED };
      }),
    );
  }

  end(): Promise<void> {
    return this.#stop(this.#up);
  }
}
