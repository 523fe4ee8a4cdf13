// Single requests to a server that may not be up yet.
import { setTimeout as sleep } from 'node:timers/promises';
import { describeAddress, type Address } from '../../targets/sockets/address.ts';
import type { PathProbe } from '../../targets/service/readiness.ts';
import type { Target } from '../../targets/target.ts';
import type { Wiring } from '../engines/connector.ts';
import { type SingleResult, SingleSender } from '../engines/single-sender.ts';
import type { Endpoint } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import { WHOLE } from '../pacing/shares.ts';
import type { StepSpec } from '../workload/spec.ts';
import { escapeTemplate } from '../workload/template.ts';
import type { Visit } from '../workload/visit.ts';
import { Workload } from '../workload/workload.ts';

/** How long a server that answers "not yet" is asked again before the load begins regardless. */
const UNAVAILABLE_PATIENCE_MS = 3000;
const RETRY_MS = 5;

export function endpointAt(addresses: Address[], tls: Endpoint['tls']): Endpoint {
  const [first] = addresses;
  return { addresses, authority: first && 'host' in first ? describeAddress(first) : 'localhost', tls };
}

export function wiringFor(endpoint: Endpoint, { load, workload, script }: CellPlan): Wiring {
  return { endpoint, workload, script, http2: load.http2, keepAlive: load.keepAlive, pipelining: 1 };
}

export function pathProbe(cell: CellPlan, tls: Endpoint['tls'], signal: AbortSignal): PathProbe {
  return async (address, path, timeoutMs) => {
    const endpoint = endpointAt([address], tls);
    const step: StepSpec = {
      name: '',
      method: 'GET',
      path: escapeTemplate(path),
      headers: [],
      expect: { headers: [], json: [] },
      captures: [],
      thinkMs: 0,
    };
    const workload = { entries: [{ weight: 1, steps: [step] }], feeders: [], constants: {} };
    const visit = new Workload(workload, { seed: '', share: WHOLE, endpoint }).nextVisit();
    const wiring = {
      endpoint,
      workload,
      http2: cell.load.http2,
      keepAlive: cell.load.keepAlive,
      pipelining: 1,
    };
    return (
      (await SingleSender.use(wiring, signal, (sender) => sender.send(visit, timeoutMs))).error === undefined
    );
  };
}

/** Asks again while a server that has just started says "not yet". */
export async function askUntilUp(sender: SingleSender, visit: Visit, target: Target): Promise<SingleResult> {
  const asking = performance.now();
  for (;;) {
    const result = await sender.send(visit, asking + target.startTimeoutMs - performance.now());
    const { status, error = '', at } = result;
    target.signal.throwIfAborted();
    if (error === 'ETIMEDOUT') {
      throw target.error(
        `did not answer its first request within ${target.startTimeoutMs / 1000}s. Check that it serves HTTP there, or raise startTimeout.`,
      );
    }
    const mayPass =
      status === undefined ? /^(ECONN|KEEPALIVE)/.test(error) : status === 502 || status === 503;
    if (error === '' || !mayPass || at - asking > UNAVAILABLE_PATIENCE_MS) return result;
    await sleep(RETRY_MS);
  }
}
