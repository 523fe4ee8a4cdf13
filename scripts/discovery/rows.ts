// What follows a write that made a row: more rows before the load, and a request that adds some under load.
import { isOk, isRedirect, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

export const NEW: RegExp = /\/(new|create|add|save)\/?$/;
const ROWS = { usual: 24, ofFiles: 3 };
/** Each side makes them, so slow ones are fewer. */
const MOST_MS_FOR_ROWS = 3000;
/** A slower one, such as a hash of a password, would take up most of the load's time. */
const SLOWEST_UNDER_LOAD_MS = 200;
/** No row that was made before the load has these. The second is for a short field, or one of digits. */
const UNIQUE = ['${seq}x${random}', '${random}'];
/** As long as any under load. */
export const LATE_SEQ = 999_999;

export function isOpen({ route, miss }: Finding, method: RegExp): boolean {
  return method.test(route.method) && miss !== undefined && miss !== 'deletes' && miss !== 'harmful';
}

export function isAccepted(answer: Answer): boolean {
  return isOk(answer) || (isRedirect(answer) && !answer.isToLogin);
}

/** With something else for `${seq}`, and without what only a once step takes. */
export function renumbered({ repeat: _repeat, capture: _capture, ...step }: Step, number: string): Step {
  return JSON.parse(
    JSON.stringify(step)
      .replaceAll('"${seq}"', () => (number === '1' ? number : '"${random}"'))
      .replace(/(?<!\$)\$\{seq}/g, () => number),
  ) as Step;
}

/** `first` is the answer to a once step. With `wanted` at 0, the rows that are there will do. */
export async function makeMore(
  survey: Survey,
  finding: Finding,
  first: Answer,
  wanted?: number,
): Promise<void> {
  const { session } = survey;
  const { step } = first;
  const works = (answer: Answer): boolean => isAccepted(answer) && isOk(answer) === isOk(first);
  const most = wanted ?? (step.multipart ? ROWS.ofFiles : ROWS.usual);
  let [last, spentMs] = [first, 0];
  for (let seq = 2; seq <= most && spentMs < MOST_MS_FOR_ROWS; seq++) {
    const answer = await session.send(step, seq);
    if (!works(answer)) break;
    [last, spentMs, step.repeat] = [answer, spentMs + answer.ms, seq];
  }
  if (most === 0) session.drop(step);
  else {
    finding.answer = last;
    survey.noteLinks(last, last.location === undefined ? [] : [last.location]);
  }
  for (const number of UNIQUE) {
    const own = { ...renumbered(step, number), ...(isRedirect(first) && { expect: { status: '3xx' } }) };
    const answer = await session.send(own, LATE_SEQ);
    if (!works(answer)) continue;
    if (answer.ms <= SLOWEST_UNDER_LOAD_MS) Object.assign(finding, { step: own, addsRows: true });
    break;
  }
  finding.miss = finding.step || finding.answer ? undefined : 'slow';
}
