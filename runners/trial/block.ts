// One round on servers that are up at once, on the same cores, so that a disturbance hits them all alike.
// Loading two at the same time is duet benchmarking (Bulej et al., ICPE 2020).
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../record/counts.ts';
import type { LoadRecord, Sharing } from '../record/records.ts';
import { takeEndpointTurns, type EndpointPlan } from './endpoint-turns.ts';
import { evenWrites, isWriting } from './even-writes.ts';
import type { LiveTrial } from './live-trial.ts';
import { cpuOf, figuresFrom, ownCpuOf, type Burst } from './load.ts';
import { measuredPhase, turnPhase } from './phases.ts';
import { turnLengthMs } from './turn-length.ts';
import { joinTurns } from './turns.ts';

export interface BlockPlan {
  /** How long two servers are under load at the same time, before they take turns. */
  togetherMs?: number;
  /** How long each is under load alone. Without it, each takes one turn of the whole load. */
  aloneMs?: number;
  /** Each gets a turn by itself on every server, after those of the whole mix. */
  endpoints?: EndpointPlan[];
  /** Ends the block with a while of no load at all, to see what each server does by itself. */
  rests?: boolean;
  /** Set for a gate's sides, which must hold the same data. */
  areTwins?: boolean;
}

/** The servers in the order in which they do something. Being first in anything is worth a few percent. */
export type Order = (what: string, turn?: number) => LiveTrial[];

const LEAD_MS = 10;
const REST_MS = { settling: 250, watched: 750 };

/** At a fixed rate, one side's requests fall midway between the other's, or it would always queue behind them. */
export function staggerMs({ rate }: LoadRecord): number {
  return rate ? 500 / rate : 0;
}

async function loadTogether(
  trial: LiveTrial,
  durationMs: number,
  place: number,
): Promise<Sharing['together']> {
  const { load } = trial.cell;
  const phase = measuredPhase({ ...load, durationMs }, false);
  // No timeline is kept of it, so one interval holds it all.
  const whole = { ...phase, sliceMs: 2 * (durationMs + load.timeoutMs) };
  const burst = await trial.send(whole, LEAD_MS + place * staggerMs(load), 'together');
  return (
    burst && {
      measurement: figuresFrom(burst, trial.cell, true).measurement,
      ...(burst.usage.length > 0 && {
        cpuMs: cpuOf(burst.usage.filter(({ backing }) => !backing)),
        backingCpuMs: cpuOf(burst.usage.filter(({ backing }) => backing)) || undefined,
        queuedMs: sum(burst.usage.map(({ queuedMs }) => queuedMs)),
      }),
    }
  );
}

/** All get turns of one length, so that none is measured differently. Unknown until each has had some load. */
function commonTurnMs(trials: LiveTrial[]): number | undefined {
  const lengths = trials.map(
    ({ cell, slowReplyMs = Infinity }) => turnLengthMs(cell, slowReplyMs) ?? Infinity,
  );
  return lengths.includes(Infinity) ? undefined : Math.max(...lengths);
}

async function takeTurns(
  order: Order,
  turns: { count: number; durationMs: number } | undefined,
  goesOn: () => boolean,
): Promise<Map<LiveTrial, NonNullable<Sharing['turns']>>> {
  const sides = new Map(
    order('turns').map((trial) => [trial, { bursts: [] as Burst[], before: trial.ownCpuMs(), busyMs: 0 }]),
  );
  const began = performance.now();
  for (let turn = 0; turn < (turns?.count ?? 1); turn++) {
    for (const trial of order('turns', turn)) {
      const [side, turnBegan] = [sides.get(trial), performance.now()];
      const { load } = trial.cell;
      const phase = turns ? turnPhase(load, turn, turns.durationMs) : measuredPhase(load, false);
      const burst = goesOn() && (await trial.send(phase, turns ? 0 : LEAD_MS));
      if (!side || !burst) continue;
      side.bursts.push(burst);
      side.busyMs += performance.now() - turnBegan;
    }
  }
  const elapsedMs = performance.now() - began;
  const taken = [...sides].map(([trial, { bursts, before, busyMs }]) => {
    const underLoadMs = sum(bursts.map(({ usage }) => ownCpuOf(usage)));
    const restingMs = Math.max(0, (trial.ownCpuMs() ?? 0) - (before ?? 0) - underLoadMs);
    const hasRested = before !== undefined && sides.size > 1;
    return [
      trial,
      { count: bursts.length, ...(hasRested && { restingCpu: restingMs / (elapsedMs - busyMs) }) },
    ] as const;
  });
  for (const [trial, { bursts }] of sides) trial.keep(joinTurns(bursts));
  return new Map(taken);
}

/** In cores. What is left of a turn, such as a collection of garbage, has had time to end. */
async function cpuAtRest(trial: LiveTrial): Promise<number> {
  await sleep(REST_MS.settling);
  const before = trial.ownCpuMs() ?? 0;
  await sleep(REST_MS.watched);
  return Math.max(0, (trial.ownCpuMs() ?? 0) - before) / REST_MS.watched;
}

/** Leaves each trial's figures in its record, and returns what it shared. `goesOn` can end it early. */
export async function measureBlock(
  order: Order,
  { togetherMs, aloneMs, endpoints = [], rests, areTwins }: BlockPlan,
  goesOn: () => boolean,
): Promise<Map<LiveTrial, Pick<Sharing, 'turns' | 'together'>>> {
  const trials = order('sending');
  const areEven = async (): Promise<boolean> => !areTwins || !goesOn() || evenWrites(trials);
  await areEven();
  const turnMs = aloneMs === undefined ? undefined : commonTurnMs(trials);
  const loadedMs = ({ cell: { load } }: LiveTrial): number =>
    turnMs === undefined ? load.durationMs : Math.max(togetherMs ?? 0, turnMs);
  const together = await Promise.all(
    trials.map((trial, place) =>
      togetherMs && goesOn() ? loadTogether(trial, loadedMs(trial), place) : undefined,
    ),
  );
  const turns = await takeTurns(
    order,
    turnMs === undefined
      ? undefined
      : { count: Math.max(1, Math.round((aloneMs ?? 0) / turnMs)), durationMs: turnMs },
    goesOn,
  );
  const isFair = endpoints.length === 0 || (await areEven());
  for (const [turn, endpoint] of endpoints.entries()) {
    if (!isFair && !trials.every((trial) => isWriting(endpoint, trial))) continue;
    if (goesOn()) await takeEndpointTurns(order(`endpoint ${turn}`), endpoint);
  }
  const idle = rests && goesOn() ? await Promise.all(trials.map(cpuAtRest)) : [];
  return new Map(
    trials.map((trial, place) => [
      trial,
      { together: together[place], turns: { count: 0, ...turns.get(trial), idleCpu: idle[place] } },
    ]),
  );
}
