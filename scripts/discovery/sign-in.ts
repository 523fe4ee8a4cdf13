// Signs up and logs in, by the site's forms and by its API.
import { isDeepStrictEqual } from 'node:util';
import { cookieValue } from '../../runners/workload/cookies.ts';
import type { Account } from '../../targets/stacks/account.ts';
import { fieldsOf } from './clues.ts';
import { formsOf, isTyped, madeUp, submissionOf, type PlacedForm } from './forms.ts';
import { harmOf } from './harm.ts';
import type { Api } from './openapi.ts';
import { missOf } from './reading.ts';
import { parametersOf, type Route } from './route.ts';
import { bodyFor, fieldNamesOf } from './samples.ts';
import { isOk, isRedirect, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';
import { withBody } from './writing.ts';

const SIGN_UP = /(sign[-_]?up|regist(er|ration)|join)\b/i;
const USERS = /\/(users?|accounts?|members|customers)(\/(create|new|open))?\/?$/i;
const LOG_IN =
  /(log[-_]?in|sign[-_]?in|authenticate)\b|\/([\w-]*(tokens?|auth)|sessions?|jwt(\/create)?)\/?$/i;
const TOKEN = /^((access|auth|id|jwt|api)[-_]?(token|key)?|token|key)$/i;
const CSRF_HEADERS = { csrftoken: 'X-CSRFToken', 'XSRF-TOKEN': 'X-XSRF-TOKEN' };
const PASSWORD = /pass(word|wd)|^(pass|pwd)\d?$/i;

/** `identity` is for a field that may take a name or an address. */
function credential(name: string, account: Account, identity: string): string | undefined {
  if (PASSWORD.test(name)) return account.password;
  if (/e-?mail/i.test(name)) return account.email;
  return /^(user(_?name)?|login|identifier|handle)$/i.test(name) ? identity : undefined;
}

/** Whether a route that was locked now opens. Nothing if none is locked. */
async function opensLock(survey: Survey): Promise<boolean | undefined> {
  const locked = survey.findings
    .filter(({ route, miss }) => route.method === 'GET' && miss === 'login')
    .toSorted((a, b) => parametersOf(a.route.path).length - parametersOf(b.route.path).length);
  for (const finding of locked.slice(0, 12)) {
    const [filling] = survey.fillingsOf(finding, true);
    const answer = filling && (await survey.session.send(survey.stepFor(finding.route, filling)));
    if (answer && (isOk(answer) || missOf(answer, finding) === 'no-id')) return true;
  }
  return locked.length > 0 ? false : undefined;
}

function markReached(survey: Survey, answer: Answer): void {
  const finding = survey.routeOf('POST', answer.path);
  if (finding) Object.assign(finding, { miss: undefined, answer });
  echoCsrfCookie(survey, answer);
}

/** A page's script would copy such a cookie into a header, for the API's writes. */
function echoCsrfCookie({ session, findings }: Survey, answer: Answer): void {
  if (!findings.some(({ route }) => route.body)) return;
  for (const [cookie, header] of Object.entries(CSRF_HEADERS)) {
    const value = cookieValue({ headers: answer.setCookies.map((text) => ['set-cookie', text]) }, cookie);
    if (value) session.headers[header] = session.capture(answer, 'csrf_cookie', { cookie }, value);
  }
}

function sendForm(survey: Survey, form: PlacedForm, name: string, identity: string): Promise<boolean> {
  const { session, account } = survey;
  return session.attempt(async () => {
    const step = await submissionOf(survey, form, (field) =>
      field.type === 'password'
        ? account.password
        : ((isTyped(field) ? credential(field.name, account, identity) : undefined) ?? madeUp(field)),
    );
    const answer = step && (await session.keep({ name, ...step }));
    const isBack = answer?.location?.split('?')[0] === form.page.answer?.path.split('?')[0];
    if (!answer || !isRedirect(answer) || isBack) return false;
    if (name === 'log in' && (await opensLock(survey)) === false) return false;
    markReached(survey, answer);
    return true;
  });
}

/** Returns whether the account exists afterwards. */
async function byForms(survey: Survey, hasAccount: boolean): Promise<boolean> {
  const { username, email } = survey.account;
  const forms = formsOf(survey).filter(({ fields }) => fields.some(({ type }) => type === 'password'));
  const signUp = forms.find(({ target, page }) => SIGN_UP.test(`${target} ${page.route.path}`));
  const exists =
    hasAccount || (signUp !== undefined && (await sendForm(survey, signUp, 'sign up', username)));
  // An administrators' login is the last resort.
  const logIns = forms
    .filter((form) => form !== signUp && form.fields.filter(({ type }) => type === 'password').length === 1)
    .toSorted((a, b) => Number(a.target.includes('admin')) - Number(b.target.includes('admin')));
  if (!exists || (!hasAccount && (await opensLock(survey)))) return exists;
  for (const form of logIns.slice(0, 3)) {
    for (const identity of [username, email]) {
      if (await sendForm(survey, form, 'log in', identity)) return true;
    }
  }
  return true;
}

/** The ways in which a route might take the account, the likeliest first. */
function stepsWithAccount({ path, body }: Route, account: Account, isLogin: boolean): Step[] {
  const { username, email, password } = account;
  const steps = [username, email].flatMap((identity): Step[] => {
    if (body && fieldNamesOf(body.schema).some((name) => PASSWORD.test(name))) {
      return [true, false].map((onlyRequired) => {
        const value = bodyFor(
          body.schema,
          { onlyRequired, isNumbered: true },
          (name, { type, properties }) =>
            type === 'object' || Object.keys(properties ?? {}).length > 0
              ? undefined
              : credential(name, account, identity),
        );
        return withBody({ path }, body.kind, value);
      });
    }
    const basic = `Basic ${Buffer.from(`${identity}:${password}`).toString('base64')}`;
    const json = isLogin
      ? { [identity === email ? 'email' : 'username']: identity, password }
      : { ...account, name: username };
    return [
      ...(isLogin ? [{ method: 'POST', path, headers: { Authorization: basic } }] : []),
      { path, json },
      { path, json: { user: json } },
    ];
  });
  return steps.filter((step, index) => steps.findIndex((each) => isDeepStrictEqual(each, step)) === index);
}

/** Takes the token in a reply, if there is one. Returns whether that or its cookies let us in. */
async function isLetIn(survey: Survey, answer: Answer, header: string): Promise<boolean> {
  const { session } = survey;
  const token = fieldsOf(answer).find(({ key, value }) => TOKEN.test(key) && typeof value === 'string');
  if (!token) return answer.setCookies.length > 0 && (await opensLock(survey)) !== false;
  // Django REST framework's own tokens are 40 hexadecimal digits.
  const usual = /^[\da-f]{40}$/.test(String(token.value)) ? ['Token ', 'Bearer '] : ['Bearer ', 'Token '];
  for (const scheme of /^authorization$/i.test(header) ? [...usual, ''] : ['', 'Bearer ']) {
    const works = await session.attempt(async () => {
      session.headers[header] = scheme + session.capture(answer, 'token', token.path, token.value);
      return (await opensLock(survey)) !== false;
    });
    if (works) return true;
  }
  return false;
}

async function byApi(survey: Survey, hasAccount: boolean, api: Api | undefined): Promise<void> {
  const { session, account } = survey;
  const { tokenHeader = 'Authorization', tokenPath } = api ?? {};
  const posts = survey.findings.filter(
    ({ route, miss }) =>
      route.method === 'POST' &&
      miss !== undefined &&
      !route.path.includes('{') &&
      !survey.at('GET', route.path)?.answer?.type.includes('html'),
  );
  const named = (test: (path: string) => boolean): Finding[] =>
    posts.filter(
      ({ route }) => test(route.path) && !harmOf({ ...route, path: route.path.replace(/oauth2?|email/, '') }),
    );
  const logIns = named(
    (path) =>
      (LOG_IN.test(path) && !/refresh|verify|test/i.test(path)) || (!!tokenPath && path.endsWith(tokenPath)),
  );
  const signUps = [...named((path) => SIGN_UP.test(path)), ...named((path) => USERS.test(path))];
  let isIn = false;
  const first = async (findings: Finding[], name: string): Promise<boolean> => {
    for (const finding of findings.slice(0, 3)) {
      for (const step of stepsWithAccount(finding.route, account, name === 'log in')) {
        const works = await session.attempt(async () => {
          const answer = await session.keep({ name, ...step });
          if (!isOk(answer)) return false;
          isIn = await isLetIn(survey, answer, tokenHeader);
          if (name === 'log in' && !isIn) return false;
          markReached(survey, answer);
          return true;
        });
        if (works) return true;
      }
    }
    return false;
  };
  // Without a login, users are rows like any other.
  if (logIns.length === 0 && !survey.findings.some(({ miss }) => miss === 'login')) return;
  if ((hasAccount || (await first(signUps, 'sign up'))) && !isIn) await first(logIns, 'log in');
}

/** `reread` brings the survey up to date. */
export async function signIn(
  survey: Survey,
  hasAccount: boolean,
  api: Api | undefined,
  reread: () => Promise<void>,
): Promise<void> {
  const { session } = survey;
  const rereadAfter = async <Result>(work: () => Promise<Result>): Promise<Result> => {
    const before = session.once.length;
    const result = await work();
    if (session.once.length > before) await reread();
    return result;
  };
  // A token can only be put to the test while something is still locked.
  if (hasAccount) await rereadAfter(() => byApi(survey, true, api));
  if (session.headers.Authorization && !survey.findings.some(({ miss }) => miss === 'login')) return;
  const exists = await rereadAfter(() => byForms(survey, hasAccount));
  if (!hasAccount) await rereadAfter(() => byApi(survey, exists, api));
}
