// A cell's target, up for as long as some work outside a trial takes.
import type { Instrument } from '../../targets/instrument.ts';
import { Target } from '../../targets/target.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { CellPlan } from '../experiment/cell.ts';
import { endpointAt, pathProbe } from './first-contact.ts';
import type { OnceContext } from './once.ts';

/** Its signal also aborts when the target fails. */
export type RunningTarget = Pick<OnceContext, 'endpoint' | 'target' | 'signal'>;

export async function withTarget<Result>(
  cell: CellPlan,
  signal: AbortSignal,
  work: (running: RunningTarget) => Promise<Result>,
  instrument?: Instrument,
): Promise<Result> {
  if (cell.target.kind === 'url') return work({ endpoint: cell.target.endpoint, target: undefined, signal });
  const { spec, tls } = cell.target;
  const probing = new AbortController();
  const target = new Target(spec, {
    cores: undefined,
    connections: cell.load.connections,
    signal,
    probe: pathProbe(cell, tls, probing.signal),
    instrument,
  });
  target.signal.addEventListener('abort', () => probing.abort());
  try {
    const endpoint = endpointAt((await target.start()).addresses, tls);
    return await work({ endpoint, target, signal: target.signal });
  } catch (error) {
    // The first failure is the cause; what broke after it is a consequence.
    const cause: unknown = target.signal.aborted ? target.signal.reason : error;
    // A server may have died of what was refused to it.
    if (cause instanceof TargetError) cause.message = [cause.message, ...target.refusals()].join('\n');
    throw cause;
  } finally {
    await target.stop();
  }
}
