// Finds the earlier reply that a value came from, and how to capture it there.
import { unescape } from 'node:querystring';
import { nameOf, valueOf } from '../../runners/workload/cookies.ts';
import { fieldNames, fieldValue } from '../../runners/workload/form-fields.ts';
import { escapePattern } from '../../targets/relocation.ts';
import {
  jsonIn,
  leavesOf,
  patternAfter,
  type Capture,
  type Leaf,
  type Pattern,
} from '../captures/capture.ts';
import { placeOf, replyType } from './exchange.ts';
import type { Field } from './fields.ts';
import { isCredential, isFormToken, isIdName, looksMade, thingIn } from '../captures/looks.ts';
import { canBeReplayed, type Recorded } from './recording.ts';

export interface Origin {
  exchange: Recorded;
  capture: Capture;
  /** What the reply calls it. */
  label?: string;
  isNumber?: boolean;
}

type Found = Omit<Origin, 'exchange'> | undefined;

/** The first few places of each value. */
function placesIn(text: string): Map<string, Leaf[]> {
  const places = new Map<string, Leaf[]>();
  for (const leaf of leavesOf(jsonIn(text))) {
    const known = places.get(String(leaf.value)) ?? [];
    if (known.length < 20) places.set(String(leaf.value), [...known, leaf]);
  }
  return places;
}

/** By the word and the signs ahead of it, such as `data-id="`. */
function matchInContext(value: string, text: string): Pattern | undefined {
  const at = text.indexOf(value);
  const lead =
    at < 0
      ? undefined
      : /((?<!\w)[A-Za-z_-]+)?[^\w\n]{1,4}$|^$/.exec(text.slice(Math.max(0, at - 40), at))?.[0];
  return lead === undefined ? undefined : patternAfter(escapePattern(lead), value, text);
}

export class Origins {
  readonly #exchanges: Recorded[];
  readonly #leaves = new Map<Recorded, Map<string, Leaf[]>>();
  /** For each value, the first request that held it. */
  readonly #firstSent = new Map<string, number>();

  constructor(exchanges: Recorded[]) {
    this.#exchanges = exchanges;
    for (const { index, fields } of exchanges.toReversed()) {
      for (const { value } of fields) this.#firstSent.set(value, index);
    }
  }

  #leavesWith(value: string, exchange: Recorded): Leaf[] {
    if (!this.#leaves.has(exchange)) this.#leaves.set(exchange, placesIn(exchange.text));
    return this.#leaves.get(exchange)?.get(value) ?? [];
  }

  /** Whether a reply before this request gave the value as an id. */
  isKnownId(value: string, { index }: Recorded): boolean {
    return this.#exchanges
      .slice(0, index)
      .some(
        (each) => each.text.includes(value) && this.#leavesWith(value, each).some(({ key }) => isIdName(key)),
      );
  }

