// The steps that run before a trial's load, such as a login, and what they leave for every request.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Target } from '../../targets/target.ts';
import { SingleSender, type SingleResult } from '../engines/single-sender.ts';
import type { Endpoint } from '../engines/job.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import { WHOLE } from '../pacing/shares.ts';
import type { Sample } from '../record/records.ts';
import { cookiesSetBy, lastingPairs, valueOf, withCookies } from '../workload/cookies.ts';
import { keptAt, keptCookies, stepsToSend } from '../workload/kept-once.ts';
import { sampleOf } from '../workload/sample.ts';
import type { StepSpec, WorkloadSpec } from '../workload/spec.ts';
import { asText, escapeTemplate } from '../workload/template.ts';
import type { UserVisit } from '../workload/visit.ts';
import { Workload } from '../workload/workload.ts';
import { askUntilUp, wiringFor } from './first-contact.ts';

export interface OnceContext {
  endpoint: Endpoint;
  /** Absent for a server that was already up. */
  target: Target | undefined;
  secrets: Secrets;
  seed: string;
  /** Whether samples show what feeders and captures filled in. Such samples are not for storing. */
  showsValues?: boolean;
  /** Is told the index of each step that was sent and succeeded. */
  afterStep?(index: number): Promise<void>;
  signal: AbortSignal;
}

export interface OnceOutcome {
  /** With the captures and cookies in its requests. */
  cell: CellPlan;
  /** They end at the first that failed. */
  samples: Sample[];
  /** The index of that step. */
  failedAt?: number;
  firstReplyAt?: number;
  captured: Map<string, unknown>;
  cookiesByUser: Map<string | undefined, string[]>;
}

/** A visit takes nothing from its last step, so this one, which is never sent, stands behind the others. */
function afterAll(steps: StepSpec[]): StepSpec[] {
  return [...steps, { ...(steps[0] as StepSpec), captures: [] }];
}

function withResults(
  workload: WorkloadSpec,
  captured: Map<string, unknown>,
  cookiesByUser: Map<string | undefined, string[]>,
): WorkloadSpec {
  return {
    ...workload,
    // Only the names of their captures are still needed, and a password need not travel to agents.
    once: workload.once?.map(({ name, captures }) => ({
      name,
      captures,
      method: 'GET',
      path: '/',
      headers: [],
      expect: { headers: [], json: [] },
      thinkMs: 0,
    })),
    entries: workload.entries.map((entry) => ({
      ...entry,
      steps: entry.steps.map((step) =>
        withCookies(step, cookiesByUser.get(step.user)?.map(escapeTemplate) ?? []),
      ),
    })),
    constants: { ...workload.constants, ...Object.fromEntries(captured) },
  };
}

/** On grown data, a step whose work is in that data is not sent, and what it gave the first server stands. */
export async function sendOnceSteps(
  cell: CellPlan,
  { endpoint, target, secrets, seed, showsValues, afterStep, signal }: OnceContext,
): Promise<OnceOutcome> {
  const { once: steps, ...rest } = cell.workload;
  target?.requireOwnData();
  if (!steps) return { cell, samples: [], captured: new Map(), cookiesByUser: new Map() };
  const kept = cell.data?.keptOnce;
  const sent = stepsToSend(steps, kept);
  const spec = {
    ...rest,
    entries: [{ weight: 1, steps: afterAll(sent.length > 0 ? sent : steps) }],
    ...(kept && { once: steps, constants: { ...rest.constants, ...Object.fromEntries(kept.captured) } }),
  };
  const workload = new Workload(spec, { seed: `${kept?.seed ?? seed} once`, share: WHOLE, endpoint });
  const visit = workload.nextVisit() as UserVisit;
  const results: (SingleResult & { user: string | undefined })[] = [];
  const samples: Sample[] = [];
  const failedAt = await SingleSender.use(wiringFor(endpoint, cell), signal, async (sender) => {
    for (const [index, step] of steps.entries()) {
      const [{ name, thinkMs, user }, own] = [step, keptAt(kept, step, index)];
      if (own && !own.isSentAgain) {
        if (own.sample) samples.push(own.sample);
        continue;
      }
      const result = await (target && results.length === 0
        ? askUntilUp(sender, visit, target)
        : sender.send(visit, cell.load.timeoutMs, cell.load.durationMs + cell.load.timeoutMs));
      signal.throwIfAborted();
      // A look takes milliseconds, and a step that repeats shows all in its first run.
      if (result.error !== undefined || steps[index - 1]?.name !== name) target?.requireOwnData();
      results.push({ ...result, user });
      if (result.error !== undefined || !step.isRepeated) {
        samples.push(
          sampleOf({ ...result, name }, visit.explain(result.status ?? 0, result.reply, showsValues)),
        );
      }
      if (result.error !== undefined) return index;
      await sleep(thinkMs, undefined, { signal });
      await afterStep?.(index);
      visit.advance();
    }
    return undefined;
  });
  const cookiesOf = (user: string | undefined): string[] =>
    lastingPairs([
      ...keptCookies(kept, user),
      ...results.flatMap(({ reply, user: own }) =>
        reply && own === user ? cookiesSetBy(reply, '').map(([cookie]) => cookie) : [],
      ),
    ]);
  const cookiesByUser = new Map(
    [...new Set(steps.map(({ user }) => user))].map((user) => [user, cookiesOf(user)]),
  );
  const captured = new Map([...(kept?.captured ?? []), ...visit.captured]);
  for (const value of captured.values()) secrets.add(asText(value));
  for (const pair of [...cookiesByUser.values()].flat()) secrets.add(valueOf(pair));
  return {
    cell: { ...cell, workload: withResults(cell.workload, captured, cookiesByUser) },
    samples: samples.map((sample) => secrets.scrubSample(sample)),
    failedAt,
    firstReplyAt: results[0]?.at,
    captured,
    cookiesByUser,
  };
}

export function describeOnceFailure({ samples }: OnceOutcome): string | undefined {
  const { name, error, checks = [] } = samples.at(-1) ?? {};
  if (error === undefined) return undefined;
  const failed = checks.find(({ passed }) => !passed);
  const cause = failed ? `${failed.subject} was ${failed.actual}, expected ${failed.expected}` : error;
  return `The once step ${name} failed (${cause}), so no load was sent. \`loadgrid check\` shows its reply.`;
}

/** A load without its login would measure only refusals. */
export async function requireOnceSteps(cell: CellPlan, context: OnceContext): Promise<OnceOutcome> {
  const outcome = await sendOnceSteps(cell, context);
  const failure = describeOnceFailure(outcome);
  if (failure) throw new Error(failure);
  return outcome;
}
