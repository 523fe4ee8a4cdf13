// Sends each request a few times by itself, and keeps the work that each one caused.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Counter, Work } from '../../targets/counting/counter.ts';
import { lowerMedian, FEWEST_REPEATS } from './settle.ts';
import type { Visitor } from './visitor.ts';

export interface Repeat extends Work {
  /** Absent for a stream. */
  replyBytes: number | undefined;
}

export interface Repeats {
  /** By the request's name, in the order of sending. One that failed leaves a gap. */
  byName: Map<string, (Repeat | undefined)[]>;
  /** How often each entry was visited. The other side does the same, so that their data stays alike. */
  visits: Map<number, number>;
  /** While nothing was sent. */
  idle: Work;
  /** All other work since the start. */
  rest: Work[];
}

const WARM_VISITS = 7;
/** Each worker is cold at its first request. */
const MOST_VISITS = 24;
const IDLE_MS = { least: 100, most: 1000 };

/** `plan` is the time to fit the visits into, or the visits of the other side. */
export async function sendRepeats(
  entries: number[],
  plan: number | Repeats['visits'],
  visitor: Visitor,
  counter: Counter,
): Promise<Repeats> {
  const [byName, visits, rest]: [Repeats['byName'], Repeats['visits'], Work[]] = [new Map(), new Map(), []];
  rest.push(await counter.take());
  const began = performance.now();
  for (const [place, entry] of entries.entries()) {
    const namedEarlier = new Set(byName.keys());
    let [done, warm] = [0, 0];
    const goesOn = (): boolean => {
      if (typeof plan !== 'number') return done < (plan.get(entry) ?? 0);
      const isLate = performance.now() - began > (plan * (place + 1)) / entries.length;
      return done <= FEWEST_REPEATS || (!isLate && warm < WARM_VISITS && done < MOST_VISITS);
    };
    await visitor.connected(async (sender) => {
      while (goesOn() && !visitor.mustStop) {
        let isCold = false;
        await visitor.visit(sender, entry, async ({ name, stream }, { error, reply }) => {
          const work = await counter.take();
          isCold ||= work.isCold;
          const repeats = byName.get(name) ?? [];
          const isFirstOfName = !namedEarlier.has(name) && !repeats[done];
          // What a stream has done by the time that it is cut depends on the clock.
          if (error !== undefined || reply?.wasCut || !isFirstOfName) return void rest.push(work);
          repeats[done] = {
            ...work,
            replyBytes: stream ? undefined : (reply?.body?.length ?? reply?.unkeptBytes),
          };
          byName.set(name, repeats);
        });
        visits.set(entry, ++done);
        if (!isCold) warm++;
      }
    });
    rest.push(await counter.take());
  }
  const lengths = [...byName.values()].map((repeats) =>
    lowerMedian(repeats.flatMap((each) => each?.ms ?? [])),
  );
  await sleep(Math.min(IDLE_MS.most, Math.max(IDLE_MS.least, 2 * Math.max(0, ...lengths))));
  return { byName, visits, rest, idle: await counter.take(false) };
}
