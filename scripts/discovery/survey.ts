// What is known of each route so far, and the values that its parameters might take.
import { encodeComponent, escapeTemplate } from '../../runners/workload/template.ts';
import type { Account } from '../../targets/stacks/account.ts';
import { UUID, looksLikeId, plainName, singular } from '../captures/looks.ts';
import { addressesIn, fieldsOf, idsIn, linkClue, written, type Clue } from './clues.ts';
import { DOCUMENTATION } from './find-api.ts';
import { filled, isPlain, literalsOf, match, nameOf, parametersOf, shapeOf, type Route } from './route.ts';
import { sampleOf } from './samples.ts';
import type { Answer, Session, Step } from './session.ts';

/** Why a route is not reached. */
export type Miss =
  | 'deletes'
  | 'harmful'
  | 'login'
  | 'no-id'
  | 'no-body'
  | 'lists-all'
  | 'outside'
  | 'redirects'
  | 'slow'
  | 'fails'
  | 'untried'
  | 'surplus'
  /** It turned out to be no route of the application's. */
  | 'none';

/** One way of filling a route in. */
export interface Filling {
  clues: Clue[];
  query: string;
}

export interface Finding {
  route: Route;
  miss: Miss | undefined;
  /** The request for the load. A route that is reached without one is used by a once step. */
  step?: Step;
  /** What makes the row that the step deletes. */
  before?: Step;
  /** Such requests are together a small part of the load. */
  addsRows?: boolean;
  filling?: Filling;
  /** Its last good reply. */
  answer?: Answer;
  /** Of its last bad one. */
  status?: number;
  links: Filling[];
  /** The last read of it that needed a login. */
  lockedStep?: Step;
  /** It is asked for without cookies, as a login page must be. */
  isForGuests?: boolean;
}

/** Of those that links suggest. */
const MOST_ROUTES = 500;
const MOST_FILLINGS = 5;
/** So many links that differ only in their last word are taken for one route. */
const MANY_SIBLINGS = 6;
const STATIC = /\.(css|m?js|map|ico|png|jpe?g|gif|svg|webp|avif|woff2?|ttf|pdf|zip|gz|mp[34]|webm)$/i;

function parentOf(path: string): string {
  return path.replace(/[^/]+\/?$/, '');
}

/** The last word before the parameter of that index, in the singular. */
function resourceOf(path: string, index: number): string {
  return singular(literalsOf(path)[index]?.split('/').findLast(Boolean) ?? '');
}

/** The shape of the path before the parameter of that index. */
function prefixOf(path: string, index: number): string {
  return shapeOf(
    literalsOf(path)
      .slice(0, index + 1)
      .join('{}'),
  );
}

export class Survey {
  readonly findings: Finding[] = [];
  /** Prefixes under which no further route is taken up. */
  foreign: string[] = [];
  /** For each way of logging in, a request that it opened. */
  readonly opened: { step: Step; finding: Finding }[] = [];
  /** The names of the routes that did so in an earlier search. */
  readonly endsSession: ReadonlySet<string>;
  readonly session: Session;
  readonly account: Account;

  /** A body that the project's own documents show. */
  readonly exampleOf: (route: Route) => unknown;
  readonly #byShape = new Map<string, Finding>();
  readonly #occasions = new Set<string>();

  constructor(
    session: Session,
    account: Account,
    exampleOf: (route: Route) => unknown,
    endsSession: ReadonlySet<string>,
  ) {
    this.endsSession = endsSession;
    this.session = session;
    this.account = account;
    this.exampleOf = exampleOf;
  }

  at(method: string, path: string, operation?: string): Finding | undefined {
    return this.#byShape.get(nameOf({ method, path: shapeOf(path), operation }));
  }

  /** Whether this is the first time that it is asked with these words. */
  isFirst(occasion: string): boolean {
    return this.#occasions.size < this.#occasions.add(occasion).size;
  }

  isForeign(path: string): boolean {
    return this.foreign.some((prefix) => path.startsWith(prefix));
  }

