// Sends each request of a cell once, to show what happens to it.
import { setTimeout as sleep } from 'node:timers/promises';
import { withStatements, type CheckedStatements, type TakeStatements } from './counting/statement-watch.ts';
import { SingleSender } from './engines/single-sender.ts';
import type { CellPlan } from './experiment/cell.ts';
import { WHOLE } from './pacing/shares.ts';
import { sum } from './record/counts.ts';
import type { Sample, Warning } from './record/records.ts';
import { maskSecretFields } from './record/secret-names.ts';
import { failedCheck } from './workload/checks.ts';
import type { Reply } from './workload/reply.ts';
import { sampleOf } from './workload/sample.ts';
import type { StepSpec } from './workload/spec.ts';
import { Workload } from './workload/workload.ts';
import { wiringFor } from './trial/first-contact.ts';
import { loginRedirect } from './trial/login-redirect.ts';
import { type OnceContext, sendOnceSteps } from './trial/once.ts';
import { refusalWarnings } from './trial/warnings.ts';
import { withTarget, type RunningTarget } from './trial/with-target.ts';

export interface CheckedRequest extends Sample {
  /** After a server error, what a started target last printed. */
  serverOutput?: string;
  /** Absent when none was seen. */
  statements?: CheckedStatements[];
}

export interface Checked {
  samples: CheckedRequest[];
  warnings: Warning[];
}

/** A server may log an error only after it has sent the reply. */
const LOG_PATIENCE_MS = 200;

async function withOutput(
  sample: Sample,
  { target, secrets, signal }: Omit<OnceContext, 'seed'>,
): Promise<CheckedRequest> {
  if (!target || sample.error === undefined || !sample.reply?.head.startsWith('5')) return sample;
  await sleep(LOG_PATIENCE_MS, undefined, { signal });
  return { ...sample, serverOutput: maskSecretFields(secrets.scrub(target.lastOutput())) };
}

function isEndless({ stream }: StepSpec, reply: Reply | undefined): boolean {
  const events = sum(reply?.arrivals?.filter((_, index) => index % 2 === 1) ?? []);
  return (
    reply?.wasCut === true && !reply.fault && stream?.durationMs === undefined && events !== stream?.events
  );
}

/** A flow ends at its first failure, as it does under load. A stream gets as long as a trial would give it. */
async function sendEach(
  planned: CellPlan,
  context: Omit<OnceContext, 'seed'>,
  takeStatements?: TakeStatements,
): Promise<Checked> {
  const { endpoint, showsValues, signal } = context;
  const { cell, samples } = await sendOnceSteps(planned, { ...context, seed: 'check' });
  const warnings: Warning[] = [];
  const last = samples.at(-1);
  if (last?.error !== undefined) {
    return { samples: [...samples.slice(0, -1), await withOutput(last, context)], warnings };
  }
  const { durationMs, timeoutMs } = cell.load;
  const workload = new Workload(cell.workload, { seed: 'check', share: WHOLE, endpoint });
  for (const [index, visit] of workload.everyVisit().entries()) {
    await SingleSender.use(wiringFor(endpoint, cell), signal, async (sender) => {
      const steps = cell.workload.entries[index]?.steps ?? [];
      for (const step of steps) {
        await takeStatements?.();
        const outcome = await sender.send(visit, timeoutMs, durationMs + timeoutMs);
        const statements = await takeStatements?.();
        const { status = 0, reply, error } = outcome;
        signal.throwIfAborted();
        context.target?.requireOwnData();
        const sample = {
          ...sampleOf({ ...outcome, name: step.name }, visit.explain(status, reply, showsValues)),
          ...(statements?.length && { statements }),
        };
        const refusal = error === undefined && step === steps.at(-1) && loginRedirect(outcome);
        samples.push(
          refusal
            ? { ...sample, error: refusal.code, checks: [failedCheck(refusal)] }
            : await withOutput(sample, context),
        );
        if (isEndless(step, reply)) {
          const message = `${step.name} was still sending after ${(durationMs + timeoutMs) / 1000}s, so a trial would count it as unfinished. End it on purpose, with stream: { events: N } or { duration: 2s }, or raise the duration.`;
          warnings.push({ code: 'endless-stream', message });
        }
        if (error !== undefined || !visit.advance()) return;
      }
    });
  }
  return { samples, warnings };
}

/** With a `root`, the real path of the project, each request's statements are noted. */
export async function checkCell(
  cell: CellPlan,
  { root, ...options }: Pick<OnceContext, 'secrets' | 'showsValues' | 'signal'> & { root?: string },
): Promise<Checked> {
  const work = async (running: RunningTarget, takeStatements?: TakeStatements): Promise<Checked> => {
    const { samples, warnings } = await sendEach(cell, { ...options, ...running }, takeStatements);
    return { samples, warnings: [...warnings, ...refusalWarnings(running.target, options.secrets)] };
  };
  return root === undefined
    ? withTarget(cell, options.signal, work)
    : withStatements(cell, { ...options, root }, work);
}
