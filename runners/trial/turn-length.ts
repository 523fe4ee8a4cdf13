import type { CellPlan } from '../experiment/cell.ts';
import { sum } from '../record/counts.ts';

/** autocannon connects anew for each turn. */
const SHORTEST_TURN_MS = { closed: 50, open: 200, autocannon: 100 };
/** A turn begins with an empty server and ends by draining it, so it must span several replies. */
const LATENCIES_PER_TURN = 3;
/** The end of a turn cuts a flow short, which favours its first steps. */
const FLOWS_PER_TURN = 10;
/** Up to this share of the mix, flows that are cut short hardly change it. */
const RARE_FLOWS = 0.1;
const REQUESTS_PER_TURN = 5;

/** Whether a new connection costs a handshake or may cost a process, which every turn would then pay. */
function isCostlyToConnect({ target }: CellPlan): boolean {
  if (target.kind === 'url') return target.endpoint.tls !== undefined;
  return (
    target.tls !== undefined ||
    target.spec.services.some(({ start, unit }) => start === 'per-connection' || unit !== undefined)
  );
}

/** How long a turn lasts, given the p90 of its replies. Nothing when the load cannot be cut into turns. */
export function turnLengthMs(cell: CellPlan, slowReplyMs: number): number | undefined {
  const { engine, model, rate, stages, requests, durationMs } = cell.load;
  const { entries } = cell.workload;
  const pauses = entries.some(({ steps }) => steps.some(({ thinkMs }) => thinkMs > 0));
  const reconnects = engine === 'autocannon';
  if (pauses || stages || requests !== undefined || (reconnects && isCostlyToConnect(cell))) return undefined;
  const flows = entries.filter(({ steps }) => steps.length > 1);
  const [ofFlows = 0, ofAll = 0] = [flows, entries].map((some) => sum(some.map(({ weight }) => weight)));
  const longestFlow = ofFlows > RARE_FLOWS * ofAll ? Math.max(...flows.map(({ steps }) => steps.length)) : 1;
  const turnMs = Math.max(
    SHORTEST_TURN_MS[reconnects ? 'autocannon' : model],
    rate ? (1000 * REQUESTS_PER_TURN) / rate : 0,
    slowReplyMs * (longestFlow > 1 ? FLOWS_PER_TURN * longestFlow : LATENCIES_PER_TURN),
  );
  return turnMs < durationMs ? Math.ceil(turnMs) : undefined;
}