  /** What is added first wins. */
  add(route: Route): Finding | undefined {
    const known = this.at(route.method, route.path, route.operation);
    const isFull = route.isGuess && this.findings.length >= MOST_ROUTES;
    if (known || isFull || DOCUMENTATION.test(route.path)) return known;
    const harm = this.endsSession.has(nameOf(route)) ? 'harmful' : this.session.harmOf(route);
    const finding: Finding = { route, miss: harm ?? 'untried', links: [] };
    this.#byShape.set(nameOf({ ...route, path: shapeOf(route.path) }), finding);
    this.findings.push(finding);
    return finding;
  }

  #known(method: string, concrete: string): Finding | undefined {
    return this.findings
      .filter(({ route }) => route.method === method && !route.operation && match(route.path, concrete))
      .toSorted((a, b) => parametersOf(a.route.path).length - parametersOf(b.route.path).length)[0];
  }

  /** The name of the route that a path belongs to. */
  nameFor(method: string, concrete: string): string {
    return nameOf(this.#known(method, concrete)?.route ?? { method, path: concrete.split('?')[0] ?? '' });
  }

  /** The route that a path belongs to. An unknown one is added, with parameters for what look like ids. */
  routeOf(method: string, concrete: string, siblings: string[] = []): Finding | undefined {
    const known = this.#known(method, concrete);
    const [path = ''] = concrete.split('?');
    if (known || STATIC.test(path) || this.isForeign(path)) return known;
    const page = this.#known('GET', concrete);
    if (page) return this.add({ method, path: page.route.path, isGuess: true });
    const isOneOfMany =
      parentOf(path) !== '/' &&
      siblings.filter((each) => parentOf(each) === parentOf(path)).length >= MANY_SIBLINGS;
    const last = path.replace(/\/$/, '').split('/').length - 1;
    const segments = path
      .split('/')
      .map((segment, index) => (looksLikeId(segment) || (isOneOfMany && index === last) ? '{id}' : segment));
    return this.add({ method, path: segments.join('/'), isGuess: true });
  }

  /** `links` are paths on the server, from this reply. */
  noteLinks(answer: Answer, links: string[]): void {
    const siblings = [...new Set(links.map((link) => link.split('?')[0] ?? ''))];
    const unknown = siblings.filter((path) => !this.at('GET', path));
    const fresh = new Map<Finding, Filling[]>();
    for (const link of links) {
      const finding = this.routeOf('GET', link, unknown);
      const segments = finding && match(finding.route.path, link);
      const fillings = (finding && fresh.get(finding)) ?? [];
      if (!segments || fillings.length >= 2 || this.session.harmOf({ method: 'GET', path: link })) continue;
      const clues = segments.flatMap(
        (segment, index) => linkClue(answer, finding.route.path, index, segment) ?? [],
      );
      if (clues.length < segments.length) continue;
      fresh.set(finding, [...fillings, { clues, query: /\?.*/.exec(link)?.[0] ?? '' }]);
    }
    for (const [finding, fillings] of fresh) {
      finding.links = [...fillings, ...finding.links].slice(0, MOST_FILLINGS);
    }
  }

  /** Ids of a resource, from wherever the replies mention it. */
  cluesOf(resource: string, name: string): Clue[] {
    const answered = this.findings.flatMap(({ route, answer }) => (answer ? { route, answer } : []));
    const isListed = ({ path }: Route): boolean =>
      singular(shapeOf(path).split('/').at(-1) ?? '') === resource;
    const isSpecific = !/^(id|pk|uuid|key|name)$/.test(name);
    return [
      ...answered
        .filter(({ route }) => isListed(route))
        .flatMap(({ answer }) => idsIn(answer, name).slice(0, 1)),
      ...answered
        .flatMap(({ answer }) => fieldsOf(answer))
        .filter(
          ({ key, parent }) =>
            (isSpecific && plainName(key) === plainName(name)) ||
            (key === 'id' && singular(parent) === resource),
        ),
    ];
  }

  #cluesFor({ path, parameters = [] }: Route, name: string, index: number, mayGuess: boolean): Clue[] {
    const prefix = prefixOf(path, index);
    const related = this.findings.filter(({ route }) => prefixOf(route.path, index) === prefix);
    const schema = parameters.find((each) => each.in === 'path' && each.name === name)?.schema;
    const stated = schema && (schema.example ?? schema.examples ?? schema.default ?? schema.enum);
    const guesses = [
      ...(stated === undefined ? [] : [String(sampleOf(schema ?? {}))]),
      ...(/user(name)?$|author|handle|login/i.test(name) ? [this.account.username] : []),
      /status|^code$/i.test(name) ? 200 : 1,
    ];
    const clues: Clue[] = [
      ...(shapeOf(path) === '/{}'
        ? this.findings.flatMap(({ answer }) => (answer ? addressesIn(answer) : []))
        : []),
      ...related.flatMap(({ filling }) => filling?.clues[index] ?? []),
      ...related.flatMap(({ route, answer }) =>
        answer && shapeOf(route.path) === prefix ? idsIn(answer, name) : [],
      ),
      ...related.flatMap(({ links }) => links[0]?.clues[index] ?? []),
      ...this.cluesOf(resourceOf(path, index), name),
    ];
    // A path may name one resource and take the id of another.
    if (mayGuess && schema?.format === 'uuid') {
      const used = this.findings.flatMap(({ filling }) => filling?.clues ?? []);
      clues.push(...used.filter(({ value }) => UUID.test(String(value))));
    }
    const distinct = (all: Clue[]): Clue[] =>
      all.filter(
        ({ value }, place) => all.findIndex((each) => String(each.value) === String(value)) === place,
      );
    return distinct([
      ...distinct(clues).slice(0, 3),
      ...(mayGuess ? guesses.map((value) => ({ value })) : []),
    ]).map((clue) => (clue.value === this.account.username ? { value: clue.value } : clue));
  }

  /** The likeliest first. */
  fillingsOf({ route, filling, links }: Finding, mayGuess: boolean): Filling[] {
    if (!isPlain(route.path)) return [];
    const required = (route.parameters ?? []).filter((each) => each.in === 'query' && each.required);
    const pairs = required.map(({ name, schema }): [string, string] => {
      const [clue] = /.id$/i.test(name) ? this.cluesOf(singular(name.replace(/_?id$/i, '')), name) : [];
      return [name, String(clue && !clue.source ? clue.value : sampleOf(schema, name))];
    });
    const query = pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : '';
    const choices = parametersOf(route.path).map((name, index) =>
      this.#cluesFor(route, name, index, mayGuess),
    );
    const combined = choices.reduce<Clue[][]>(
      (sofar, clues) => sofar.flatMap((each) => clues.map((clue) => [...each, clue])).slice(0, MOST_FILLINGS),
      [[]],
    );
    const all = [
      ...(filling ? [filling] : []),
      ...links.slice(0, 2).map(({ clues }) => ({ clues, query })),
      ...combined.map((clues) => ({ clues, query })),
      ...links.filter((link) => link.query !== ''),
    ];
    return all.filter(
      (each) => !this.session.harmOf({ method: 'GET', path: this.stepFor(route, each).path }),
    );
  }

  /** With `isForFile`, values that a fresh server will not have are captured. */
  stepFor(route: Route, { clues, query }: Filling, isForFile = false): Step {
    const values = parametersOf(route.path).map((name, index) => {
      const clue = clues[index] ?? { value: '' };
      const captureName = `${resourceOf(route.path, index).replace(/^\d+/, '')}_${name.replace(/\W/g, '')}`;
      return isForFile && clue.source
        ? String(written(this.session, clue, captureName.replace(/^(\w*)_(?=\1)/i, '')))
        : encodeComponent(clue.value);
    });
    const required = (route.parameters ?? []).filter(
      (each) => each.in === 'header' && each.required && !/authorization|token|key/i.test(each.name),
    );
    const headers = required.map(({ name, schema }) => [
      name,
      escapeTemplate(String(sampleOf(schema, name))),
    ]);
    return {
      name: escapeTemplate(nameOf(route)),
      ...(route.method !== 'GET' && { method: route.method }),
      path: filled(route.path.replaceAll('$', '%24'), values) + escapeTemplate(query),
      ...(headers.length > 0 && { headers: Object.fromEntries(headers) as Record<string, string> }),
    };
  }
}
