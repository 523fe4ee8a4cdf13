// Says of each exchange what it was for, and who sent it.
import { lastingPairs } from '../../runners/workload/cookies.ts';
import { fieldNames } from '../../runners/workload/form-fields.ts';
import { headerValue, headerValues } from '../../runners/workload/reply.ts';
import { cookiesSent, isAsset, isRedirect, placeOf, replyType, type Exchange } from './exchange.ts';
import { fieldsOf, type Field } from './fields.ts';
import { isCredential, isPasswordField, wordsIn } from '../captures/looks.ts';

/** Why a request is in neither `once` nor the load. */
export const OMISSIONS = {
  failed: 'failed',
  logout: 'logged out',
  deletion: 'deleted',
  harmful: 'sounded like mail or payment',
  stream: 'opened a stream or a WebSocket',
  large: 'had too large a body',
  foreign: 'changed data which is not a copy',
} as const;

export type Role = 'read' | 'login' | 'write' | 'redirect' | 'asset' | keyof typeof OMISSIONS;

export interface Recorded extends Exchange {
  role: Role;
  fields: Field[];
  /** The cookies that its reply set, as `name=value`. */
  cookies: string[];
  /** Tells one set of cookies from another. Absent when it had and got none. */
  user: number | undefined;
  isLoggedIn: boolean;
}

export interface Recording {
  exchanges: Recorded[];
  passwords: Set<string>;
}

/** Each is tried on a path's words, such as ` api user sign in `. */
const LOGOUT = / (log|sign) ?(out|off) /;
const LOGIN = / ((log|sign) ?(in|on)|authenticate) /;
const SIGN_UP = / (sign ?up|register) /;
/** A login if it is given a password or a key, and otherwise a thing like any other. */
const SESSION = / (sessions?|tokens?|auth|jwt|refresh) $/;
const DELETION = / (delete|destroy|remove|clear|purge|wipe) /;
const HARMFUL =
  / (e?mails?|sms|pay|payments?|charges?|refunds?|invite|invitations?|(forgot|reset) password|password reset) /;
const QUERY = /\/_?(search|query|filter|list)\/?$/i;

function isQuery(exchange: Exchange, fields: Field[]): boolean {
  if (exchange.method !== 'POST') return ['GET', 'HEAD', 'QUERY'].includes(exchange.method);
  const documents = fields.filter(({ name, value }) => name === 'query' && value.includes('{'));
  if (documents.length > 0) return documents.every(({ value }) => !/(^|})\s*mutation\b/m.test(value));
  return QUERY.test(placeOf(exchange)) && exchange.status === 200 && /json/.test(replyType(exchange));
}

function showsCredentials({ headers }: Exchange, fields: Field[]): boolean {
  return (
    /^basic /i.test(headerValue(headers, 'authorization') ?? '') ||
    fields.some(
      ({ place, name, value }) =>
        place === 'body' && isCredential(name, value) && !/[cx]srf|authenticity|^_token$/i.test(name),
    )
  );
}

function roleOf(exchange: Exchange, fields: Field[], ownsData: boolean): Role {
  const { method, status, body } = exchange;
  const words = ` ${wordsIn(placeOf(exchange)).join(' ')} `;
  if (isAsset(exchange)) return 'asset';
  if (status >= 400) return 'failed';
  if (status === 101 || /event-stream/.test(replyType(exchange))) return 'stream';
  const deletes =
    method === 'DELETE' || fields.some(({ name, value }) => name === '_method' && /^delete$/i.test(value));
  if (LOGOUT.test(words) || (deletes && (LOGIN.test(words) || SESSION.test(words)))) return 'logout';
  if (body === undefined) return 'large';
  const reads = isQuery(exchange, fields);
  // A page that only asks whether to delete or send has a form.
  const acts =
    (DELETION.test(words) || (words.includes(' send ') && HARMFUL.test(words))) &&
    !/<form\b/i.test(exchange.text);
  if (reads && !isRedirect(exchange) && !acts) return 'read';
  if (deletes || DELETION.test(words)) return 'deletion';
  const signsUp = SIGN_UP.test(words);
  if (
    !reads &&
    !signsUp &&
    (LOGIN.test(words) || (SESSION.test(words) && showsCredentials(exchange, fields)))
  ) {
    return 'login';
  }
  if (!signsUp && HARMFUL.test(words)) return 'harmful';
  return reads ? 'redirect' : ownsData ? 'write' : 'foreign';
}

