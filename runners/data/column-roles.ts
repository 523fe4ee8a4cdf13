// What a column is for, by its name and the values of the pattern. In doubt it is a category, which copies keep.
import type { Column } from '../../targets/databases/database.ts';

export const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;
export const EMAIL = /^[^\s@]+@[^\s@]+\.\w+$/;
/** The date, the time of day if it has one, and its fraction and zone. */
export const TIME = /^(\d{4}-\d\d-\d\d)(?:([T ]\d\d:\d\d:\d\d)(.*))?$/;
/** Seconds or milliseconds since 1970, from 2001 to 2096. */
const EPOCH = /^[1-3]\d{9}(\d{3})?(\.\d+)?$/;

const TIMES = /(^|_)(at|on|ts|time|timestamp|date|created|updated|modified)$/;
/** An application would delete such rows, were that time past. */
const ENDS = /expir|until|deadline/;
const CATEGORIES =
  /(^|_)(status|state|type|kind|role|level|country|currency|lang|language|locale|zone|timezone|colou?r|format|method)(_|$)/;
const NAMES =
  /(name|title|slug|code|key|token|subject|body|text|content|description|address|sku|label|url|comment|note|message|number)$/;
const IDS = /_(id|uuid)$/;
const OWNERS = /^(owner|tenant|author|customer|user|account)$/;
/** JSON, markup, a network address, a decimal number or a password's hash. */
const STRUCTURED = /^\s*[[{<"$]|^[\d.]*\.\d+$|^[\da-f]*:[\da-f:]+$/i;
/** So many values that all differ are no categories. */
const MANY = 8;
const SHORTEST_NAME = 4;

export function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])/g, '_').toLowerCase();
}

export function isNamedAsTime({ name, kind }: Column): boolean {
  return kind === 'time' || TIMES.test(snakeCase(name));
}

/** `values` are those that are not null, here and below. */
export function holdsTimes({ name, kind }: Column, values: string[]): boolean {
  const isNumber = kind === 'integer' || kind === 'real';
  const form = isNumber ? TIMES.test(snakeCase(name)) && EPOCH : TIME;
  return form && values.length > 0 && values.every((value) => form.test(value));
}

export function isSpreadTime(column: Column, values: string[]): boolean {
  return holdsTimes(column, values) && !ENDS.test(snakeCase(column.name));
}

export function isCategory({ name, kind }: Column, values: string[]): boolean {
  const isWord = kind === 'text' && values.every((value) => /^[a-z_-]*$/i.test(value));
  return kind === 'other' || CATEGORIES.test(snakeCase(name)) || (isWord && !NAMES.test(snakeCase(name)));
}

/** It names an owner that no table holds. A number must say that it is an id, since `owner` may be a flag. */
export function isOwner({ name, kind }: Column): boolean {
  const words = snakeCase(name);
  const isNamed = IDS.test(words)
    ? kind === 'integer' || kind === 'text'
    : kind === 'text' && OWNERS.test(words);
  return isNamed && !CATEGORIES.test(words);
}

/** Rows are found by it, so a copy must not have the value of its original, though no constraint says so. */
export function isSearchable({ name, kind }: Column, all: string[]): boolean {
  const values = all.filter((value) => value !== '');
  const kinds = new Set(values).size;
  if (kind !== 'text' || values.length === 0) return false;
  if (values.every((value) => UUID.test(value) || EMAIL.test(value))) return true;
  if (CATEGORIES.test(snakeCase(name)) || values.some((value) => STRUCTURED.test(value))) return false;
  if (values.length >= MANY && kinds === values.length) return true;
  const isRepeatedWord = 2 * kinds <= values.length && values.every((value) => !value.includes(' '));
  return (
    NAMES.test(snakeCase(name)) && !isRepeatedWord && values.some(({ length }) => length >= SHORTEST_NAME)
  );
}
