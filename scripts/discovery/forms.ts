// Fills in and sends a page's form, as once steps.
import { escapeTemplate } from '../../runners/workload/template.ts';
import { endingFor } from '../../targets/input/sample-files.ts';
import { isFormToken, looksLikeId } from '../captures/looks.ts';
import { linkClue } from './clues.ts';
import { pageOf, type Field, type Form } from './page.ts';
import { match } from './route.ts';
import { standardChoice, textFor } from './samples.ts';
import { isOk, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

export interface PlacedForm extends Form {
  /** The page that it is on. */
  page: Finding;
  /** The path that it is sent to. */
  target: string;
  /** Who sends it, if not the usual user. */
  user?: string;
}

/** A longer one may be the time at which the page was made. */
const PLAIN_NUMBER = /^\d{1,9}$/;
const UNTYPED = /^(hidden|submit|button|reset|image|checkbox|radio|select|file)$/;

export function isTyped({ type }: Field): boolean {
  return !UNTYPED.test(type);
}

function formsIn({ session }: Survey, page: Finding, answer: Answer): PlacedForm[] {
  return pageOf(answer).forms.flatMap((form) => {
    const target = session.pathOf(form.action, answer.path);
    // Rails, Laravel and method-override take the real method from such a field.
    const isOtherMethod = form.fields.some(({ name }) => name === '_method') || target?.includes('_method=');
    const isPlain = form.method === 'POST' && !isOtherMethod && target !== undefined;
    return isPlain && !session.harmOf({ method: 'POST', path: target }) ? { ...form, page, target } : [];
  });
}

/** The forms that post, on the pages that have been read. */
export function formsOf(survey: Survey): PlacedForm[] {
  return survey.findings.flatMap((page) =>
    page.answer && page.route.method === 'GET' ? formsIn(survey, page, page.answer) : [],
  );
}

export function madeUp({ name, type, value, options, attributes }: Field): string | undefined {
  if (type === 'select') return options[0] ? escapeTemplate(value || options[0]) : standardChoice(name);
  if (type === 'file') return '';
  if (type === 'checkbox') return 'required' in attributes ? escapeTemplate(value || 'on') : undefined;
  if (/^(button|reset|image)$/.test(type)) return undefined;
  if (value !== '' || !isTyped({ name, type, value, options, attributes })) return escapeTemplate(value);
  if (/^(number|range)$/.test(type)) return escapeTemplate(attributes.min ?? '1');
  const { minlength = '0', maxlength = 'Infinity' } = attributes;
  const hint = /\burl\b|^https?:/i.test(attributes.placeholder ?? '') ? 'url' : name;
  return textFor(/^(text|textarea|search)$/.test(type) ? hint : type, Number(minlength), Number(maxlength));
}

/** With captures for the ids that a fresh server will not have. */
function addressOf(survey: Survey, target: string, page: Answer, finding: Finding | undefined): string {
  const { path = '' } = finding?.route ?? {};
  const segments = match(path, target) ?? [];
  const clues = segments.flatMap((segment, index) => linkClue(page, path, index, segment) ?? []);
  if (!finding || segments.length === 0 || clues.length < segments.length) return escapeTemplate(target);
  finding.filling = { clues, query: /\?.*/.exec(target)?.[0] ?? '' };
  return survey.stepFor(finding.route, finding.filling, true).path;
}

/**
 * Fetches the page as a once step, for its cookies and tokens, and returns the step that sends the form.
 * `fill` gives each field's value, or nothing to leave it out. `finding` is the route that it is sent to.
 */
export async function submissionOf(
  survey: Survey,
  { page, user, fields: seen }: PlacedForm,
  fill: (field: Field) => string | undefined,
  finding?: Finding,
): Promise<Step | undefined> {
  const { session } = survey;
  if (!page.step) return undefined;
  const answer = await session.keep({ ...(user !== undefined && { user }), path: page.step.path });
  const names = (fields: Field[]): string => fields.map(({ name }) => name).join();
  const form =
    isOk(answer) && formsIn(survey, page, answer).find(({ fields }) => names(fields) === names(seen));
  if (!form) return undefined;
  const values: Record<string, string> = {};
  for (const field of form.fields.filter(({ name, type }) => !name.includes('${') && type !== 'file')) {
    const { name, type, value } = field;
    const isFresh = isFormToken(name) || (looksLikeId(value) && !PLAIN_NUMBER.test(value));
    const isToken = type === 'hidden' && value !== '' && isFresh;
    const isSecondButton = type === 'submit' && field !== form.fields.find((each) => each.type === 'submit');
    if (Object.hasOwn(values, name) || isSecondButton) continue;
    const given = isToken
      ? session.capture(answer, /csrf|token/i.test(name) ? 'csrf' : 'field', { input: name }, value)
      : fill(field);
    if (given !== undefined) values[name] = session.withAnyPort(given);
  }
  const files = form.fields.flatMap((field) =>
    field.type === 'file' && fill(field) !== undefined
      ? [[field.name, { sample: endingFor(field.attributes.accept ?? '') }] as const]
      : [],
  );
  const headers = {
    // A server may check where a form comes from.
    ...(!Object.values(values).some((value) => value.startsWith('${csrf')) && {
      Origin: 'http://127.0.0.1:${port}',
    }),
    // As a browser would ask, since some servers set their cookie only then.
    ...(form.isScripted && form.fields.some(({ type }) => type === 'password') && { Accept: 'text/html' }),
  };
  return {
    ...(user !== undefined && { user }),
    path: form.target === answer.path ? page.step.path : addressOf(survey, form.target, answer, finding),
    ...(Object.keys(headers).length > 0 && { headers }),
    ...(files.length > 0 ? { multipart: { ...values, ...Object.fromEntries(files) } } : { form: values }),
    expect: { status: '3xx' },
  };
}
