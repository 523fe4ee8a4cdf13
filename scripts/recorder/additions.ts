// From a recording to the steps and requests that an experiment gains.
import { isDeepStrictEqual } from 'node:util';
import { unescape } from 'node:querystring';
import type { Values } from '../../runners/experiment/document.ts';
import { nameOf, valueOf } from '../../runners/workload/cookies.ts';
import { headerValue } from '../../runners/workload/reply.ts';
import { cookiesSent } from './exchange.ts';
import { MARK, requestOf, type Filler } from './fields.ts';
import { canBeReplayed, type Recorded, type Recording } from './recording.ts';
import { References, type Surroundings, type Variable } from './references.ts';
import { routeOf, routesIn } from './routes.ts';

export interface Existing extends Surroundings {
  requests: { name: string; method: string; path: string; isLoggedIn: boolean }[];
  /** The `user` of each of its steps. */
  users: (string | undefined)[];
  /** Whether its requests without a `user` have cookies. */
  hasCookies: boolean;
}

export interface Choices {
  /** Whether the recording's main user logs in the file's other requests too. */
  sharesLogin: boolean;
  /** The names of reads to leave out. */
  without: string[];
}

export interface Additions {
  once: Values[];
  requests: (Values & { name: string })[];
  /** Routes that were read, and that the file has already. */
  known: number;
  /** Whether `once` gives cookies to requests that the file had before. */
  sharesLogin: boolean;
  variables: Map<string, Variable>;
  files: Map<string, Buffer>;
}

type Draft = ReturnType<typeof requestOf>;

const MOST_REPEATS = 1000;

/** Of each route, the request with the longest reply, since that has the most data behind it. */
function distinctReads({ exchanges }: Recording): { route: string; read: Recorded }[] {
  const routeFor = routesIn(exchanges);
  const best = new Map<string, { route: string; read: Recorded }>();
  for (const read of exchanges.filter(({ role }) => role === 'read')) {
    const route = routeFor(read);
    const rival = best.get(route)?.read;
    const isBetter =
      !rival ||
      (read.isLoggedIn === rival.isLoggedIn ? read.text.length >= rival.text.length : read.isLoggedIn);
    if (isBetter) best.set(route, { route, read });
  }
  return [...best.values()];
}

/** The requests, other than writes, without which a user would lack a cookie or keep an old one. */
function cookieSetters(own: Recorded[]): Recorded[] {
  const [jar, firsts, lasts] = [new Map<string, string>(), new Set<Recorded>(), new Map<string, Recorded>()];
  for (const exchange of own) {
    for (const pair of exchange.cookies) {
      const name = nameOf(pair);
      if (jar.get(name) === pair) continue;
      if (!jar.has(name)) firsts.add(exchange);
      jar.set(name, pair);
      lasts.set(name, exchange);
    }
  }
  return [...firsts, ...lasts.values()];
}

function withRepeats(steps: Values[]): Values[] {
  const runs: { step: Values; repeat: number }[] = [];
  for (const step of steps) {
    const last = runs.at(-1);
    if (last && last.repeat < MOST_REPEATS && isDeepStrictEqual(last.step, step)) last.repeat++;
    else runs.push({ step, repeat: 1 });
  }
  return runs.map(({ step, repeat }) => (repeat > 1 ? { ...step, repeat } : step));
}

function expectationOf({ role, status, replyHeaders }: Recorded): Values {
  const location = headerValue(replyHeaders, 'location') ?? '';
  // A form answers a wrong password with a redirect too, but to another place.
  const tellsSuccess = role === 'login' && /^(\/[a-z_-]{0,15})+$/.test(location);
  return { status, ...(tellsSuccess && { headers: { location: { equals: location } } }) };
}

class Planner {
  readonly #recording: Recording;
  readonly #existing: Existing;
  readonly #references: References;
  readonly #replayed: Recorded[];
  readonly #setByServer: Set<string>;
  /** What `once` must send. It grows as requests turn out to depend on others. */
  readonly #needed = new Set<Recorded>();
  readonly #users = new Set<number>();

  constructor(recording: Recording, existing: Existing) {
    this.#recording = recording;
    this.#existing = existing;
    this.#references = new References(recording, existing, (exchange) => this.#need(exchange));
    this.#replayed = recording.exchanges.filter(canBeReplayed);
    this.#setByServer = new Set(recording.exchanges.flatMap(({ cookies }) => cookies));
  }

