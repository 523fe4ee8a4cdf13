// Makes rows of every kind, and finds the writes that a load can repeat.
import { rowsIn } from '../../runners/workload/rows.ts';
import { FOREIGN_KEY, waysOfWriting } from './bodies.ts';
import { sendCreationForms } from './creation-forms.ts';
import { formsOf } from './forms.ts';
import { mayLockOut } from './harm.ts';
import { SLOW_MS, missOf } from './reading.ts';
import { nameOf, parametersOf, shapeOf, type Route } from './route.ts';
import { NEW, isAccepted, isOpen, makeMore, renumbered } from './rows.ts';
import { fieldNamesOf } from './samples.ts';
import { isOk, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

/** A list of so many needs no more. */
const ENOUGH_ROWS = 10;
/** After these, another body would fare no better. */
const NOT_ABOUT_THE_BODY = [0, 401, 403, 404, 405, 429];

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
  const refusals = new Map<string, Answer>();
  finding.miss = 'no-id';
  for (const filling of survey.fillingsOf(finding, true).slice(0, 2)) {
    const ways = waysOfWriting(survey, finding.route, filling);
    for (let next = ways.next(); !next.done;) {
      const make = next.value;
      let refusal: Answer | undefined;
      await survey.session.attempt(async () => {
        const step = make();
        const key = JSON.stringify(step);
        const outcome = refusals.get(key) ?? (await use(step));
        if (outcome !== true) refusals.set(key, (refusal = outcome));
        return outcome === true;
      });
      if (!refusal) {
        finding.miss = undefined;
        finding.filling = filling;
        return true;
      }
      finding.status = refusal.status;
      finding.miss =
        [400, 415, 422].includes(refusal.status) || isOk(refusal) ? 'no-body' : missOf(refusal, finding);
      if (NOT_ABOUT_THE_BODY.includes(refusal.status)) break;
      next = ways.next(refusal);
    }
  }
  return false;
}

/** Whether the same request again gets the same reply, and adds to no list. */
async function isRepeatable(survey: Survey, first: Answer): Promise<boolean> {
  if (first.status === 201 || !isOk(first) || first.ms > SLOW_MS) return false;
  const lists = survey.findings.filter(
    ({ route, answer }) => route.method === 'GET' && rowsIn(answer?.json) !== undefined,
  );
  const before = await rowsNow(survey, lists);
  const again = await survey.session.send(first.step);
  return isOk(again) && again.text === first.text && (await rowsNow(survey, lists)) === before;
}

/** A page that comes back is its form again, or the page of an address that takes any method. */
function isTaken(answer: Answer): boolean {
  return (
    isAccepted(answer) && !(isOk(answer) && answer.type.includes('html') && answer.text.includes('<form'))
  );
}

function post(survey: Survey, finding: Finding): Promise<boolean> {
  const { session } = survey;
  const list = listOf(survey, finding.route);
  return tryWrite(survey, finding, async (step) => {
    const answer = await session.keep(step);
    if (!isTaken(answer)) return answer;
    const isRepeated = !list && (await isRepeatable(survey, answer));
    // Such as "pause": it may well add something, but gives the other requests nothing to read.
    const isAction = !list && answer.status !== 201 && !JSON.stringify(step).includes('${seq}');
    if (isRepeated) finding.step = renumbered(step, '1');
    else {
      await makeMore(
        survey,
        finding,
        answer,
        isAction || (rowsIn(list?.answer?.json) ?? 0) >= ENOUGH_ROWS ? 0 : undefined,
      );
    }
    if (isRepeated) session.drop(step);
    return true;
  });
}

function isSendable(finding: Finding): boolean {
  const { method, path, body } = finding.route;
  const isRisky = mayLockOut(path, fieldNamesOf(body?.schema), method === 'POST');
  if (isRisky) finding.miss = 'harmful';
  return !isRisky;
}

function needsOf({ path, body }: Route): number {
  return (
    parametersOf(path).length + fieldNamesOf(body?.schema).filter((name) => FOREIGN_KEY.test(name)).length
  );
}

/** One round, of what needs the fewest other rows first. Returns whether any were made. */
export async function makeRows(survey: Survey, isLastChance: boolean): Promise<boolean> {
  const { session, findings } = survey;
  const before = session.once.length;
  await sendCreationForms(survey, isLastChance);
  const takesForm = new Set(
    formsOf(survey).flatMap((form) => (form.isScripted ? [] : survey.routeOf('POST', form.target))),
  );
  const posts = findings.filter((finding) => isOpen(finding, /POST/) && !finding.route.operation);
  for (const finding of posts.toSorted((a, b) => needsOf(a.route) - needsOf(b.route))) {
    // Only new rows can change how it fares.
    const occasion = `${nameOf(finding.route)} ${finding.miss === 'no-id' || needsOf(finding.route) > 0 ? session.once.length : ''}`;
    const isPage =
      takesForm.has(finding) || survey.at('GET', finding.route.path)?.answer?.text.includes('<form');
    if (isPage && finding.miss === 'untried') finding.miss = 'no-body';
    if (!isPage && survey.isFirst(occasion) && isSendable(finding)) await post(survey, finding);
  }
  return session.once.length > before;
}

/** Updates leave the amount of data as it is, so they can be a full part of the load. */
export async function findUpdates(survey: Survey): Promise<void> {
  const { session } = survey;
  for (const finding of survey.findings.filter((each) => isOpen(each, /PUT|PATCH/) && isSendable(each))) {
    await tryWrite(survey, finding, async (numbered) => {
      const step = renumbered(numbered, '1');
      const first = await session.send(step);
      const again = isOk(first) ? await session.send(step) : first;
      if (!isOk(again) || again.ms > SLOW_MS) return again;
      finding.step = step;
      return true;
    });
  }
}
