// Replaces recorded values by references: to captures where a reply gave them, and to the environment where they are secret.
import { basename, extname } from 'node:path';
import { isMapping, type Values } from '../../runners/experiment/document.ts';
import { replaceSecretFields, variableNameFor } from '../../runners/record/secret-names.ts';
import { headerValue } from '../../runners/workload/reply.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { MARK, MARKED, type Field, type Filler } from './fields.ts';
import { isCredential, looksLikeKey, looksMade, thingIn } from '../captures/looks.ts';
import { Origins, type Origin } from './origins.ts';
import type { Recorded, Recording } from './recording.ts';

export interface Surroundings {
  /** How the client named the server, and what the experiment says instead. */
  origins: string[];
  ownOrigin: string;
  /** What the file's own `once` steps captured, and what it takes from the environment, by name. */
  given: Map<string, unknown>;
  /** Names that a capture must not have. */
  takenNames: string[];
  /** A path that is free for a file of this name. */
  isFreeFile(path: string): boolean;
}

export interface Variable {
  value: string;
  /** Says which value it is, without giving it away. */
  meaning: string;
}

interface Reference {
  name: string;
  origin?: Origin;
  /** The last request to use it. Infinity for one of the load. */
  lastUse: number;
}

const FILES = 'loadgrid-files';
/** One that is shorter would be found inside innocent text. */
const SHORTEST_INNER_PASSWORD = 6;
/** A user's name may be the password too, as `admin` often is. */
const ACCOUNT = /^(user(_?name)?|login|e?mail|name)$/i;
/** In GraphQL and in XML. */
const INLINE_FIELD = /\b(\w+)(\s*:\s*"(?=[^"]+")|>(?=[^<]+<\/))([^"<]+)/g;

function meaningOf({ place, name }: Field, { headers }: Recorded): string {
  if (place === 'path') return `what follows /${name} in a path`;
  const scheme = place === 'header' ? /^\w+(?= )/.exec(headerValue(headers, name) ?? '')?.[0] : undefined;
  if (scheme?.toLowerCase() === 'basic') return 'user:password in base64';
  return scheme?.toLowerCase() === 'bearer' ? 'the bearer token' : `the value of ${name || 'the token'}`;
}

export class References {
  readonly variables: Map<string, Variable> = new Map();
  readonly files: Map<string, Buffer> = new Map();
  readonly #references: Reference[] = [];
  readonly #origins: Origins;
  readonly #passwords: Set<string>;
  readonly #surroundings: Surroundings;
  readonly #need: (exchange: Recorded) => void;

  /** `need` is told of each exchange that something is captured from. */
  constructor(
    { exchanges, passwords }: Recording,
    surroundings: Surroundings,
    need: (exchange: Recorded) => void,
  ) {
    this.#origins = new Origins(exchanges);
    this.#passwords = passwords;
    this.#surroundings = surroundings;
    this.#need = need;
  }

  /** `usedAt` is the request's index, or Infinity in the load. */
  fillerFor(request: Recorded, usedAt: number): Filler {
    return {
      valueFor: (field) => this.#whole(field, request, usedAt) ?? this.#inParts(field, request, usedAt),
      isNumber: (filled) =>
        this.#references.some(({ origin }, index) => filled === MARK + index + MARK && origin?.isNumber),
      save: (name, bytes) => this.#save(name, bytes),
    };
  }

  #mark(reference: Reference): string {
    const same = ({ name, origin }: Reference): boolean =>
      origin
        ? origin.exchange === reference.origin?.exchange &&
          JSON.stringify(origin.capture) === JSON.stringify(reference.origin.capture)
        : !reference.origin && name === reference.name;
    const known = this.#references.find(same);
    if (known) known.lastUse = Math.max(known.lastUse, reference.lastUse);
    return MARK + (known ? this.#references.indexOf(known) : this.#references.push(reference) - 1) + MARK;
  }

