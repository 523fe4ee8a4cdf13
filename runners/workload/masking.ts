// Finds values in a text, however a server has escaped them, changed their case or cut them short.
import { unescape } from 'node:querystring';
import { MASK, isSwitch } from '../record/secret-names.ts';

/** A shorter value is masked only as a word of its own. */
const SHORTEST_INSIDE_WORDS = 4;
/** This much of a longer value is masked too. */
const TELLING_PART = 12;
/** Among all rows of a feeder, shorter values would match every number. */
const SHORTEST_IN_BULK = 6;
const LONGEST_VALUE = 100_000;
/** A value that begins in what is shown may end beyond it. */
const LOOKAHEAD = 1000;

/** An escape of a URL, of JSON or of HTML, each perhaps applied twice, or else one character. */
const UNIT =
  /(?:%(?:25)*[\da-f]{2})+|(?:\\+u[\da-f]{4})+|\\+[nrt]|&(?:amp;)*(?:#x?[\da-f]{1,6}|[a-z]{2,6});|[^]/giu;
const NOT_A_LETTER = /[^\p{L}\p{N}]/gu;

function unescaped(unit: string): string {
  if (unit.length <= 2) return unit[0] === '\\' ? '' : unit;
  if (unit[0] === '%') return unescape(unit.replace(/%(25)+(?=[\da-f]{2})/gi, '%'));
  if (unit[0] === '\\') {
    return String.fromCharCode(...(unit.match(/[\da-f]{4}/gi) ?? []).map((hex) => parseInt(hex, 16)));
  }
  const code = Number(/#(\w+)/.exec(unit)?.[1]?.replace(/^x/i, '0x'));
  return code <= 0x10ffff ? String.fromCodePoint(code) : '';
}

/** Letters and digits alone, in lower case. They are what every escaping leaves alike. */
function lettersOf(text: string): string {
  const plain = /[%\\&]/.test(text) ? text.replace(UNIT, unescaped) : text;
  return plain.toLowerCase().replaceAll('ς', 'σ').replace(NOT_A_LETTER, '');
}

/** A text's letters, each with the place in the text that it came from. */
class Spelling {
  letters = '';
  readonly #spans: [start: number, end: number][] = [];

  constructor(text: string) {
    for (const { 0: unit, index } of text.matchAll(UNIT)) {
      const letters = lettersOf(unit);
      this.letters += letters;
      while (this.#spans.length < this.letters.length) this.#spans.push([index, index + unit.length]);
    }
  }

  /** Whether a word begins at this letter, or the last has ended. */
  breaksAt(index: number): boolean {
    return this.#spans[index - 1]?.[1] !== this.#spans[index]?.[0];
  }

  place(index: number, length: number): [start: number, end: number] {
    return [this.#spans[index]?.[0] ?? 0, this.#spans[index + length - 1]?.[1] ?? 0];
  }
}

/** A server may repeat a header's bytes as Latin-1, or put a value anywhere in a base64 text. */
function formsOf(value: string): string[] {
  const bytes = Buffer.from(value);
  const inBase64 = [0, 1, 2].map((skipped) =>
    bytes.toString('base64', skipped, bytes.length - ((bytes.length - skipped) % 3)),
  );
  return [value, bytes.toString('latin1'), ...inBase64.filter((text) => text.length >= 8)];
}

function* placesOf(part: string, text: string): Generator<number> {
  if (part === '') return;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) yield at;
}

/** Too many values to look for one by one. They are found where they stand whole, as words. */
export class ValueIndex {
  readonly #values = new Set<string>();
  readonly #lengths = new Set<number>();

  add(value: string): void {
    const letters = lettersOf(value).slice(0, LOOKAHEAD);
    if (letters.length < SHORTEST_IN_BULK) return;
    this.#values.add(letters);
    this.#lengths.add(letters.length);
  }

  lengthsAt(letters: string, index: number): number[] {
    return [...this.#lengths].filter(
      (length) => index + length <= letters.length && this.#values.has(letters.slice(index, index + length)),
    );
  }
}

/** Returns what masks the values in a text, and shortens it to `most` characters. */
export function masker(
  values: string[],
  bulk: ValueIndex | undefined,
  most: number,
): (text: string) => string {
  const distinct = [...new Set(values)].filter((value) => !isSwitch(value));
  const spelt = [...new Set(distinct.flatMap(formsOf).map(lettersOf))];
  const short = spelt.filter(({ length }) => length < TELLING_PART);
  const parts = new Set<string>();
  for (const letters of spelt) {
    for (let at = 0; at + TELLING_PART <= Math.min(letters.length, LONGEST_VALUE); at++) {
      parts.add(letters.slice(at, at + TELLING_PART));
    }
  }
  return (whole) => {
    const text = whole.slice(0, most + LOOKAHEAD);
    const spelling = new Spelling(text);
    const { letters } = spelling;
    const isHidden = new Uint8Array(text.length);
    const hide = (at: number, length: number): void => void isHidden.fill(1, ...spelling.place(at, length));
    for (const value of distinct.filter((each) => each.trim().length >= SHORTEST_INSIDE_WORDS)) {
      for (const at of placesOf(value, text)) isHidden.fill(1, at, at + value.length);
    }
    for (const value of short) {
      for (const at of placesOf(value, letters)) {
        const isWord = spelling.breaksAt(at) && spelling.breaksAt(at + value.length);
        if (isWord || value.length >= SHORTEST_INSIDE_WORDS) hide(at, value.length);
      }
    }
    for (let at = 0; at < letters.length; at++) {
      if (parts.has(letters.slice(at, at + TELLING_PART))) hide(at, TELLING_PART);
      if (bulk && spelling.breaksAt(at)) for (const length of bulk.lengthsAt(letters, at)) hide(at, length);
    }
    const shown = text
      .slice(0, most)
      .replace(/[^]/g, (character, at: number) =>
        isHidden[at] ? (isHidden[at - 1] ? '' : MASK) : character,
      );
    return whole.length > most ? `${shown.replace(/[\ud800-\udbff]$/, '')}...` : shown;
  };
}