/** Follows cookies from the reply that set them to the requests that carry them. */
class Users {
  readonly #owners = new Map<string, Set<number>>();
  /** Whoever logs out goes on as somebody else. */
  readonly #successors = new Map<number, number>();
  #count = 0;

  of(exchange: Exchange, set: string[]): number | undefined {
    // A cookie such as `lang=en` is everyone's, and tells least.
    const [owners] = cookiesSent(exchange)
      .flatMap((pair) => this.#owners.get(pair) ?? [])
      .toSorted((a, b) => a.size - b.size);
    let user = owners ? Math.max(...owners) : set.length > 0 ? this.#count++ : undefined;
    if (user === undefined) return undefined;
    for (let next; (next = this.#successors.get(user)) !== undefined;) user = next;
    for (const pair of set) this.#owners.set(pair, (this.#owners.get(pair) ?? new Set<number>()).add(user));
    return user;
  }

  logOut(user: number): void {
    this.#successors.set(user, this.#count++);
  }
}

/** A form shows a wrong password with an ordinary status. The sign of it is that the same person tried again. */
function markWrongPasswords(exchanges: Recorded[], hasPassword: (exchange: Recorded) => boolean): void {
  const attempts = exchanges.filter(
    (each) =>
      each.role === 'login' && each.user !== undefined && hasPassword(each) && !/json/.test(replyType(each)),
  );
  for (const attempt of attempts) {
    const again = attempts.findLast(
      (other) => other.user === attempt.user && placeOf(other) === placeOf(attempt),
    );
    const outcomeOf = ({ status, replyHeaders }: Exchange): string =>
      `${status} ${headerValue(replyHeaders, 'location')}`;
    if (again && outcomeOf(again) !== outcomeOf(attempt)) attempt.role = 'failed';
  }
}

/** Without `ownsData`, a write that is sent again would change somebody's real data. */
export function understand(seen: Exchange[], ownsData: boolean): Recording {
  const masked = new Set(
    seen.flatMap(({ text }) => (/type=["']?password/i.test(text) ? fieldNames(text, 'password') : [])),
  );
  const isPassword = ({ place, name, value }: Field): boolean =>
    place !== 'path' && (isPasswordField(name, value) || (masked.has(name) && value !== ''));
  const hasPassword = ({ fields }: Recorded): boolean => fields.some(isPassword);
  const users = new Users();
  const exchanges = seen.map((exchange): Recorded => {
    const fields = fieldsOf(exchange);
    const cookies = lastingPairs(headerValues(exchange.replyHeaders, 'set-cookie'));
    const [role, user] = [roleOf(exchange, fields, ownsData), users.of(exchange, cookies)];
    if (role === 'logout' && user !== undefined) users.logOut(user);
    return { ...exchange, role, fields, cookies, user, isLoggedIn: false };
  });
  markWrongPasswords(exchanges, hasPassword);
  // A sign-up may log in too, but not if a login follows it.
  const logins = [
    ...exchanges.filter(
      (each) => each.role === 'login' && (each.cookies.length > 0 || hasPassword(each) || isRedirect(each)),
    ),
    ...exchanges.filter((each) => each.role === 'write' && hasPassword(each)),
  ];
  const loginOf = new Map(
    logins.toReversed().flatMap(({ user, index }) => (user === undefined ? [] : [[user, index] as const])),
  );
  for (const exchange of exchanges) {
    const { index, user = -1, headers } = exchange;
    exchange.isLoggedIn =
      index > (loginOf.get(user) ?? Infinity) || headerValue(headers, 'authorization') !== undefined;
  }
  const passwords = exchanges.flatMap(({ fields }) => fields.filter(isPassword).map(({ value }) => value));
  return { exchanges, passwords: new Set(passwords) };
}

export function canBeReplayed({ role }: Recorded): boolean {
  return role === 'read' || role === 'login' || role === 'write' || role === 'redirect';
}
