// Turns in which one endpoint of the mix is sent by itself.
import type { Phase } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { EndpointTurn } from '../record/records.ts';
import { requestNames } from '../workload/workload.ts';
import type { LiveTrial } from './live-trial.ts';
import { ownCpuOf, queuedIn } from './load.ts';
import { mergeNamed } from './merge.ts';

/** The entries of a mix that have the same names: a request, or a flow. */
export interface EndpointPlan {
  names: string[];
  entries: number[];
  /** By `performance.now()`. A turn that would begin later is left out. */
  notAfter?: number;
}

/** For each server. */
const TURN_MS = 40;
/** How much longer the second server may take for the same requests. */
const CATCH_UP = 10;
const FEWEST_VISITS = 3;

let relays = 0;

function canSendSingly({ load, events }: CellPlan): boolean {
  return load.engine === 'direct' && load.requests === undefined && events.length === 0;
}

/** The whole mix, where sending its entries in turn is the same mix. */
export function mixInTurn(cell: CellPlan): EndpointPlan | undefined {
  const { entries } = cell.workload;
  if (!canSendSingly(cell) || entries.some(({ weight }) => weight !== entries[0]?.weight)) return undefined;
  return { names: requestNames(cell.workload), entries: [...entries.keys()] };
}

/** Empty when there is only one name, or when the engine cannot send one by itself. */
export function endpointsOf(cell: CellPlan): EndpointPlan[] {
  if (!canSendSingly(cell)) return [];
  const { workload } = cell;
  const endpoints = new Map<string, EndpointPlan>();
  for (const [index, { steps }] of workload.entries.entries()) {
    const names = [...new Set(steps.map(({ name }) => name))];
    const key = JSON.stringify(names);
    endpoints.set(key, { names, entries: [...(endpoints.get(key)?.entries ?? []), index] });
  }
  return requestNames(workload).length > 1 ? [...endpoints.values()] : [];
}

export function phaseFor({ entries }: EndpointPlan, durationMs: number, visits?: number): Phase {
  return {
    name: 'measure',
    turn: 0,
    entries,
    requests: visits,
    stages: [{ durationMs, from: 1, to: 1 }],
    sliceMs: Number.MAX_SAFE_INTEGER,
  };
}

function turnFor(endpoint: EndpointPlan, { load: { rate } }: CellPlan, relay: Phase['relay']): Phase {
  const durationMs = TURN_MS * (relay ? (relay.leads ? 2 : CATCH_UP) : 1);
  const visits = rate && Math.max(FEWEST_VISITS, Math.ceil((rate * TURN_MS) / 1000));
  return { ...phaseFor(endpoint, durationMs, visits), relay };
}

/** One turn for one server, or for two that alternate within it. */
export async function takeEndpointTurns(trials: LiveTrial[], endpoint: EndpointPlan): Promise<void> {
  if (!trials.every(({ isSound }) => isSound) || performance.now() > (endpoint.notAfter ?? Infinity)) return;
  const id = relays++;
  const bursts = await Promise.all(
    trials.map((trial, place) => {
      const relay = trials.length === 2 ? { id, leads: place === 0 } : undefined;
      return trial.send(turnFor(endpoint, trial.cell, relay), 0, 'endpoint');
    }),
  );
  for (const [place, trial] of trials.entries()) {
    const burst = bursts[place];
    if (!burst || !trial.isSound) return;
    const totals = burst.contributions.flatMap((contribution) => contribution.totals);
    const turn: EndpointTurn = {
      byRequest: mergeNamed(totals).filter(({ name }) => endpoint.names.includes(name)),
      ...(burst.usage.length > 0 && { cpuMs: ownCpuOf(burst.usage.filter(({ backing }) => !backing)) }),
      ...queuedIn(burst),
    };
    (trial.record.endpointTurns ??= []).push(turn);
  }
}