  #variable(stem: string, value: string, meaning: string): string {
    let name = [...this.variables].find(([, known]) => known.value === value)?.[0] ?? stem;
    for (
      let number = 2;
      (this.variables.get(name)?.value ?? process.env[name] ?? value) !== value;
      number++
    ) {
      name = `${stem}_${number}`;
    }
    if (!this.variables.has(name)) this.variables.set(name, { value, meaning });
    return this.#mark({ name: `env.${name}`, lastUse: Infinity });
  }

  #password(value: string): string {
    const count = [...this.variables.values()].filter((known) => this.#passwords.has(known.value)).length;
    return this.#variable(
      'PASSWORD',
      value,
      count === 0 ? 'the password that was used' : 'the next password',
    );
  }

  #whole(field: Field, request: Recorded, usedAt: number): string | undefined {
    const { place, name, value } = field;
    if (value === '') return undefined;
    const isSecret = place !== 'path' && isCredential(name, value);
    if (this.#passwords.has(value) && (isSecret || (place !== 'path' && !ACCOUNT.test(name)))) {
      return this.#password(value);
    }
    const given =
      (isSecret || looksMade(value)) &&
      [...this.#surroundings.given].find(([, known]) => String(known) === value);
    if (given) return this.#mark({ name: given[0], lastUse: Infinity });
    const origin = this.#origins.of(field, request);
    if (origin) {
      this.#need(origin.exchange);
      const label = origin.label ?? (isSecret ? name : `${thingIn(name)}_id`);
      const stem = /[cx]srf/i.test(label)
        ? 'csrf'
        : variableNameFor(label)
            .toLowerCase()
            .replace(/^(?=\d|$)/, 'value');
      return this.#mark({ name: stem, origin, lastUse: usedAt });
    }
    if (!isSecret && !(looksLikeKey(value) && (place !== 'body' || value.startsWith('eyJ')))) {
      return undefined;
    }
    const stem = variableNameFor(isSecret ? name : `${name}_key`).replace(/^(?=\d)/, 'KEY_');
    return this.#variable(stem, value, meaningOf(field, request));
  }

  /** For text that holds values, such as a link or a GraphQL document. */
  #inParts({ place, name, value }: Field, request: Recorded, usedAt: number): string {
    if (place === 'path') return value;
    const { origins, ownOrigin } = this.#surroundings;
    const inner = (key: string, part: string): string =>
      part.includes(MARK) ? part : (this.#whole({ place, name: key, value: part }, request, usedAt) ?? part);
    const own = ownOrigin.replace('${port}', () => this.#mark({ name: 'port', lastUse: Infinity }));
    let text = origins.reduce((changed, origin) => changed.replaceAll(origin, own), value);
    for (const password of this.#passwords) {
      if (
        password.length >= SHORTEST_INNER_PASSWORD &&
        password !== value &&
        !ACCOUNT.test(name) &&
        text.includes(password)
      ) {
        text = text.replaceAll(password, this.#password(password));
      }
    }
    return replaceSecretFields(text, (part, key) => inner(key, part))
      .replace(INLINE_FIELD, (_, key: string, joint: string, part: string) => key + joint + inner(key, part))
      .replace(/[\w.-]{16,}/g, (part) => (part !== value && looksMade(part) ? inner('', part) : part));
  }

  #save(name: string, bytes: Buffer): string {
    const plain =
      basename(name)
        .replace(/[^\w.-]+/g, '_')
        .replace(/^\.*/, '') || 'upload';
    for (let number = 1; ; number++) {
      const path = `${FILES}/${number === 1 ? plain : `${basename(plain, extname(plain))}-${number}${extname(plain)}`}`;
      if (this.files.get(path)?.equals(bytes)) return path;
      if (this.files.has(path) || !this.#surroundings.isFreeFile(path)) continue;
      this.files.set(path, bytes);
      return path;
    }
  }

  /** Gives each capture its name. One whose last use has passed gives its name up, so that every form's token is `csrf`. */
  settleNames(): void {
    const busyUntil = new Map(this.#surroundings.takenNames.map((name) => [name, Infinity]));
    const captured = this.#references.flatMap((reference) =>
      reference.origin ? [[reference, reference.origin.exchange.index] as const] : [],
    );
    for (const [reference, index] of captured.toSorted(([, a], [, b]) => a - b)) {
      const stem = reference.name;
      for (let number = 2; (busyUntil.get(reference.name) ?? 0) > index; number++) {
        reference.name = `${stem}_${number}`;
      }
      busyUntil.set(reference.name, reference.lastUse);
    }
  }

  capturesOf(exchange: Recorded): Values {
    return Object.fromEntries(
      this.#references.flatMap(({ name, origin }) =>
        origin?.exchange === exchange ? [[name, origin.capture]] : [],
      ),
    );
  }

  /** As the experiment writes it, where text that looks like a reference must be escaped. */
  written(value: unknown): unknown {
    if (typeof value === 'string') {
      return escapeTemplate(value).replace(
        MARKED,
        (_, index: string) => `\${${this.#references[Number(index)]?.name}}`,
      );
    }
    if (Array.isArray(value)) return value.map((item) => this.written(item));
    if (!isMapping(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [escapeTemplate(key), this.written(item)]),
    );
  }
}
