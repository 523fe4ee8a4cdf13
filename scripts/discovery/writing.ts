// Makes rows where there are few, and finds the writes that a load can repeat without changing what it measures.
import { isMapping } from '../../runners/experiment/document.ts';
import { rowsIn } from '../../runners/workload/rows.ts';
import { asText, escapeTemplate } from '../../runners/workload/template.ts';
import { singular } from '../captures/looks.ts';
import { written } from './clues.ts';
import { formsOf, isTyped, madeUp, submissionOf, type PlacedForm } from './forms.ts';
import { touchesAccount } from './harm.ts';
import { SLOW_MS, leadsToLogin, missOf } from './reading.ts';
import { nameOf, parametersOf, shapeOf, type Route } from './route.ts';
import { BODY_STYLES, bodyFor, fieldNamesOf, type BodyStyle } from './samples.ts';
import { isOk, isRedirect, type Answer, type Step } from './session.ts';
import type { Filling, Finding, Survey } from './survey.ts';

const ROWS = 24;
/** A list of so many needs no more. */
const ENOUGH_ROWS = 10;
/** Rows are made before every trial, so slow ones are fewer. */
const MOST_MS_FOR_ROWS = 3000;
const FOREIGN_KEY = /^(.+?)(?:[_-]ids?|Ids?|IDs?)$/;
const NEW = /\/(new|create|add)\/?$/;

export function withBody(step: Step, kind: 'json' | 'form', value: unknown): Step {
  const { method, ...rest } = step;
  // A body implies a POST.
  const plain = method === 'POST' ? rest : step;
  if (kind === 'json') return { ...plain, json: value ?? {} };
  const fields = Object.entries(isMapping(value) ? value : {}).filter(([, item]) => item !== null);
  return { ...plain, form: Object.fromEntries(fields.map(([name, item]) => [name, asText(item)])) };
}

function takesPassword({ body }: Route): boolean {
  return fieldNamesOf(body?.schema).some((name) => /password/i.test(name));
}

function stepOf(survey: Survey, route: Route, filling: Filling, style: BodyStyle): Step {
  const step = survey.stepFor(route, filling, true);
  if (!route.body) return step;
  const value = bodyFor(route.body.schema, style, (name, { type }) => {
    if (/password/i.test(name)) return survey.account.password;
    const resource = type !== 'array' && FOREIGN_KEY.exec(name)?.[1];
    const [clue] = resource ? survey.cluesOf(singular(resource), name) : [];
    return clue && written(survey.session, clue, name.replace(/\W/g, ''));
  });
  return withBody(step, route.body.kind, value);
}

/** Sends the rest of a step's rows, after its first. Returns the last reply. */
async function repeat(
  { session }: Survey,
  first: Answer,
  works: (answer: Answer) => boolean,
): Promise<Answer> {
  const { step } = first;
  let [last, spentMs] = [first, 0];
  for (let seq = 2; seq <= ROWS && spentMs < MOST_MS_FOR_ROWS; seq++) {
    const answer = await session.send(step, seq);
    if (!works(answer)) break;
    [last, spentMs, step.repeat] = [answer, spentMs + answer.ms, seq];
  }
  return last;
}

function listOf(survey: Survey, { path }: Route): Finding | undefined {
  const own = shapeOf(path).replace(NEW, '');
  return [own, `${own}s`]
    .map((each) => survey.at('GET', each))
    .find((list) => rowsIn(list?.answer?.json) !== undefined);
}

async function rowsNow({ session }: Survey, lists: Finding[]): Promise<number> {
  let rows = 0;
  for (const { step } of lists) rows += (step && rowsIn((await session.send(step)).json)) ?? 0;
  return rows;
}

/** Tries each way of filling a write in, until `use` takes one that the server accepted. */
async function tryWrite(
  survey: Survey,
  finding: Finding,
  use: (step: Step) => Promise<Answer | true>,
): Promise<boolean> {
  const { route } = finding;
  finding.miss = 'no-id';
  for (const filling of survey.fillingsOf(finding, true).slice(0, 2)) {
    for (const style of route.body ? BODY_STYLES : BODY_STYLES.slice(0, 1)) {
      const works = await survey.session.attempt(async () => {
        const outcome = await use(stepOf(survey, route, filling, style));
        const isRefused = outcome !== true && [400, 415, 422].includes(outcome.status);
        finding.miss = outcome === true ? undefined : isRefused ? 'no-body' : missOf(outcome, finding);
        return outcome === true;
      });
      if (works) return true;
    }
  }
  return false;
}

/** Whether the same request again gets the same reply, and adds to no list. */
async function isRepeatable(survey: Survey, first: Answer): Promise<boolean> {
  if (first.status === 201 || first.ms > SLOW_MS) return false;
  const lists = survey.findings.filter(
    ({ route, answer }) => route.method === 'GET' && rowsIn(answer?.json) !== undefined,
  );
  const before = await rowsNow(survey, lists);
  const again = await survey.session.send(first.step);
  return isOk(again) && again.text === first.text && (await rowsNow(survey, lists)) === before;
}

/** For a request of the load, where `${seq}` would make each one differ. */
function unnumbered(step: Step): Step {
  return JSON.parse(
    JSON.stringify(step)
      .replaceAll('"${seq}"', '1')
      .replace(/(?<!\$)\$\{seq}/g, '1'),
  ) as Step;
}

