// The one model of a scenario: which cells could be the best, and how any two differ. The contenders come
// from multiple comparisons with the best (Hsu, 1984), by Bonferroni's inequality.
import {
  contrastOf,
  estimateOf,
  fitBlocks,
  intervalOf,
  levelOf,
  reachOf,
  type Contrast,
  type FittedCell,
  type Logs,
} from './blocks.ts';
import { groupBy } from './groups.ts';
import { mean, meanInterval, type Interval } from './intervals.ts';

export interface Entrant {
  /** More is better. */
  logs: Logs;
  /** The logarithm of the figure that is shown for it, turned the same way. */
  shown?: number;
  mayWin: boolean;
}

export interface Gap extends Contrast {
  /** It excludes zero only where the order and the contenders say the same. */
  interval: Interval;
}

export interface Standings {
  /** Indexes of the entrants that have a sample, the best first. */
  order: number[];
  /** The leader, then those that cannot be told from it. Empty when none may win. */
  contenders: number[];
  /** Whether more rounds would change nothing that matters. */
  settled: boolean;
  /** `second` over `first`. */
  gap(first: number, second: number): Gap;
  /** Half the width of an entrant's own interval. */
  doubt(entrant: number): number;
}

/** The chance that the best cell is not among the contenders. */
const ALPHA = 0.05;
export const MODEL_CONFIDENCE = 1 - ALPHA;
/** Contenders that surely lie this close together need not be told apart. */
const INDIFFERENCE = Math.log(1.05);
const FEWEST_ROUNDS_TO_SETTLE = 3;

/** Half of the error budget goes to the looks between rounds, and half to the last. */
export function lookShare(roundsDone: number): number {
  return 0.5 / (roundsDone * (roundsDone - 1));
}
const LAST_LOOK_SHARE = 0.5;

/** Cells of the same rounds keep the order of their shown figures. Between others, the levels take out the drift. */
function scoresOf(entrants: Entrant[], fitted: FittedCell[]): number[] {
  const cells = fitted.map(({ logs, level }, index) => ({
    level,
    shown: entrants[index]?.shown ?? level,
    rounds: [...logs.keys()].toSorted((a, b) => a - b).join(),
  }));
  const offsets = new Map(
    [...groupBy(cells, ({ rounds }) => rounds)].map(([rounds, alike]) => [
      rounds,
      mean(alike.map(({ shown, level }) => shown - level)),
    ]),
  );
  return cells.map(({ shown, rounds }) => shown - (offsets.get(rounds) ?? 0));
}

/** `share` is the part of the error budget that this look may use. */
export function standingsOf(entrants: Entrant[], share = LAST_LOOK_SHARE): Standings {
  const fitted = fitBlocks(entrants.map(({ logs }) => logs));
  const scores = scoresOf(entrants, fitted);
  const scoreOf = (index: number): number => scores[index] ?? NaN;
  const order = [...entrants.keys()]
    .filter((index) => !Number.isNaN(scoreOf(index)))
    .toSorted((a, b) => scoreOf(b) - scoreOf(a));
  // Only one end of each interval can put the best cell out, so each gets twice its part.
  const alpha = (2 * ALPHA * share) / Math.max(1, order.length - 1);
  const gapAt = (first: number, second: number, level: number): Gap => {
    const contrast = contrastOf(fitted[first] as FittedCell, fitted[second] as FittedCell);
    return { ...contrast, interval: intervalOf(estimateOf([contrast]), level) };
  };
  const eligible = order.filter((index) => entrants[index]?.mayWin);
  const [leader = 0] = eligible;
  const isBeaten = (index: number): boolean =>
    scoreOf(index) < scoreOf(leader) && gapAt(leader, index, alpha).interval.high < 0;
  // No cell is put out while one below it stays in.
  const contenders = eligible.slice(0, eligible.findLastIndex((index) => !isBeaten(index)) + 1);
  const contending = new Set(contenders);
  const isClose = (index: number): boolean =>
    (entrants[index]?.logs.size ?? 0) >= FEWEST_ROUNDS_TO_SETTLE &&
    reachOf(gapAt(leader, index, ALPHA).interval) <= INDIFFERENCE;
  return {
    order,
    contenders,
    settled: contenders.slice(1).every(isClose),
    gap(first, second) {
      const gap = gapAt(first, second, alpha);
      const { estimate, low, high } = gap.interval;
      const [winner, loser] = estimate > 0 ? [second, first] : [first, second];
      const isBorneOut =
        scoreOf(winner) > scoreOf(loser) && !(contending.has(loser) && entrants[winner]?.mayWin);
      // A wider interval holds the truth at least as often.
      return isBorneOut
        ? gap
        : { ...gap, interval: { estimate, low: Math.min(0, low), high: Math.max(0, high) } };
    },
    doubt: (index) => intervalOf({ ...levelOf(fitted[index] as FittedCell), value: 0 }, alpha).high,
  };
}

/** For a cell that has no rival: whether its own figure is known closely enough. */
export function isKnownClosely({ logs }: Entrant): boolean {
  const { estimate, high } = meanInterval([...logs.values()], ALPHA);
  return logs.size >= FEWEST_ROUNDS_TO_SETTLE && high - estimate <= INDIFFERENCE;
}
