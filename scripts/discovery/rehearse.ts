// Proves a plan on a fresh server, with the engine that will send it, and from several connections at once.
import { setMaxListeners } from 'node:events';
import { SingleSender } from '../../runners/engines/single-sender.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { WHOLE } from '../../runners/pacing/shares.ts';
import { wiringFor } from '../../runners/trial/first-contact.ts';
import { sendOnceSteps } from '../../runners/trial/once.ts';
import { withTarget } from '../../runners/trial/with-target.ts';
import { Workload } from '../../runners/workload/workload.ts';
import { drop, settle, trafficOf, type Plan, type Traffic } from './plan.ts';
import { methodOf } from './session.ts';
import type { Finding } from './survey.ts';

export interface Rehearsal {
  /** The index of the once step that failed, after which nothing was sent. */
  failedOnce?: number;
  /** The names of the requests that failed at least once. A flow goes by its last. */
  failed: Set<string>;
  isLimited: boolean;
}

const PASSES = 3;
const MOST_ATTEMPTS = 3;
/** After this, only the first connection goes on, to the end of its first pass. */
const MOST_MS = 8000;

export function rehearse({ cells, secrets }: Experiment, stop: AbortSignal): Promise<Rehearsal> {
  const planned = cells[0] as CellPlan;
  return withTarget(planned, stop, async (running) => {
    const { endpoint, target, signal } = running;
    const result: Rehearsal = { failed: new Set(), isLimited: false };
    const { cell, failedAt } = await sendOnceSteps(planned, { ...running, secrets, seed: 'init' });
    if (failedAt !== undefined) {
      // A step that repeats is there once for each run.
      const earlier = planned.workload.once?.slice(0, failedAt) ?? [];
      return { ...result, failedOnce: earlier.filter(({ isRepeated }) => !isRepeated).length };
    }
    const workload = new Workload(cell.workload, { seed: 'init', share: WHOLE, endpoint });
    setMaxListeners(0, signal);
    const endsAt = performance.now() + MOST_MS;
    const send = async (sender: SingleSender, connection: number): Promise<void> => {
      for (let pass = 0; pass < PASSES; pass++) {
        for (const [index, visit] of workload.everyVisit().entries()) {
          if (performance.now() > endsAt && connection + pass > 0) return;
          const steps = cell.workload.entries[index]?.steps ?? [];
          for (const { expect } of steps) {
            const { status = 0, error } = await sender.send(visit, cell.load.timeoutMs);
            signal.throwIfAborted();
            result.isLimited ||= status === 429;
            // Unless one is expected, a redirect is now to a login page or the like.
            const hasFailed = error !== undefined || (status >= 300 && !expect.statuses);
            if (hasFailed && status !== 429) result.failed.add(steps.at(-1)?.name ?? '');
            if (hasFailed) break;
            visit.advance();
          }
        }
      }
    };
    await Promise.all(
      Array.from({ length: cell.load.connections }, (_, connection) =>
        SingleSender.use(wiringFor(endpoint, cell), signal, (sender) => send(sender, connection)),
      ),
    );
    target?.requireOwnData();
    return result;
  });
}

/** Takes out of a plan what fails on a fresh server. */
export async function prove(plan: Plan, tryOut: (traffic: Traffic) => Promise<Rehearsal>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    settle(plan);
    const traffic = trafficOf(plan);
    if (traffic.requests.length === 0) return;
    const { failedOnce, failed, isLimited } = await tryOut(traffic);
    plan.isLimited ||= isLimited;
    if (failedOnce !== undefined) {
      const { name, path } = traffic.once[failedOnce] ?? {};
      plan.once =
        attempt < MOST_ATTEMPTS ? plan.once.filter((step) => step.name !== name || step.path !== path) : [];
      continue;
    }
    const kept = plan.findings.filter(({ step }) => step);
    const [reads, writes] = [true, false].map((isRead) =>
      kept.filter(({ route }) => (route.method === 'GET') === isRead),
    ) as [Finding[], Finding[]];
    const among = (findings: Finding[], names: Set<string>): Finding[] =>
      findings.filter(({ step }) => names.has(step?.name ?? ''));
    let guilty = among(kept, failed);
    // A write of the load may be what breaks a read.
    if (writes.length > 0 && among(reads, failed).length > 0) {
      const alone = await tryOut({
        ...traffic,
        requests: traffic.requests.filter((step) => 'path' in step && methodOf(step) === 'GET'),
      });
      if (alone.failedOnce === undefined && among(reads, alone.failed).length < among(reads, failed).length) {
        guilty = [...writes, ...among(reads, alone.failed)];
      }
    }
    for (const finding of guilty) drop(finding, 'fails');
    return;
  }
}