async function post(survey: Survey, finding: Finding): Promise<boolean> {
  const { session } = survey;
  const list = listOf(survey, finding.route);
  if ((rowsIn(list?.answer?.json) ?? 0) >= ENOUGH_ROWS) {
    finding.miss = 'adds-rows';
    return false;
  }
  return tryWrite(survey, finding, async (step) => {
    const answer = await session.keep(step);
    if (!isOk(answer)) return answer;
    if (!list && (await isRepeatable(survey, answer))) finding.step = unnumbered(step);
    else finding.answer = await repeat(survey, answer, isOk);
    // It has had its effect on this server, but a fresh one will get it from the load.
    if (finding.step) session.once = session.once.filter((each) => each !== step);
    return true;
  });
}

function isCreation({ page, target, fields }: PlacedForm): boolean {
  const typed = fields.filter(isTyped);
  const isForOther = /edit|update|search|find|log-?in|sign-?(in|up)/i.test(target + page.route.path);
  return (
    typed.some(({ value, type }) => value === '' && type !== 'password') &&
    !typed.some(({ type }) => type === 'password') &&
    !isForOther &&
    !touchesAccount(target)
  );
}

async function submit(survey: Survey, form: PlacedForm, finding: Finding): Promise<boolean> {
  const { session } = survey;
  const works = (answer: Answer): boolean => isRedirect(answer) && !leadsToLogin(answer);
  finding.miss = 'no-body';
  return session.attempt(async () => {
    const step = await submissionOf(survey, form, madeUp);
    const answer = step && (await session.keep({ name: escapeTemplate(nameOf(finding.route)), ...step }));
    if (!answer || !works(answer)) return false;
    const last = await repeat(survey, answer, works);
    survey.noteLinks(last, last.location === undefined ? [] : [last.location]);
    finding.miss = undefined;
    return true;
  });
}

/** Whether a page of one such row is known. */
function hasRows(survey: Survey, { path }: Route): boolean {
  const prefix = `${shapeOf(path).replace(NEW, '')}/{}`;
  return survey.findings.some(
    ({ route, step }) => step && route.method === 'GET' && shapeOf(route.path).startsWith(prefix),
  );
}

function isOpen({ route, miss }: Finding, method: RegExp): boolean {
  return (
    method.test(route.method) && miss !== undefined && !['deletes', 'harmful', 'adds-rows'].includes(miss)
  );
}

/** A route that only the framework's table names, with no sign of what it takes, is left alone. */
function isSendable(survey: Survey, finding: Finding): boolean {
  const { route } = finding;
  const isOwnAccount = touchesAccount(route.path) || /log-?in|sign-?(in|up)|register/i.test(route.path);
  const isSignedIn = survey.session.once.some(({ name }) => name === 'log in' || name === 'sign up');
  const mayChangeLogin =
    route.method === 'POST'
      ? takesPassword(route) && survey.session.hasCookies && !survey.session.headers.Authorization
      : takesPassword(route) || (isSignedIn && /\/users?\b/.test(route.path));
  if (isOwnAccount || mayChangeLogin || !route.body) finding.miss = 'no-body';
  return !isOwnAccount && !mayChangeLogin && route.body !== undefined;
}

function needsOf({ path, body }: Route): number {
  return (
    parametersOf(path).length + fieldNamesOf(body?.schema).filter((name) => FOREIGN_KEY.test(name)).length
  );
}

/** One round, of what needs the fewest other rows first. Returns whether any were made. */
export async function makeRows(survey: Survey, isLastChance: boolean): Promise<boolean> {
  let hasMade = false;
  const handled = new Set<Finding>();
  for (const form of formsOf(survey).filter(isCreation)) {
    const finding = survey.routeOf('POST', form.target);
    if (!finding || handled.has(finding) || !isOpen(finding, /POST/)) continue;
    handled.add(finding);
    const lacksRows = form.fields.some(({ type, options }) => type === 'select' && options.length === 0);
    if (hasRows(survey, finding.route)) finding.miss = 'adds-rows';
    else if ((!lacksRows || isLastChance) && (await submit(survey, form, finding))) hasMade = true;
  }
  const takesForm = new Set(formsOf(survey).map(({ target }) => survey.routeOf('POST', target)));
  const posts = survey.findings.filter((finding) => isOpen(finding, /POST/) && !handled.has(finding));
  for (const finding of posts.toSorted((a, b) => needsOf(a.route) - needsOf(b.route))) {
    const isPage =
      takesForm.has(finding) || survey.at('GET', finding.route.path)?.answer?.type.includes('html');
    if (isPage) finding.miss = 'no-body';
    else if (isSendable(survey, finding) && (await post(survey, finding))) hasMade = true;
  }
  return hasMade;
}

/** Updates leave the amount of data as it is, so they can be part of the load. */
export async function findUpdates(survey: Survey): Promise<void> {
  const { session } = survey;
  for (const finding of survey.findings.filter((each) => isOpen(each, /PUT|PATCH/))) {
    if (!isSendable(survey, finding)) continue;
    await tryWrite(survey, finding, async (numbered) => {
      const step = unnumbered(numbered);
      const first = await session.send(step);
      const again = isOk(first) ? await session.send(step) : first;
      if (!isOk(again) || again.ms > SLOW_MS) return again;
      finding.step = step;
      return true;
    });
  }
}
