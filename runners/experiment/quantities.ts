// Numbers, times and shares as people write them. Each parser throws a `Problem`.
import type { Scalar } from '../record/records.ts';
import { Problem } from './problem.ts';

const NUMBER = String.raw`(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?`;

const TIME_UNITS: [RegExp, number][] = [
  [/^(us|µs|μs|usecs?|microseconds?)$/, 0.001],
  [/^(ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

function tidy(value: Scalar): string {
  const text = String(value)
    .trim()
    .toLowerCase()
    .replace(/(?<=\d)[_ \u00a0\u202f](?=\d{3}\b)/g, '');
  if (/\d,\d/.test(text)) {
    throw new Problem(
      `the comma in "${value}" could mark decimals or thousands. Write decimals with a point, and thousands without a mark.`,
    );
  }
  return text;
}

export function parseNumber(value: Scalar): number {
  const [, digits, thousands] = new RegExp(`^(${NUMBER})(k)?$`).exec(tidy(value)) ?? [];
  const number = Number(digits) * (thousands ? 1000 : 1);
  if (!Number.isFinite(number)) throw new Problem(`expected a number from 0 up, not "${value}".`);
  return number;
}

export function parseRate(value: Scalar): number {
  return parseNumber(String(value).replace(/\s*(rps|(req)?\/s(ec)?)\s*$/i, ''));
}

/** A bare number is seconds. */
export function parseDurationMs(value: Scalar): number {
  const text = tidy(value);
  if (new RegExp(`^${NUMBER}$`).test(text)) return Number(text) * 1000;
  let totalMs = 0;
  const rest = text.replace(
    new RegExp(String.raw`(${NUMBER})\s*([a-zµμ]+)\s*`, 'gy'),
    (_: string, amount: string, unit: string) => {
      totalMs += Number(amount) * (TIME_UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN);
      return '';
    },
  );
  if (text === '' || rest !== '' || !Number.isFinite(totalMs)) {
    throw new Problem(`expected a time such as 500ms, 2s or 1m, not "${value}".`);
  }
  return totalMs;
}

/** Returns a share of 1. The sign is required, since a bare 0.5 could mean half or half a percent. */
export function parsePercent(value: Scalar): number {
  const [, digits] = /^(.*?)\s*%$/.exec(tidy(value)) ?? [];
  if (digits === undefined) {
    throw new Problem(`expected a percentage with its sign, such as 5%, not "${value}".`);
  }
  return parseNumber(digits) / 100;
}

export function parseMebibytes(value: Scalar): number {
  const [, digits = '', unit] = /^(.*?)\s*([kmg]i?)b$/.exec(tidy(value)) ?? [];
  if (unit === undefined) throw new Problem(`expected a size such as 200MiB, not "${value}".`);
  const power = 'kmg'.indexOf(unit[0] ?? '') + 1;
  return (parseNumber(digits) * (unit.endsWith('i') ? 1024 : 1000) ** power) / 1024 ** 2;
}
