// What to measure next, from the evidence and the time left. It is pure, and knows nothing of what is compared.

/** What the evidence so far calls for. */
export type Need =
  | 'nothing'
  /** Time will not change the answer, so the first few rounds are enough. */
  | 'glance'
  | 'rounds'
  /** What is open is a figure of the process, such as memory. */
  | 'fresh-servers'
  /** A large slowdown is not ruled out yet, which the first servers can do. */
  | 'screening'
  /** A large slowdown is likely. It is worth overtime. */
  | 'suspicion'
  /** A side failed or disturbed the other, and no round that counts has shown whose fault that is. */
  | 'blame';

export interface Progress {
  need: Need;
  /** How often servers have been started. */
  starts: number;
  /** The servers that are up. Their age includes their start. */
  up?: { rounds: number; ageMs: number };
}

export interface Costs {
  /** To start servers and warm them up. */
  startMs: number;
  /** Of a whole round. */
  roundMs: number;
  /** The least share of a round that is worth measuring: 1 if it cannot be cut. */
  leastShare: number;
  /** `never` is for servers that somebody else started. */
  restart: 'each-round' | 'now-and-then' | 'never';
}

export interface TimeLeft {
  /** Of the whole budget. */
  allMs: number;
  /** The part of it that is meant for this subject. */
  ownMs: number;
  overtimeMs: number;
}

/** A round on the servers that are up, or on fresh ones if none are. */
export interface Move {
  /** Of a whole round. */
  share: number;
  /** The time that these servers have, from now. */
  withinMs: number;
  /** The most that this round should take, with its start. */
  mostMs: number;
  /** How much longer than expected a start may take. */
  spareMs: number;
  mayOverrun: boolean;
}

/** A verdict takes this many, so the first servers' rounds are cut until that many fit. */
const OPENING_ROUNDS = 4;
const LEAST_LATER_SHARE = 0.5;
/** One pair that has had this many rounds has told all it can. */
const MOST_SCREENING_ROUNDS = 24;
/** Servers are measured for about `usual` times as long as their start took, and a start has to buy the `least`. */
const MEASURED_PER_START = { usual: 2, least: 0.5 };
const FEWEST_ROUNDS_PER_START = 3;
/** Two processes of the same code differ, so an interval from fewer starts is wide however many rounds they had. */
const WANTED_STARTS = 3;

function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, value));
}

/** A start, with the rounds that make it worth while. */
function shortestLifeMs({ startMs, roundMs, leastShare, restart }: Costs): number {
  return (
    startMs +
    (restart === 'now-and-then'
      ? Math.max(FEWEST_ROUNDS_PER_START * roundMs, MEASURED_PER_START.least * startMs)
      : leastShare * roundMs)
  );
}

/** The time is divided evenly among the starts, so that none is left with too little. */
function isDueForRestart({ need, starts, up }: Required<Progress>, costs: Costs, ownMs: number): boolean {
  const isScreening = need === 'screening' || need === 'suspicion';
  if (starts === 1 && up.rounds < (isScreening ? MOST_SCREENING_ROUNDS : OPENING_ROUNDS)) return false;
  const shortestMs = shortestLifeMs(costs);
  if (costs.restart === 'never' || ownMs < shortestMs) return false;
  const spanMs = up.ageMs + ownMs;
  const usualLives = Math.round(spanMs / ((1 + MEASURED_PER_START.usual) * costs.startMs));
  const lives = Math.min(Math.floor(spanMs / shortestMs), Math.max(usualLives, WANTED_STARTS - starts + 1));
  const isLastChance = lives > 1 && ownMs - costs.roundMs < shortestMs;
  return need === 'fresh-servers' || isLastChance || up.ageMs + costs.roundMs / 2 >= spanMs / lives;
}

/**
 * Nothing means that the servers are to be stopped. Asked again without them, it may start fresh ones.
 * Only the first round, and one to settle blame, is measured without fitting in the time.
 */
export function nextMove({ need, starts, up }: Progress, costs: Costs, time: TimeLeft): Move | undefined {
  const { startMs, roundMs, leastShare, restart } = costs;
  if (need === 'nothing') return undefined;
  if (need === 'glance' && starts > 0 && (up?.rounds ?? Infinity) >= OPENING_ROUNDS) return undefined;
  const mayOverrun = need === 'suspicion' || need === 'blame';
  const overtimeMs = mayOverrun ? time.overtimeMs : 0;
  const ownMs = Math.max(0, time.ownMs);
  /** One of this many rounds, which have that long between them. */
  const oneOf = (rounds: number, ms: number): Pick<Move, 'share' | 'mostMs' | 'mayOverrun'> => {
    const eachMs = ms / Math.max(1, rounds);
    const share = clamp(eachMs / roundMs, leastShare, 1);
    return { share, mostMs: (up ? 0 : startMs) + Math.max(eachMs, share * roundMs), mayOverrun };
  };

  if (up) {
    if (isDueForRestart({ need, starts, up }, costs, ownMs)) return undefined;
    const owed = starts === 1 ? OPENING_ROUNDS - up.rounds : 0;
    // A round that is much shorter than the others is noisier, and would count the same.
    const leastMs = roundMs * (owed > 0 ? leastShare : Math.max(leastShare, LEAST_LATER_SHARE));
    if (leastMs > ownMs + overtimeMs) return undefined;
    return { withinMs: ownMs, spareMs: 0, ...oneOf(owed, ownMs + overtimeMs) };
  }
  const shortestMs = shortestLifeMs(costs);
  const isOwed = starts === 0 || (need === 'blame' && overtimeMs > 0);
  // With no servers up, the choice is between few rounds and none.
  const leastMs = Math.min(shortestMs, startMs + roundMs);
  if (!isOwed && leastMs > Math.max(0, time.allMs) + overtimeMs) return undefined;
  const withinMs = starts === 0 ? ownMs : Math.max(ownMs, Math.min(shortestMs, time.allMs));
  const owed = restart === 'each-round' || starts === 0 ? OPENING_ROUNDS - starts : 0;
  return {
    withinMs,
    spareMs: Math.max(0, withinMs + overtimeMs - shortestMs),
    ...oneOf(owed, withinMs + overtimeMs - startMs),
  };
}
