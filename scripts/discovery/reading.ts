// Tries every route that reads, and follows what the replies lead to.
import { pageOf } from './page.ts';
import { parametersOf } from './route.ts';
import { isOk, isRedirect, type Answer, type Step } from './session.ts';
import type { Filling, Finding, Miss, Survey } from './survey.ts';

/** One such request would take up the whole mix. */
export const SLOW_MS = 1000;
const MOST_TRIES = 8;
const SETTLED: (Miss | undefined)[] = ['deletes', 'harmful', 'slow', 'lists-all'];
/** Of several tries, the first of these is the reason to give. */
const MOST_TELLING: Miss[] = ['slow', 'login', 'redirects', 'fails', 'no-id', 'none'];

export function missOf(answer: Answer, { route }: Finding): Miss {
  const { status, ms, type } = answer;
  if (status === 401 || status === 403 || answer.isToLogin) return 'login';
  if (isRedirect(answer)) return 'redirects';
  if (status === 0 && (ms > SLOW_MS || type !== '')) return 'slow';
  const hasParameters = parametersOf(route.path).length > 0;
  if (hasParameters && [400, 404, 422].includes(status)) return 'no-id';
  return route.isGuess && (status === 404 || status === 405) ? 'none' : 'fails';
}

function follow(survey: Survey, answer: Answer): void {
  const { links, forms } = isOk(answer) ? pageOf(answer) : { links: [], forms: [] };
  const searches = forms
    .filter(({ method }) => method === 'GET')
    .map(({ action, fields }) => {
      const texts = fields.filter(({ type }) => type === 'text' || type === 'search');
      return `${action.split('?')[0]}?${new URLSearchParams(texts.map(({ name }): [string, string] => [name, 'Sample']))}`;
    });
  const paths = [...links, ...searches].flatMap((link) => survey.session.pathOf(link, answer.path) ?? []);
  survey.noteLinks(answer, [...(answer.location === undefined ? [] : [answer.location]), ...paths]);
}

async function tryFilling(survey: Survey, finding: Finding, filling: Filling): Promise<Miss | undefined> {
  const { session } = survey;
  const as = (step: Step): Step => (finding.isForGuests ? { ...step, user: 'guest' } : step);
  const step = survey.stepFor(finding.route, filling);
  let answer = await session.send(as(step));
  if (isRedirect(answer) && !answer.leadsAway && finding.step && session.hasCookies && !finding.isForGuests) {
    finding.isForGuests = true;
    finding.step = as(finding.step);
    answer = await session.send(as(step));
  }
  const [path = '', query] = answer.path.split('?');
  // The same route, with or without its last slash.
  const to = answer.location?.split('?')[0] ?? '';
  if (isRedirect(answer) && (to === `${path}/` || `${to}/` === path)) {
    finding.route = {
      ...finding.route,
      path: finding.route.path.replace(/\/?$/, to.endsWith('/') ? '/' : ''),
    };
    answer = await session.send({ ...step, path: query === undefined ? to : `${to}?${query}` });
  }
  if (isOk(answer) && answer.ms > SLOW_MS) answer = await session.send(answer.step);
  if (answer.status === 429) return finding.miss;
  // A table that gives no methods lists a write as a read.
  if (answer.status === 405 && !finding.route.isGuess) {
    survey.add({ ...finding.route, method: 'POST' });
    return 'none';
  }
  if (isRedirect(answer)) follow(survey, answer);
  // Looking up where a row leads is all the work of such a route.
  const isLookUp = isRedirect(answer) && answer.leadsAway && filling.clues.some(({ source }) => source);
  if (!isOk(answer) && !isLookUp) {
    finding.status = answer.status;
    return missOf(answer, finding);
  }
  if (answer.ms > SLOW_MS) return 'slow';
  if (finding.filling !== filling || !finding.step) {
    finding.step = as({
      ...survey.stepFor(finding.route, filling, true),
      ...(isLookUp && { expect: { status: '3xx' } }),
    });
  }
  // What is captured from it later is captured from the step as the file has it.
  finding.answer = { ...answer, step: finding.step as Step };
  finding.filling = filling;
  follow(survey, finding.answer);
  return undefined;
}

/** Reads everything anew, since a login or new rows may have changed it. */
export async function readAll(survey: Survey): Promise<void> {
  const tried = new Map<Finding, Map<string, Miss | undefined>>();
  const visit = async (finding: Finding, mayGuess: boolean): Promise<boolean> => {
    const outcomes = tried.get(finding) ?? new Map<string, Miss | undefined>();
    tried.set(finding, outcomes);
    const before = outcomes.size;
    if (SETTLED.includes(finding.miss) || (before > 0 && finding.miss === undefined)) return false;
    for (const filling of survey.fillingsOf(finding, mayGuess)) {
      const { path } = survey.stepFor(finding.route, filling);
      if (outcomes.has(path) || outcomes.size >= MOST_TRIES) continue;
      const miss = await tryFilling(survey, finding, filling);
      outcomes.set(path, miss);
      finding.miss = miss && (MOST_TELLING.find((each) => [...outcomes.values()].includes(each)) ?? miss);
      if (miss === 'login') finding.lockedStep = survey.stepFor(finding.route, filling);
      if (miss === undefined) break;
      Object.assign(finding, { step: undefined, answer: undefined, filling: undefined });
      if (miss === 'slow' || miss === 'none') break;
    }
    return outcomes.size > before;
  };
  const pass = async (mayGuess: boolean): Promise<boolean> => {
    let hasSent = false;
    // Routes that are found on the way are visited too.
    for (const finding of survey.findings) {
      if (finding.route.method === 'GET' && (await visit(finding, mayGuess))) hasSent = true;
    }
    return hasSent;
  };
  while ((await pass(false)) || (await pass(true)));
}
