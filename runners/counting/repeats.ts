// Sends each request a few times by itself, and keeps the work that each one caused.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Counter, Work } from '../../targets/counting/counter.ts';
import { isEmptyList } from '../workload/rows.ts';
import { lowerMedian, FEWEST_REPEATS } from './settle.ts';
import type { Visitor } from './visitor.ts';

export interface Repeat extends Work {
  /** Absent for a stream. */
  replyBytes: number | undefined;
  isEmptyList: boolean;
}

/** Visits to one entry, over one connection. */
export interface Turn {
  entry: number;
  visits: number;
}

/** For the side that leads. */
export interface Schedule {
  entries: number[];
  /** For the visits beyond the fewest. */
  allowanceMs: number;
  runsChange(work: Work): boolean;
  /** Is told each turn, in order. The other side does the same, so that their data stays alike. */
  onTurn?(turn: Turn): void;
}

export interface Repeats {
  /** By the request's name, in the order of sending. One that failed leaves a gap. */
  byName: Map<string, (Repeat | undefined)[]>;
  /** While nothing was sent. */
  idle: Work;
  /** All other work since the start. */
  rest: Work[];
}

const WARM_VISITS = 7;
/** Each worker is cold at its first request. */
const MOST_VISITS = 24;
const IDLE_MS = { least: 100, most: 1000 };
/** A request's first visit does not count. */
const FEWEST_VISITS = FEWEST_REPEATS + 1;

interface Progress {
  visits: number;
  warm: number;
  last: Work[];
}

type TakeTurn = (entry: number, goesOn: (progress: Progress) => boolean) => Promise<void>;

/** On a slow server, an entry that does not run the change gets one visit, and the rest once all others have had theirs. */
async function lead({ entries, allowanceMs, runsChange }: Schedule, takeTurn: TakeTurn): Promise<void> {
  const began = performance.now();
  const waiting: number[] = [];
  for (const [place, entry] of entries.entries()) {
    await takeTurn(entry, ({ visits, warm, last }) => {
      const isLate = performance.now() - began > (allowanceMs * (place + 1)) / entries.length;
      if (visits >= FEWEST_VISITS) return !isLate && warm < WARM_VISITS && visits < MOST_VISITS;
      const mustWait = visits === 1 && isLate && !last.some(runsChange);
      if (mustWait) waiting.push(entry);
      return !mustWait;
    });
  }
  for (const entry of waiting) await takeTurn(entry, ({ visits }) => visits < FEWEST_REPEATS);
}

async function follow(turns: AsyncIterable<Turn>, takeTurn: TakeTurn): Promise<void> {
  for await (const turn of turns) await takeTurn(turn.entry, ({ visits }) => visits < turn.visits);
}

export async function sendRepeats(
  plan: Schedule | AsyncIterable<Turn>,
  visitor: Visitor,
  counter: Counter,
): Promise<Repeats> {
  const [byName, turns, rest]: [Repeats['byName'], Turn[], Work[]] = [new Map(), [], []];
  /** The entry whose figures each name has. */
  const owners = new Map<string, number>();
  const takeTurn: TakeTurn = async (entry, goesOn) => {
    if (visitor.mustStop) return;
    const earlier = turns.find((each) => each.entry === entry)?.visits ?? 0;
    const progress: Progress = { visits: 0, warm: 0, last: [] };
    await visitor.connected(async (sender) => {
      while (!visitor.mustStop && goesOn(progress)) {
        const at = earlier + progress.visits++;
        progress.last = [];
        await visitor.visit(sender, entry, async ({ name, method, stream }, { error, reply }) => {
          const work = await counter.take();
          progress.last.push(work);
          const repeats = byName.get(name) ?? [];
          const isFirstOfName = (owners.get(name) ?? entry) === entry && !repeats[at];
          // What a stream has done by the time that it is cut depends on the clock.
          if (error !== undefined || reply?.wasCut || !isFirstOfName) return void rest.push(work);
          repeats[at] = {
            ...work,
            replyBytes: stream ? undefined : (reply?.body?.length ?? reply?.unkeptBytes),
            isEmptyList: method === 'GET' && isEmptyList(reply?.body),
          };
          byName.set(name, repeats);
          owners.set(name, entry);
        });
        if (!progress.last.some(({ isCold }) => isCold)) progress.warm++;
      }
    });
    const turn = { entry, visits: progress.visits };
    turns.push(turn);
    if ('entries' in plan) plan.onTurn?.(turn);
    rest.push(await counter.take());
  };
  rest.push(await counter.take());
  await ('entries' in plan ? lead(plan, takeTurn) : follow(plan, takeTurn));
  const lengths = [...byName.values()].map((repeats) =>
    lowerMedian(repeats.flatMap((each) => each?.ms ?? [])),
  );
  await sleep(Math.min(IDLE_MS.most, Math.max(IDLE_MS.least, 2 * Math.max(0, ...lengths))));
  return { byName, rest, idle: await counter.take(false) };
}
