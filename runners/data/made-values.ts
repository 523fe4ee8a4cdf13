// New values in the form of old ones. Each depends on its number alone, so a child can tell its parent's key.
import type { Column } from '../../targets/databases/database.ts';
import { seededRandom } from '../pacing/random.ts';
import { EMAIL, holdsTimes, TIME, UUID } from './column-roles.ts';

/** Gives what makes the copies of one value of the pattern. */
export type Maker = (value: string) => (serial: number) => string;

interface Series {
  salt: number;
  /** Every serial number is less. */
  total: number;
  keepsLength: boolean;
}

const DAY_MS = 86_400_000;
const YEAR_MS = 365 * DAY_MS;
/** Enough for every serial number, in base 36. */
const TAG_LENGTH = 5;
const BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));
const TWO_DIGITS = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, '0'));
const PROSE_WORDS = 20_000;
/** One copy in so many keeps its original's words, so that a search for them finds some rows and not all. */
const KEEPS_WORDS = 100;

/** MurmurHash3's finalizer, which maps no two numbers to the same. */
function mixed(number: number): number {
  const first = Math.imul(number ^ (number >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}

function hexWord(bits: number): string {
  return `${BYTES[bits >>> 24]}${BYTES[(bits >>> 16) & 255]}${BYTES[(bits >>> 8) & 255]}${BYTES[bits & 255]}`;
}

/** They cover the whole range, but rise with the serial number, since an index takes keys in order several times as fast. */
function hexDigits({ salt, total }: Series, serial: number, length: number): string {
  const step = Math.floor(2 ** 32 / total);
  let bits = mixed(salt ^ serial);
  let digits = hexWord(serial * step + (bits % step));
  while (digits.length < length) digits += hexWord((bits = mixed(bits + salt)));
  return digits.slice(0, length);
}

let prose: { text: string; starts: number[] } | undefined;

function madeUpProse(): NonNullable<typeof prose> {
  const random = seededRandom('prose');
  const pick = (letters: string): string => letters[Math.floor(random() * letters.length)] ?? '';
  const syllable = (): string => pick('bcdfghklmnprstvw') + pick('aeiou');
  const words = Array.from({ length: PROSE_WORDS }, () =>
    Array.from({ length: 2 + Math.floor(3 * random()) }, syllable).join(''),
  );
  let start = 0;
  return { text: `${words.join(' ')} `.repeat(2), starts: words.map(({ length }) => (start += length + 1)) };
}

function wordsLike(value: string, draw: number): string {
  if (draw % KEEPS_WORDS === 0) return value;
  const { text, starts } = (prose ??= madeUpProse());
  const start = starts[draw % starts.length] ?? 0;
  return text.slice(start, start + value.length);
}

function msOf(value: string): number {
  const [, date, time = 'T00:00:00'] = TIME.exec(value) ?? [];
  return date ? Date.parse(`${date}T${time.slice(1)}Z`) : Number(value) * (parseInt(value) < 1e10 ? 1000 : 1);
}

/** Writes another moment as the value is written. */
function timeLike(value: string): (ms: number) => string {
  const [, date, time, rest] = TIME.exec(value) ?? [];
  if (!date) return (ms) => String(Math.floor(parseInt(value) < 1e10 ? ms / 1000 : ms));
  // `toISOString` takes longer than all the rest of a row, and most rows are of the day before them.
  let [day, written] = [NaN, ''];
  return (ms) => {
    if (day !== Math.floor(ms / DAY_MS)) {
      [day, written] = [Math.floor(ms / DAY_MS), new Date(ms).toISOString().slice(0, 10)];
    }
    const seconds = Math.floor((ms - day * DAY_MS) / 1000);
    const clock = `${TWO_DIGITS[Math.floor(seconds / 3600)]}:${TWO_DIGITS[Math.floor(seconds / 60) % 60]}:${TWO_DIGITS[seconds % 60]}`;
    return time ? `${written}${time[0]}${clock}${rest}` : written;
  };
}

/** Over the year before the original, with the oldest first. All times of a row move alike, and so keep their order. */
export function spreadTimes(total: number): Maker {
  // The zone is not read, and a time that is yet to come stays.
  const latest = Date.now() + DAY_MS;
  return (value) => {
    const [ms, write] = [msOf(value), timeLike(value)];
    return ms <= latest
      ? (serial) => write(ms - 1000 * Math.ceil(((total - serial) / total) * (YEAR_MS / 1000)))
      : () => value;
  };
}

function greatest(numbers: bigint[]): bigint {
  return numbers.reduce((most, number) => (number > most ? number : most), 0n);
}

function countingFrom(first: bigint): (serial: number) => string {
  const small = Number(first);
  return small < 2 ** 52 ? (serial) => String(small + serial) : (serial) => String(first + BigInt(serial));
}

function distinctText({ mostCharacters = Infinity }: Column, values: string[], series: Series): Maker {
  const { salt, keepsLength } = series;
  const next = greatest(values.map((value) => BigInt(/\d+$/.exec(value)?.[0] ?? 0))) + 1n;
  const count = countingFrom(next);
  const hasOneLength = values.length > 1 && values.every(({ length }) => length === values[0]?.length);
  return (value) => {
    const isUpper = value !== value.toLowerCase() && value === value.toUpperCase();
    const cased = (text: string): string => (isUpper ? text.toUpperCase() : text);
    const tag = (serial: number): string => cased(serial.toString(36).padStart(TAG_LENGTH, '0'));
    const most = keepsLength ? value.length : mostCharacters;
    const joined = (head: string, tail: string, room = most): string =>
      head.length + tail.length <= room
        ? head + tail
        : head.slice(0, Math.max(0, room - tail.length)).replace(/[\ud800-\udbff]$/, '') + tail;
    if (UUID.test(value)) {
      const [dash, version] = [value.includes('-') ? '-' : '', value.replaceAll('-', '')[12]];
      return (serial) => {
        const hex = hexDigits(series, serial, 32);
        return cased(
          `${hex.slice(0, 8)}${dash}${hex.slice(8, 12)}${dash}${version}${hex.slice(13, 16)}${dash}a${hex.slice(17, 20)}${dash}${hex.slice(20)}`,
        );
      };
    }
    if (/^[\da-f]{16,}$/i.test(value)) return (serial) => cased(hexDigits(series, serial, value.length));
    if (EMAIL.test(value)) {
      const at = value.indexOf('@');
      return (serial) => joined(value.slice(0, at), tag(serial) + value.slice(at));
    }
    if (/^\p{L}[^<{]* [^<{]*$/u.test(value)) {
      return (serial) => joined(wordsLike(value, mixed(salt ^ serial)), ` ${tag(serial)}`);
    }
    const [, head = '', digits] = /^(\D*|.*[-_/#])(\d+)$/.exec(value) ?? [];
    if (digits) return (serial) => joined(head, count(serial).padStart(digits.length, '0'));
    const [isUrl, isHost] = [value.includes('://'), /^\w+:\/\/[^/]*$/.test(value)];
    const room = hasOneLength && !isUrl && value.length > TAG_LENGTH ? value.length : most;
    return (serial) => joined(isHost ? `${value}/` : value, tag(serial), room);
  };
}

/** No two serial numbers give the same value. `values` are all that the column holds. */
export function distinctValues(
  column: Column,
  values: string[],
  label: string,
  limits: Omit<Series, 'salt'>,
): Maker {
  const series = { ...limits, salt: Math.floor(seededRandom(label)() * 2 ** 32) };
  if (holdsTimes(column, values)) {
    const earliest = values.reduce((least, value) => Math.min(least, msOf(value)), Infinity);
    return (value) => {
      const [write, stepMs] = [
        timeLike(value),
        /^[\d-]{10}$/.test(value) && TIME.test(value) ? DAY_MS : 60_000,
      ];
      return (serial) => write(earliest - (serial + 1) * stepMs);
    };
  }
  if (column.kind === 'bytes') {
    return (value) => (serial) => hexDigits(series, serial, Math.max(8, value.length));
  }
  if (column.kind !== 'integer' && column.kind !== 'real') {
    return distinctText(column, values, series);
  }
  const next = greatest(values.map((value) => BigInt(/^-?\d+/.exec(value)?.[0] ?? 0))) + 1n;
  return () => countingFrom(next);
}
