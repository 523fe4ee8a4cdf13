// Sends a row's edit form back as it was shown, which does the work of an update and changes nothing.
import { nameOf as cookieName } from '../../runners/workload/cookies.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { formsOf, isTyped, submissionOf, type PlacedForm } from './forms.ts';
import { mayLockOut } from './harm.ts';
import type { Field } from './page.ts';
import { SLOW_MS } from './reading.ts';
import { nameOf, parametersOf } from './route.ts';
import { isOpen } from './rows.ts';
import { isRedirect, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

function isEdit({ target, fields }: PlacedForm): boolean {
  return (
    fields.some((field) => isTyped(field) && field.value !== '') &&
    !fields.some(({ type }) => type === 'password') &&
    !mayLockOut(
      target,
      fields.map(({ name }) => name),
    )
  );
}

function asShown({ type, value, attributes }: Field): string | undefined {
  if (/^(button|reset|image|file)$/.test(type)) return undefined;
  if (!/^(checkbox|radio)$/.test(type)) return escapeTemplate(value);
  return 'checked' in attributes ? escapeTemplate(value || 'on') : undefined;
}

/** A comment, a line of history or a flash message would pile up under load. */
async function leavesNoTrace({ session }: Survey, step: Step, page: Step): Promise<boolean> {
  const lengthOf = async (read: Step): Promise<number> => (await session.send(read)).text.length;
  const isAccepted = (answer: Answer): boolean =>
    isRedirect(answer) &&
    !answer.isToLogin &&
    answer.setCookies.every((cookie) => session.hasCookie(cookieName(cookie)));
  const before = await lengthOf(page);
  const first = await session.send(step);
  if (!isAccepted(first) || first.location === undefined) return false;
  const next = { path: escapeTemplate(first.location) };
  if (session.harmOf({ method: 'GET', path: first.location })) return false;
  const lengths = [await lengthOf(next), await lengthOf(next)];
  const again = await session.send(step);
  lengths.push(await lengthOf(next));
  return (
    isAccepted(again) &&
    again.ms <= SLOW_MS &&
    new Set(lengths).size === 1 &&
    (await lengthOf(page)) === before
  );
}

export async function findEditForms(survey: Survey): Promise<void> {
  const tried = new Set<Finding>();
  for (const form of formsOf(survey).filter(isEdit)) {
    const finding = survey.routeOf('POST', form.target);
    if (!finding || tried.has(finding) || parametersOf(finding.route.path).length === 0) continue;
    if (!isOpen(finding, /POST/)) continue;
    tried.add(finding);
    await survey.session.attempt(async () => {
      const filled = await submissionOf(survey, form, asShown, finding);
      const step = filled && { name: escapeTemplate(nameOf(finding.route)), ...filled };
      if (!step || !(await leavesNoTrace(survey, step, form.page.step as Step))) return false;
      Object.assign(finding, { step, miss: undefined });
      return true;
    });
  }
}
