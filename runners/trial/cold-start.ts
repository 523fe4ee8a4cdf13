import { setTimeout as sleep } from 'node:timers/promises';
import { hasWaitingConnection, type Address } from '../../targets/sockets/address.ts';
import type { Target } from '../../targets/target.ts';
import type { TargetSpec } from '../../targets/target-spec.ts';
import { SingleSender } from '../engines/single-sender.ts';
import type { Endpoint } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import { WHOLE } from '../pacing/shares.ts';
import type { TrialRecord } from '../record/records.ts';
import type { StepSpec, WorkloadSpec } from '../workload/spec.ts';
import { Workload } from '../workload/workload.ts';
import { askUntilUp, endpointAt, wiringFor } from './first-contact.ts';
import { type OnceContext, requireOnceSteps } from './once.ts';

const ACCEPT_POLL_MS = 5;

/** A stream has responded once its first event has come. */
function withBriefStreams(workload: WorkloadSpec): WorkloadSpec {
  const brief = (step: StepSpec): StepSpec =>
    step.stream
      ? {
          ...step,
          stream: { ...step.stream, events: 1 },
          expect: { ...step.expect, body: undefined, json: [] },
          captures: [],
        }
      : step;
  return {
    ...workload,
    entries: workload.entries.map((entry) => ({ ...entry, steps: entry.steps.map(brief) })),
  };
}

/** A timeout that the experiment gives is kept. */
export function withStartTimeout(spec: TargetSpec, timeoutMs: number | undefined): TargetSpec {
  const services = spec.services.map((service) => ({
    ...service,
    startTimeoutMs: service.startTimeoutMs ?? timeoutMs,
  }));
  return { ...spec, services };
}

/** gunicorn and its like open their port first, and load the application while the connection that found it open waits. */
async function untilAccepting(addresses: Address[], { signal, startTimeoutMs }: Target): Promise<void> {
  const deadline = performance.now() + startTimeoutMs;
  while (addresses.some(hasWaitingConnection) && performance.now() < deadline) {
    await sleep(ACCEPT_POLL_MS);
    signal.throwIfAborted();
  }
}

/** Starts the target and waits for its first reply. There is no cold start if that reply is a bad one. */
export async function coldStart(
  target: Target,
  planned: CellPlan,
  tls: Endpoint['tls'],
  { seed, secrets }: Pick<OnceContext, 'seed' | 'secrets'>,
): Promise<{ endpoint: Endpoint; cell: CellPlan; sample?: TrialRecord['coldStarts'][number] }> {
  const { addresses, coldSince, readyMs } = await target.start();
  // Otherwise the rest of the start would be left out with the first of the once steps.
  if (planned.workload.once && readyMs !== undefined) await untilAccepting(addresses, target);
  const startedAt = performance.now();
  const endpoint = endpointAt(addresses, tls);
  const { cell, firstReplyAt } = await requireOnceSteps(planned, {
    endpoint,
    target,
    secrets,
    seed,
    signal: target.signal,
  });
  // The once steps are left out, unless it is the first of them that starts the server.
  const preparing = readyMs === undefined ? (firstReplyAt ?? startedAt) : startedAt;
  // Values of its own, so that it does not use up a unique id of the load.
  const visit = new Workload(withBriefStreams(cell.workload), {
    seed: `${seed} cold start`,
    share: WHOLE,
    endpoint,
    firstSequence: 0,
  }).nextVisit();
  return SingleSender.use(wiringFor(endpoint, cell), target.signal, async (sender) => {
    const asking = performance.now();
    const { error, at } = await askUntilUp(sender, visit, target);
    return {
      endpoint,
      cell,
      sample:
        error === undefined ? { readyMs, firstResponseMs: at - coldSince - (asking - preparing) } : undefined,
    };
  });
}
