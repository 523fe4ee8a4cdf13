// Notices a route that ends the session, though its name does not say so.
import { missOf } from './reading.ts';
import { isOk, type Answer } from './session.ts';
import type { Survey } from './survey.ts';

/** What came after would find only locks, so the search begins again without that route. */
export class SessionLost extends Error {
  readonly route: string;

  constructor(route: string) {
    super(`${route} ended the session`);
    this.route = route;
  }
}

/** A session that ends more often than this ends by itself. */
const MOST_LOSSES = 6;

/** After each new kind of reply from a route, asks for what the login opened. */
export async function requireSession(
  survey: Survey,
  method: string,
  { step, path, status }: Answer,
): Promise<void> {
  const { opened, session, endsSession } = survey;
  const isLogin = step.name === 'log in' || step.user !== undefined;
  const isOwn = opened.some((each) => each.step === step);
  if (opened.length === 0 || isLogin || isOwn || endsSession.size >= MOST_LOSSES) return;
  const route = survey.nameFor(method, path);
  if (endsSession.has(route) || !survey.isFirst(`${route} gave ${status} after ${opened.length} logins`)) {
    return;
  }
  for (const { step: proof, finding } of opened) {
    const answer = await session.send(proof);
    if (!isOk(answer) && missOf(answer, finding) === 'login') throw new SessionLost(route);
  }
}