  #need(exchange: Recorded): void {
    this.#needed.add(exchange);
    this.#needUser(exchange.user);
  }

  #needUser(user: number | undefined): void {
    if (user === undefined || this.#users.has(user)) return;
    this.#users.add(user);
    const own = this.#replayed.filter((each) => each.user === user);
    for (const exchange of [...cookieSetters(own), ...own.filter(({ role }) => role === 'login')]) {
      this.#needed.add(exchange);
    }
  }

  /** What was read before a login must not be sent with the cookies of after it. */
  #readerOf({ user, isLoggedIn, headers }: Recorded): number | undefined {
    const logsInLater = !isLoggedIn && this.#replayed.some((each) => each.user === user && each.isLoggedIn);
    return logsInLater || cookiesSent({ headers }).length === 0 ? undefined : user;
  }

  /** Cookies that a script or a command set by itself. Only those that hold a token matter. */
  #ownCookies(exchange: Recorded, filler: Filler): string {
    return cookiesSent(exchange)
      .filter((pair) => !this.#setByServer.has(pair))
      .map(
        (pair) =>
          `${nameOf(pair)}=${filler.valueFor({ place: 'header', name: nameOf(pair), value: unescape(valueOf(pair)) })}`,
      )
      .filter((pair) => pair.endsWith(MARK))
      .join('; ');
  }

  #draft(exchange: Recorded, usedAt: number): Draft {
    const filler = this.#references.fillerFor(exchange, usedAt);
    const draft = requestOf(exchange, filler);
    const cookie = this.#ownCookies(exchange, filler);
    if (cookie) draft.headers.cookie = cookie;
    return draft;
  }

  #userNames(
    readers: (number | undefined)[],
    sharesLogin: boolean,
  ): Map<number | undefined, string | undefined> {
    const taken = new Set(this.#existing.users);
    const free = (stem: string): string => {
      let name = stem;
      for (let number = 2; taken.has(name); number++) name = `${stem}${number}`;
      taken.add(name);
      return name;
    };
    const readsOf = (user: number): number => readers.filter((reader) => reader === user).length;
    const users = [...this.#users].toSorted((a, b) => readsOf(b) - readsOf(a));
    const names = users.map(
      (user, rank) => [user, rank === 0 && sharesLogin ? undefined : free('recorded')] as const,
    );
    const hasCookies = this.#existing.hasCookies || (sharesLogin && users.length > 0);
    return new Map([...names, [undefined, hasCookies ? free('anonymous') : undefined]]);
  }

  plan({ sharesLogin, without }: Choices): Additions {
    const { requests } = this.#existing;
    const isKnown = (route: string, read: Recorded): boolean =>
      requests.some(
        ({ name, method, path, isLoggedIn }) =>
          [name, routeOf(method, path)].some(
            (each) => each.replace(/ \(.*/, '').replace(/\{\w+}|:\w+/g, ':id') === route,
          ) &&
          (isLoggedIn || !read.isLoggedIn || (sharesLogin && !headerValue(read.headers, 'authorization'))),
      );
    const all = distinctReads(this.#recording);
    const fresh = all.filter(({ route, read }) => !isKnown(route, read));
    const reads = fresh
      .map(({ route, read }) => ({
        read,
        name: requests.some(({ name }) => name === route) ? `${route} (logged in)` : route,
      }))
      .filter(({ name }) => !without.includes(name))
      .map(({ read, name }) => ({ read, name, draft: this.#draft(read, Infinity) }));
    const readers = all.map(({ read }) => this.#readerOf(read));
    for (const { read } of sharesLogin ? all : reads) this.#needUser(this.#readerOf(read));
    for (const exchange of this.#replayed) if (exchange.role === 'write') this.#need(exchange);
    // A login may be all that was recorded, for the sake of the requests that the file has.
    if (sharesLogin && !readers.some((reader) => reader !== undefined)) {
      this.#needUser(this.#replayed.findLast(({ role }) => role === 'login')?.user);
    }
    const drafts = new Map<Recorded, Draft>();
    for (const exchange of this.#needed) drafts.set(exchange, this.#draft(exchange, exchange.index));

    const references = this.#references;
    references.settleNames();
    const names = this.#userNames(readers, sharesLogin);
    const finish = ({ headers, ...rest }: Draft, exchange: Recorded, user: string | undefined): Values => ({
      ...(references.written({ ...rest, ...(Object.keys(headers).length > 0 && { headers }) }) as Values),
      ...(user !== undefined && { user }),
      expect: expectationOf(exchange),
    });
    const once = [...drafts]
      .toSorted(([a], [b]) => a.index - b.index)
      .map(([exchange, draft]) => {
        const capture = references.capturesOf(exchange);
        return {
          ...finish(draft, exchange, names.get(exchange.user)),
          ...(Object.keys(capture).length > 0 && { capture }),
        };
      });
    return {
      once: withRepeats(once),
      requests: reads.map(({ name, draft, read }) => ({
        name,
        ...finish(draft, read, names.get(this.#readerOf(read))),
      })),
      known: all.length - fresh.length,
      sharesLogin: sharesLogin && this.#users.size > 0,
      variables: references.variables,
      files: references.files,
    };
  }
}

export function planAdditions(recording: Recording, existing: Existing, choices: Choices): Additions {
  return new Planner(recording, existing).plan(choices);
}
