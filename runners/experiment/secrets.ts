// Keeps credentials out of everything that is stored, reported or exported.
import type { Params, Sample, Scalar } from '../record/records.ts';
import { shortened, withEachText } from '../record/samples.ts';
import {
  holdsLiteralSecret,
  isSecretField,
  isSecretName,
  isSwitch,
  MASK,
  maskSecretFields,
  REDACTED,
  replaceSecretFields,
} from '../record/secret-names.ts';
import { masker, type ValueIndex } from '../workload/masking.ts';
import { indexOfData } from '../workload/private-data.ts';
import type { WorkloadSpec } from '../workload/spec.ts';
import { encodeComponent, referencesIn } from '../workload/template.ts';
import { isMapping, type Values } from './document.ts';

const URL_PASSWORD = /(?<=\w:\/\/[^/\s:]*:)(?!\$\{[^}]*}@)[^/\s]+(?=@)/g;
const LOGGED_HEADER = /\b((?:authorization|cookie)["']?\s*[:=]\s*).+/gi;
/** Shorter text would be found in many innocent places. */
const SHORTEST_SECRET = 4;
const SHORTEST_PIECE = 8;
const MOST_SHOWN = 400;
/** Elsewhere, a short value is more likely a setting, as in `?auth=off`. */
const SURELY_SECRET = /headers\..*(authorization|cookie|api-?key|token|secret)/i;
const ABOUT_REQUESTS = /^(requests|once|target\.url)\b/;
/** The keys under these are the names of headers or fields. */
const HOLDS_FIELDS = /(^|\.)headers$|^(requests|once)\.(.*\.)?(json|form|multipart|send)\b/;

export class Secrets {
  readonly #known = new Set<string>();
  /** Knobs whose values go into a secret header or field, each with the length from which a value is a secret. */
  readonly #knobs = new Map<string, number>();
  #workloads: WorkloadSpec[] = [];
  #data: ValueIndex | undefined;

  /** A server that crashes may print the request that it was given. */
  addDataOf(workloads: WorkloadSpec[]): void {
    this.#workloads = workloads;
  }

  add(secret: string): void {
    const pieces = secret.split(/[\s;,=]+/).filter((piece) => piece.length >= SHORTEST_PIECE);
    // A target's URL from the environment comes back as the path and query of its requests.
    const { pathname = '', search = '', searchParams = [] } = URL.canParse(secret) ? new URL(secret) : {};
    const ofUrl = [pathname + search, ...[...searchParams].map(([, value]) => value)];
    pieces.push(...ofUrl.filter((piece) => piece.length >= SHORTEST_PIECE));
    for (const text of [secret, ...pieces, ...(secret.match(URL_PASSWORD) ?? [])]) {
      if (text.length < SHORTEST_SECRET || isSwitch(text)) continue;
      for (const form of [text, encodeComponent(text), JSON.stringify(text).slice(1, -1)]) {
        this.#known.add(form);
      }
    }
  }

  /** For messages and servers' output. */
  scrub(text: string): string {
    const masked = this.#mask(text).replace(LOGGED_HEADER, `$1${MASK}`);
    if (this.#workloads.length === 0) return masked;
    return masker([], (this.#data ??= indexOfData(this.#workloads)), masked.length)(masked);
  }

  scrubSample(sample: Sample): Sample {
    return withEachText(sample, (text) => shortened(this.#mask(text), MOST_SHOWN));
  }

  /** For the words of a command line, where `-H` takes a whole header. */
  scrubWord(word: string, previous: string | undefined): string {
    const [, name = '', value = ''] = /^([^:=]*)[:=](.*)$/s.exec(word) ?? [];
    return previous === '--header' && isSecretName(name) && holdsLiteralSecret(value)
      ? `${name}: ${MASK}`
      : maskSecretFields(this.#mask(word));
  }

  /** Learns the secrets written in an experiment, and returns it without them. */
  redactExperiment(values: Values): Values {
    const masked = this.#walk(values, false, (text, isSecret, path) => {
      for (const password of text.match(URL_PASSWORD) ?? []) this.add(password);
      if (isSecret) return this.#hide(text, SURELY_SECRET.test(path) ? 1 : SHORTEST_PIECE);
      return ABOUT_REQUESTS.test(path)
        ? replaceSecretFields(text, (value) => this.#hide(value, SHORTEST_PIECE))
        : text;
    }) as Values;
    const knobs = Object.entries((values.matrix ?? {}) as Record<string, Scalar | Scalar[]>);
    const matrix = Object.fromEntries(
      knobs.map(([knob, list]) => [
        knob,
        [list].flat().map((value, index) => this.#knobValue(knob, value, index)),
      ]),
    );
    // A second pass, as the same token may also be given to the server in its environment.
    const redacted = this.#walk(masked, false, (text) => this.#mask(text)) as Values;
    return knobs.length > 0 ? { ...redacted, matrix } : redacted;
  }

  redactParams(params: Params, matrix: Record<string, Scalar[]>): Params {
    return Object.fromEntries(
      Object.entries(params).map(([knob, value]) => [
        knob,
        this.#knobValue(knob, value, matrix[knob]?.indexOf(value) ?? 0),
      ]),
    );
  }

  /** Text of at least this length is then also looked for everywhere else. */
  #hide(text: string, shortest: number): string {
    for (const reference of referencesIn(text)) {
      this.#knobs.set(reference, Math.min(shortest, this.#knobs.get(reference) ?? Infinity));
    }
    if (!holdsLiteralSecret(text)) return text;
    if (text.length >= shortest) this.add(text);
    return MASK;
  }

  /** Numbered, so that cells can still be told apart. */
  #knobValue(knob: string, value: Scalar, index: number): Scalar {
    const numbered = `${REDACTED} ${index + 1}]`;
    if (typeof value !== 'string') return value;
    if (value.length < (this.#knobs.get(knob) ?? Infinity) || !holdsLiteralSecret(value)) {
      const hide = (field: string): string => this.#hide(field, SHORTEST_PIECE).replace(MASK, numbered);
      const shown = value.replace(URL_PASSWORD, numbered);
      return value.includes('?') ? replaceSecretFields(shown, hide) : shown;
    }
    this.add(value);
    return numbered;
  }

  #mask(text: string): string {
    const present = [...this.#known]
      .filter((secret) => text.includes(secret))
      .toSorted((a, b) => b.length - a.length);
    return present
      .reduce((masked, secret) => masked.replaceAll(secret, MASK), text)
      .replace(URL_PASSWORD, MASK);
  }

  #walk(
    value: unknown,
    isSecret: boolean,
    change: (text: string, isSecret: boolean, path: string) => string,
    path = '',
  ): unknown {
    if (typeof value === 'string' || (isSecret && typeof value === 'number')) {
      return change(String(value), isSecret, path);
    }
    if (Array.isArray(value)) return value.map((item) => this.#walk(item, isSecret, change, path));
    if (!isMapping(value)) return value;
    // A field such as `session` may hold a whole structure, most of which is no secret.
    const hides = (key: string, item: unknown): boolean =>
      HOLDS_FIELDS.test(path) &&
      (!isMapping(item) || path.endsWith('headers')) &&
      isSecretField(key, String(item));
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key,
        this.#walk(item, isSecret || hides(key, item), change, path ? `${path}.${key}` : key),
      ]),
    );
  }
}
