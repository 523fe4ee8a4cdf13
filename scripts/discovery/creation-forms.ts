// Makes rows through a site's forms.
import { escapeTemplate } from '../../runners/workload/template.ts';
import { formsOf, isTyped, madeUp, submissionOf, type PlacedForm } from './forms.ts';
import { mayLockOut } from './harm.ts';
import type { Field } from './page.ts';
import { nameOf, shapeOf } from './route.ts';
import { NEW, isOpen, makeMore } from './rows.ts';
import { withSampleUrls } from './samples.ts';
import { isOk, isRedirect, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

/** A form with no more fields than this beside a password is about an account. */
const FIELDS_OF_A_LOGIN = 3;
/** One with more is a page of settings. */
const MOST_TYPED_FIELDS = 30;

function isBlank(field: Field): boolean {
  return (isTyped(field) || field.type === 'file') && field.value === '' && field.type !== 'password';
}

function isCreation({ page, target, fields }: PlacedForm): boolean {
  const typed = fields.filter(isTyped);
  const isForOther = /edit|update|search|find|filter/i.test(target + page.route.path);
  const isLogin = typed.some(({ type }) => type === 'password') && typed.length <= FIELDS_OF_A_LOGIN + 1;
  const isEdit = typed.some(({ name, value }) => /^(name|title)$/.test(name) && value !== '');
  if (typed.length > MOST_TYPED_FIELDS) return false;
  const names = typed.map(({ name }) => name);
  return fields.some(isBlank) && !isLogin && !isEdit && !isForOther && !mayLockOut(target, names, true);
}

/** A field that need not be filled in may change what the row does, as a filter would. So the fewest come first, where the form marks them. */
function fillersOf({ fields }: PlacedForm): ((field: Field) => string | undefined)[] {
  const only = (wanted: Field[]) => (field: Field) =>
    (!isBlank(field) && field.type !== 'password') || wanted.some(({ name }) => name === field.name)
      ? madeUp(field)
      : field.type === 'file'
        ? undefined
        : '';
  const blank = fields.filter(isBlank);
  const required = blank.filter(({ attributes }) => 'required' in attributes);
  return [...(required.length > 0 ? [required] : []), blank, blank.slice(0, 1)].map(only);
}

/** A script's form gets a part of a page back, and any other a redirect. */
function isTaken({ isScripted }: PlacedForm, answer: Answer): boolean {
  const isFine =
    answer.json !== undefined || (isScripted && !/class="[^"]*\b(error|invalid)/.test(answer.text));
  return (isRedirect(answer) && !answer.isToLogin) || (isOk(answer) && Boolean(isFine));
}

/** Whether a page of one such row is known. */
function hasRows(survey: Survey, { route }: Finding): boolean {
  const prefix = `${shapeOf(route.path).replace(NEW, '')}/{}`;
  return survey.findings.some(
    ({ route: { method, path }, step, links }) =>
      step && method === 'GET' && shapeOf(path).startsWith(prefix) && links.length > 1,
  );
}

async function submit(survey: Survey, form: PlacedForm, finding: Finding): Promise<void> {
  const { session } = survey;
  const sent = new Set<string>();
  finding.miss = 'no-body';
  for (const adapt of [(step: Step): Step => step, ...(session.isSandboxed ? [withSampleUrls] : [])]) {
    for (const fill of fillersOf(form)) {
      const works = await session.attempt(async () => {
        const filled = await submissionOf(survey, form, fill, finding);
        const step = filled && adapt({ name: escapeTemplate(nameOf(finding.route)), ...filled });
        if (!step || sent.size === sent.add(JSON.stringify(step)).size) return false;
        const answer = await session.keep(step);
        if (!isTaken(form, answer)) return false;
        if (isOk(answer)) delete step.expect;
        // Forms that lead to one page make one kind of row, of which there are then enough.
        const isNewKind = answer.location === undefined || survey.isFirst(`leads to ${answer.location}`);
        await makeMore(survey, finding, answer, hasRows(survey, finding) ? 0 : isNewKind ? undefined : 1);
        return true;
      });
      if (works) return;
    }
  }
}

export async function sendCreationForms(survey: Survey, isLastChance: boolean): Promise<void> {
  for (const form of formsOf(survey).filter(isCreation)) {
    const finding = survey.routeOf('POST', form.target);
    const lacking = form.fields.filter((field) => field.type === 'select' && !madeUp(field)).length;
    if (!finding || !isOpen(finding, /POST/) || (lacking > 0 && !isLastChance)) continue;
    if (survey.isFirst(`form ${nameOf(finding.route)} ${lacking}`)) await submit(survey, form, finding);
  }
}
