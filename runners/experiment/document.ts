// Reads an experiment's YAML or JSON into plain values, and remembers where each key stood.
import {
  LineCounter,
  isMap,
  isNode,
  isScalar,
  isSeq,
  parseDocument,
  visit,
  type Document as YamlDocument,
} from 'yaml';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { readText } from '../../targets/input/text-file.ts';
import { LIMITS } from '../limits.ts';
import type { KeyPath } from './problem.ts';

export type Values = Record<string, unknown>;

export interface Document {
  values: Values;
  /** File and line of a key, or of the nearest key above it. */
  locate(path: KeyPath): string;
}

export function isMapping(value: unknown): value is Values {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

// Inside `{ }` or `[ ]`, YAML would take the braces of `${name}` for its own. Noncharacters stand in for them.
const MASKED = '{},';
const MASKS = '\ufdd0\ufdd1\ufdd2';

function swap(text: string, from: string, to: string): string {
  return text.replace(new RegExp(`[${from}]`, 'g'), (character) => to[from.indexOf(character)] ?? character);
}

/** `1.10` and `007` are text to an environment variable or a header; YAML would make them 1.1 and 7. */
class Ambiguous {
  readonly #value: number | boolean;
  readonly #source: string;
  readonly #place: string;

  constructor(value: number | boolean, source: string, place: string) {
    this.#value = value;
    this.#source = source;
    this.#place = place;
  }

  read(inJson: boolean): unknown {
    if (!inJson) return this.#source;
    if (/^-?(0\d|\d{16,}$)/.test(this.#source) || !Number.isFinite(Number(this.#value))) {
      throw new InputError(
        `${this.#place}: ${this.#source} would change as a JSON number. Put it in quotes, or write the JSON as text.`,
      );
    }
    return this.#value;
  }
}

function keepWrittenForms(document: YamlDocument, where: (offset: number | undefined) => string): void {
  visit(document, {
    Scalar(role, node): void {
      const { value, source = '' } = node;
      if (typeof value === 'string') node.value = swap(value, MASKS, MASKED);
      if ((typeof value !== 'number' && typeof value !== 'boolean') || String(value) === source) return;
      node.value = role === 'key' ? source : new Ambiguous(value, source, where(node.range?.[0]));
    },
  });
}

/** By where a value is used, since an alias may take it far from where it was written. */
function disambiguated(value: unknown, inJson: boolean): unknown {
  if (value instanceof Ambiguous) return value.read(inJson);
  if (Array.isArray(value)) return value.map((item) => disambiguated(item, inJson));
  if (!isMapping(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      // A message that is a single value is sent as text.
      disambiguated(item, inJson || key === 'json' || (key === 'send' && !(item instanceof Ambiguous))),
    ]),
  );
}

function tooDeep(name: string): InputError {
  return new InputError(
    `${name} is nested more than ${LIMITS.nesting} levels deep. Flatten it, or move a large body to a file.`,
  );
}

/** A rough look before parsing, which would itself exhaust memory. It is generous, as it cannot tell quoted text. */
function isAbsurdlyDeep(text: string): boolean {
  const deepest = 16 * LIMITS.nesting;
  let depth = 0;
  for (const [bracket] of text.matchAll(/[[\]{}]/g)) {
    depth = Math.max(0, depth + ('[{'.includes(bracket) ? 1 : -1));
    if (depth > deepest) return true;
  }
  return new RegExp(`^ *([-?:] +){${deepest}}`, 'm').test(text);
}

/** Also stops an alias that contains itself. Returns the number of values. */
export function measureValues(root: unknown, name: string): number {
  let count = 0;
  const walk = (value: unknown, depth: number): void => {
    if (depth > LIMITS.nesting) throw tooDeep(name);
    if (++count > LIMITS.values) {
      throw new InputError(
        `${name} expands to more than ${LIMITS.values} values. Use fewer aliases, or move data to a feeder.`,
      );
    }
    if (typeof value === 'string' && value.includes('\0')) {
      throw new InputError(`${name} holds a NUL character. Send binary data with file.`);
    }
    if (typeof value === 'object' && value !== null) {
      for (const item of Object.values(value)) walk(item, depth + 1);
    }
  };
  walk(root, 0);
  return count;
}

function offsetOf(document: YamlDocument, path: KeyPath): number | undefined {
  let node: unknown = document.contents;
  let offset = isNode(node) ? node.range?.[0] : undefined;
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
      : undefined;
    const item = isSeq(node) ? node.items[Number(key)] : undefined;
    const marker = pair?.key ?? item;
    // A key with no node is one that a shorthand left out.
    if (!isNode(marker)) continue;
    offset = marker.range?.[0];
    node = pair ? pair.value : item;
  }
  return offset;
}

/** Its nodes have their places in the text. */
export function parseYaml(text: string, lineCounter?: LineCounter): YamlDocument.Parsed {
  const masked = text.replace(/\$\{[^{}"'\n]*}/g, (reference) => swap(reference, MASKED, MASKS));
  return parseDocument(masked, { lineCounter, merge: true, prettyErrors: false });
}

export function readDocument(file: string, warn: (message: string) => void): Document {
  return documentIn(readText(file, { maxBytes: LIMITS.experimentBytes, warn }), file);
}

export function documentIn(text: string, file: string): Document {
  const lineCounter = new LineCounter();
  const where = (offset = 0): string => `${file}:${lineCounter.linePos(offset).line}`;
  if (isAbsurdlyDeep(text)) throw tooDeep(file);
  const document = parseYaml(text, lineCounter);
  const [error] = [
    ...document.errors,
    ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED'),
  ];
  if (error) {
    const line = text.split('\n')[lineCounter.linePos(error.pos[0]).line - 1];
    const remedy = line?.includes('\u00a0')
      ? 'Replace the no-break space there with a plain one'
      : `Correct the ${file.endsWith('.json') ? 'JSON' : 'YAML'} there`;
    throw new InputError(`${where(error.pos[0])}: ${error.message}. ${remedy}.`);
  }
  let values: unknown;
  try {
    keepWrittenForms(document, where);
    values = document.toJS({ maxAliasCount: LIMITS.yamlAliases });
    measureValues(values, file);
    values = disambiguated(values, false);
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    throw new InputError(
      `${file}: ${messageOf(cause)}. Check its aliases (at most ${LIMITS.yamlAliases}) and nesting (at most ${LIMITS.nesting} levels).`,
    );
  }
  if (!isMapping(values)) {
    throw new InputError(`${file} does not hold an experiment. \`loadgrid init\` writes one to start from.`);
  }
  return { values, locate: (path) => where(offsetOf(document, path)) };
}