  of(field: Field, request: Recorded): Origin | undefined {
    const { place, name, value } = field;
    const earlier = this.#exchanges.slice(0, request.index).filter(canBeReplayed);
    const isSecret = place !== 'path' && isCredential(name, value);
    // A random token may happen to read like words.
    const isLong = place === 'body' && /^[\w-]{16,}$/.test(value);
    if (!isSecret && !isLong && !looksMade(value)) {
      return place === 'path' || isIdName(name) || /^\d+$/.test(value)
        ? this.#ofPlainId(field, earlier)
        : undefined;
    }
    // A reply that only repeats what the client had sent is not where it came from.
    const candidates = earlier.filter(({ index }) => index < (this.#firstSent.get(value) ?? Infinity));
    const own = earlier.filter(({ user }) => user === request.user);
    const isServerMade = first(candidates, (each) => this.#anywhere(field, each));
    if (isServerMade) return (isSecret && first(own, (each) => this.#anywhere(field, each))) || isServerMade;
    // The page that gave it may be one that is not replayed, and any other has a token that does as well.
    return isFormToken(name)
      ? first(own.toReversed(), ({ text }) =>
          text.includes(name) && fieldValue(text, name)
            ? { capture: { input: name }, label: name }
            : undefined,
        )
      : undefined;
  }

  #anywhere({ name, value }: Field, exchange: Recorded): Found {
    const { text, cookies, replyHeaders } = exchange;
    const [leaf] = this.#leavesWith(value, exchange);
    if (leaf) {
      return {
        capture: leaf.path,
        label: isIdName(leaf.key) ? undefined : leaf.key,
        isNumber: typeof leaf.value === 'number',
      };
    }
    const cookie = cookies.find((pair) => unescape(valueOf(pair)) === value);
    if (cookie) return { capture: { cookie: nameOf(cookie) }, label: nameOf(cookie) };
    const header = replyHeaders.find((pair) => pair[1] === value);
    if (header) return { capture: { header: header[0] }, label: header[0] };
    if (/html/.test(replyType(exchange)) || text.trimStart().startsWith('<')) {
      const names = text.includes(value) ? fieldNames(text) : name && text.includes(name) ? [name] : [];
      const input = names.find((each) => fieldValue(text, each) === value);
      if (input !== undefined) return { capture: { input }, label: isIdName(input) ? undefined : input };
    }
    if (!looksMade(value)) return undefined;
    for (const [where, content] of replyHeaders.filter(([each]) => each !== 'set-cookie')) {
      const match = matchInContext(value, content);
      if (match) return { capture: { header: where, ...match } };
    }
    const match = matchInContext(value, text);
    return match && { capture: match };
  }

  /** A short number is in many replies by chance, so it counts only as the id of the same kind of thing. */
  #ofPlainId({ place, name, value }: Field, earlier: Recorded[]): Origin | undefined {
    const thing = thingIn(name);
    const isNumber = /^\d+$/.test(value);
    const inJson = (exchange: Recorded, isLoose = false): Found => {
      if (!isNumber && exchange.index >= (this.#firstSent.get(value) ?? Infinity)) return undefined;
      const leaf = (exchange.text.includes(value) ? this.#leavesWith(value, exchange) : []).find(
        ({ key, parent }) =>
          isIdName(key) &&
          (isLoose || (thing !== '' && [key, parent, placeOf(exchange)].map(thingIn).includes(thing))),
      );
      return leaf && { capture: leaf.path, isNumber: typeof leaf.value === 'number' };
    };
    const inLink = ({ replyHeaders, text }: Recorded): Found => {
      if (!isNumber || (place !== 'path' && !isIdName(name) && place !== 'body')) return undefined;
      const leads =
        place === 'path'
          ? name === ''
            ? ['="/']
            : [`/${name}/`]
          : [`/${thing}/`, `/${thing}s/`, `?${name}=`];
      for (const lead of leads) {
        const location = replyHeaders.find(([header]) => header === 'location')?.[1] ?? '';
        const inLocation = patternAfter(escapePattern(lead), value, location);
        if (inLocation) return { capture: { header: 'location', ...inLocation } };
        const inText = text.includes(lead + value)
          ? patternAfter(escapePattern(lead), value, text)
          : undefined;
        if (inText) return { capture: inText };
      }
      return undefined;
    };
    const inForm = ({ text }: Recorded): Found =>
      place === 'body' && isIdName(name) && text.includes(name) && fieldValue(text, name) === value
        ? { capture: { input: name } }
        : undefined;
    const writes = earlier.filter(({ role }) => role === 'write' || role === 'login');
    const exact = (each: Recorded): Found => inJson(each) ?? inLink(each) ?? inForm(each);
    const isId = place === 'path' || isIdName(name);
    return (
      first(writes, exact) ??
      first(earlier, exact) ??
      (isId ? first(writes.toReversed(), (each) => inJson(each, true)) : undefined)
    );
  }
}

function first(exchanges: Recorded[], find: (exchange: Recorded) => Found): Origin | undefined {
  for (const exchange of exchanges) {
    const found = find(exchange);
    if (found) return { exchange, ...found };
  }
  return undefined;
}
