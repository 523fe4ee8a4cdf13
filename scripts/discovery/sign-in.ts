// Gets an account and logs in, by the site's forms and by its API. An administrator sees most, so those ways come first.
import { isDeepStrictEqual } from 'node:util';
import { cookieValue } from '../../runners/workload/cookies.ts';
import type { Account } from '../../targets/stacks/account.ts';
import { withBody } from './bodies.ts';
import { fieldsOf } from './clues.ts';
import { formsOf, isTyped, madeUp, submissionOf, type PlacedForm } from './forms.ts';
import type { Api } from './openapi.ts';
import { missOf, readAll } from './reading.ts';
import { parametersOf, type Route } from './route.ts';
import { bodyFor, fieldNamesOf, flattened } from './samples.ts';
import { isOk, isRedirect, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

const FIRST_RUN =
  /(create|new|first)[-_]?(admin|owner|run)|first[-_]?user|\b(setup|install|onboard(ing)?|bootstrap|init)\b/i;
const SIGN_UP = /(sign[-_]?up|regist(er|ration)|join)\b/i;
const USERS = /\/(users?|accounts?|members|customers)(\/(create|new|open))?\/?$/i;
const LOG_IN =
  /(log[-_]?in|sign[-_]?in|authenticate)\b|\/([\w-]*(tokens?|auth)|sessions?|jwt(\/create)?)\/?$/i;
const TOKEN = /^((access|auth|id|jwt|api)[-_]?(token|key)?|token|key)$/i;
const CSRF_HEADERS = { csrftoken: 'X-CSRFToken', 'XSRF-TOKEN': 'X-XSRF-TOKEN' };
const PASSWORD = /pass(word|wd)|^(pass|pwd)\d?$/i;
/** Signs up with cookies of its own, so that the login after it finds a guest, as it will on a server that has the account. */
const NEWCOMER = 'newcomer';
const LOCKS_TRIED = 16;

/** `identity` is for a field that may take a name or an address. */
function credential(name: string, account: Account, identity: string): string | undefined {
  if (PASSWORD.test(name)) return account.password;
  if (/e-?mail/i.test(name)) return account.email;
  return /^(user(_?name)?|login|identi(fier|ty)|handle)$/i.test(name) ? identity : undefined;
}

function lockedIn({ findings }: Survey): Finding[] {
  return findings.filter(({ lockedStep, miss }) => lockedStep && miss === 'login');
}

/** Whether a route that was locked now opens. Nothing if none is locked. */
async function opensLock(survey: Survey): Promise<boolean | undefined> {
  const plain = lockedIn(survey).filter(({ route }) => parametersOf(route.path).length === 0);
  const locked = plain.length > 0 ? plain : lockedIn(survey);
  // From all over, since pages and an API may have locks of their own.
  const stride = Math.ceil(locked.length / LOCKS_TRIED);
  for (const finding of locked.filter((_, index) => index % stride === 0)) {
    const step = { ...(finding.lockedStep as Step) };
    const answer = await survey.session.send(step);
    if (isOk(answer) || missOf(answer, finding) === 'no-id') {
      survey.opened.push({ step, finding });
      return true;
    }
  }
  return locked.length > 0 ? false : undefined;
}

function markReached(survey: Survey, answer: Answer): void {
  const { session, findings } = survey;
  const finding = survey.routeOf('POST', answer.path);
  if (finding) Object.assign(finding, { miss: undefined, answer });
  if (answer.step.user !== undefined || !findings.some(({ route, miss }) => route.method !== 'GET' && miss)) {
    return;
  }
  // A page's script would copy such a cookie into a header, for its writes.
  for (const [cookie, header] of Object.entries(CSRF_HEADERS)) {
    const value = cookieValue({ headers: answer.setCookies.map((text) => ['set-cookie', text]) }, cookie);
    if (value) session.headers[header] = session.capture(answer, 'csrf_cookie', { cookie }, value);
  }
}

function basicHeader(identity: string, { password }: Account): string {
  return `Basic ${Buffer.from(`${identity}:${password}`).toString('base64')}`;
}

/** The ways in which a route might take the account, the likeliest first. */
function stepsWithAccount({ path, body }: Route, account: Account, isLogin: boolean): Step[] {
  const { username, email, password } = account;
  const steps = [username, email].flatMap((identity): Step[] => {
    if (body && fieldNamesOf(body.schema).some((name) => PASSWORD.test(name))) {
      const isCredential = (name: string): boolean => credential(name, account, identity) !== undefined;
      const styles = [
        { onlyRequired: true, isNumbered: true },
        {
          onlyRequired: true,
          isNumbered: true,
          keeps: (name: string, inner: string[]) => [name, ...inner].some(isCredential),
        },
        { onlyRequired: false, isNumbered: true },
      ];
      const values = styles.map((style) =>
        bodyFor(body.schema, style, (name, schema) =>
          Object.keys(flattened(schema).properties ?? {}).length > 0
            ? undefined
            : (schema.enum?.find((each) => /^admin$/i.test(String(each))) ??
              credential(name, account, identity)),
        ),
      );
      return values
        .filter((value) => JSON.stringify(value).includes(password))
        .map((value) => withBody({ path }, body, value));
    }
    const json = isLogin
      ? { [identity === email ? 'email' : 'username']: identity, password }
      : { ...account, name: username };
    return [
      ...(isLogin
        ? [{ method: 'POST', path, headers: { Authorization: basicHeader(identity, account) } }]
        : []),
      { path, json },
      { path, json: { user: json } },
    ];
  });
  return steps.filter((step, index) => steps.findIndex((each) => isDeepStrictEqual(each, step)) === index);
}

class Entry {
  readonly #survey: Survey;
  readonly #api: Api | undefined;

  constructor(survey: Survey, api: Api | undefined) {
    this.#survey = survey;
    this.#api = api;
  }

  get #forms(): PlacedForm[] {
    return formsOf(this.#survey).filter(({ fields }) => fields.some(({ type }) => type === 'password'));
  }

  #posts(isWanted: (path: string) => boolean): Route[] {
    const survey = this.#survey;
    const isPage = (path: string): boolean => survey.at('GET', path)?.answer?.type.includes('html') ?? false;
    const routes = survey.findings.flatMap(({ route, miss }) =>
      route.method === 'POST' && miss !== undefined ? route : [],
    );
    return routes
      .filter(({ path }) => !path.includes('{') && !isPage(path) && isWanted(path))
      .filter((route) => !survey.session.harmOf({ ...route, path: route.path.replace(/oauth2?|email/, '') }))
      .slice(0, 3);
  }

  get #logIns(): Route[] {
    const { tokenPath } = this.#api ?? {};
    return this.#posts(
      (path) =>
        (LOG_IN.test(path) && !/refresh|verify|test/i.test(path)) ||
        (!!tokenPath && path.endsWith(tokenPath)),
    );
  }

  /** Keeps the step that `make` gives if its answer is taken, and gives that answer. */
  async #attempt(
    make: () => Promise<Step | undefined>,
    takes: (answer: Answer) => Promise<boolean> | boolean,
  ): Promise<Answer | undefined> {
    let answer: Answer | undefined;
    const works = await this.#survey.session.attempt(async () => {
      const step = await make();
      answer = step && (await this.#survey.session.keep(step));
      if (!answer || !(await takes(answer))) return false;
      if (isOk(answer)) delete answer.step.expect;
      markReached(this.#survey, answer);
      return true;
    });
    return works ? answer : undefined;
  }

  #sendForm(form: PlacedForm, name: string, identity: string): Promise<Answer | undefined> {
    const survey = this.#survey;
    const user = name === 'sign up' ? NEWCOMER : undefined;
    const make = async (): Promise<Step | undefined> => {
      const step = await submissionOf(survey, { ...form, user }, (field) =>
        field.type === 'password'
          ? survey.account.password
          : ((isTyped(field) ? credential(field.name, survey.account, identity) : undefined) ??
            madeUp(field)),
      );
      return step && { name, ...step };
    };
    return this.#attempt(make, async (answer) => {
      const isBack = answer.location?.split('?')[0] === form.page.answer?.path.split('?')[0];
      const hasMoved = isRedirect(answer)
        ? !isBack
        : isOk(answer) && form.isScripted && answer.setCookies.length > 0;
      if (user !== undefined || !(isOk(answer) || isRedirect(answer))) return hasMoved;
      return (await opensLock(survey)) ?? hasMoved;
    });
  }

  /** Takes the token in a reply, if there is one. Returns whether that or its cookies let us in. */
  async #isLetIn(answer: Answer): Promise<boolean> {
    const survey = this.#survey;
    const { session } = survey;
    const token = fieldsOf(answer).find(({ key, value }) => TOKEN.test(key) && typeof value === 'string');
    if (!token) return answer.setCookies.length > 0 && (await opensLock(survey)) !== false;
    // Django REST framework's own tokens are 40 hexadecimal digits.
    const usual = /^[\da-f]{40}$/.test(String(token.value)) ? ['Token ', 'Bearer '] : ['Bearer ', 'Token '];
    const ways = [...new Set([...(this.#api?.tokenHeaders ?? []), 'Authorization'])].flatMap((header) =>
      (/^authorization$/i.test(header) ? [...usual, ''] : ['', 'Bearer ']).map((scheme) => [header, scheme]),
    );
    for (const [header = '', scheme] of [...ways, ['Cookie', `${token.key}=`]]) {
      const works = await session.attempt(async () => {
        session.headers[header] = scheme + session.capture(answer, 'token', token.capture, token.value);
        return (await opensLock(survey)) !== false;
      });
      if (works) return true;
    }
    return false;
  }

  async #sendToApi(routes: Route[], name: string): Promise<Answer | undefined> {
    const isLogin = name === 'log in';
    for (const step of routes.flatMap((route) => stepsWithAccount(route, this.#survey.account, isLogin))) {
      const make = (): Promise<Step> => Promise.resolve({ name, ...step });
      const answer = await this.#attempt(make, (each) => isOk(each) && (!isLogin || this.#isLetIn(each)));
      if (answer) return answer;
    }
    return undefined;
  }

  async signUp(): Promise<Answer | undefined> {
    // Without a login, users are rows like any other.
    const hasLogin = this.#logIns.length > 0 || lockedIn(this.#survey).length > 0;
    for (const pattern of [FIRST_RUN, SIGN_UP, USERS]) {
      const form = this.#forms.find(
        ({ target, page }) => pattern.test(target) || pattern.test(page.route.path),
      );
      const answer =
        (form && (await this.#sendForm(form, 'sign up', this.#survey.account.username))) ??
        (hasLogin
          ? await this.#sendToApi(
              this.#posts((path) => pattern.test(path)),
              'sign up',
            )
          : undefined);
      if (answer) return answer;
    }
    return undefined;
  }

  async #logInByForm(): Promise<boolean> {
    const { username, email } = this.#survey.account;
    // An administrators' login is the last resort.
    const forms = this.#forms
      .filter(({ fields }) => fields.filter(({ type }) => type === 'password').length === 1)
      .filter(({ target }) => !SIGN_UP.test(target) && !FIRST_RUN.test(target))
      .toSorted((a, b) => Number(a.target.includes('admin')) - Number(b.target.includes('admin')));
    for (const form of forms.slice(0, 3)) {
      for (const identity of [username, email]) {
        if (await this.#sendForm(form, 'log in', identity)) return true;
      }
    }
    return false;
  }

  async #logInByHeader(): Promise<boolean> {
    const { session, account } = this.#survey;
    for (const identity of session.headers.Authorization ? [] : [account.username, account.email]) {
      const works = await session.attempt(async () => {
        session.headers.Authorization = basicHeader(identity, account);
        return (await opensLock(this.#survey)) === true;
      });
      if (works) return true;
    }
    return false;
  }

  /** Each way is tried for as long as something is locked, since pages and an API may each have their own. */
  async logIn(): Promise<boolean> {
    const survey = this.#survey;
    const byApi = async (): Promise<boolean> => (await this.#sendToApi(this.#logIns, 'log in')) !== undefined;
    let isIn = false;
    // A token can only be put to the test while something is still locked.
    for (const way of [
      byApi,
      (): Promise<boolean> => this.#logInByForm(),
      (): Promise<boolean> => this.#logInByHeader(),
    ]) {
      if ((isIn && lockedIn(survey).length === 0) || !(await way())) continue;
      isIn = true;
      survey.session.markLoggedIn();
      await readAll(survey);
    }
    return isIn;
  }

  /** For a site at which signing up is the only way in. */
  async stayIn(signedUp: Answer): Promise<void> {
    this.#survey.session.adopt(NEWCOMER);
    await this.#isLetIn(signedUp);
    this.#survey.session.markLoggedIn();
    await readAll(this.#survey);
  }
}

/** Leaves the survey up to date. */
export async function signIn(survey: Survey, hasAccount: boolean, api: Api | undefined): Promise<void> {
  const entry = new Entry(survey, api);
  if (hasAccount && (await entry.logIn())) return;
  const signedUp = await entry.signUp();
  if (!signedUp) return;
  // Until there is a first user, a site may lead every page to the one that makes it.
  if (signedUp.step.user !== undefined) await readAll(survey);
  if (!(await entry.logIn())) await entry.stayIn(signedUp);
}
