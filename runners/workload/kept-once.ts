// What the once steps gave on the server whose data all later ones start from. Those steps are not all sent again.
import type { Sample } from '../record/records.ts';
import { withCookies } from './cookies.ts';
import type { StepSpec } from './spec.ts';
import { escapeTemplate } from './template.ts';

export interface KeptOnce {
  /** A login must draw the values that the sign-up did. */
  seed: string;
  steps: { step: StepSpec; isSentAgain: boolean; sample: Sample | undefined }[];
  captured: Map<string, unknown>;
  /** The captures that name a row. Among many rows, a list would give another. */
  lasting: string[];
  cookiesByUser: Map<string | undefined, string[]>;
}

const LOG_IN = /(log|sign)[-_ ]?in\b|authenticate\b/i;

export function isLogin({ name, method, path }: StepSpec): boolean {
  return method !== 'GET' && LOG_IN.test(`${name} ${path}`);
}

/** `record` adds steps behind those that were kept. */
export function keptAt(
  kept: KeptOnce | undefined,
  step: StepSpec,
  index: number,
): KeptOnce['steps'][number] | undefined {
  const own = kept?.steps[index];
  return own?.step.name === step.name && own.step.path === step.path ? own : undefined;
}

/** Whoever logs in again does so as from a new browser. */
export function keptCookies(kept: KeptOnce | undefined, user: string | undefined): string[] {
  const logsIn = kept?.steps.some(
    ({ step, isSentAgain }) => isSentAgain && step.user === user && isLogin(step),
  );
  return (!logsIn && kept?.cookiesByUser.get(user)) || [];
}

/** The steps that a later server is sent. */
export function stepsToSend(steps: StepSpec[], kept: KeptOnce | undefined): StepSpec[] {
  return steps.flatMap((step, index) => {
    const own = keptAt(kept, step, index);
    if (own?.isSentAgain === false) return [];
    const captures = step.captures.filter(({ name }) => !own || !kept?.lasting.includes(name));
    return withCookies({ ...step, captures }, keptCookies(kept, step.user).map(escapeTemplate));
  });
}
