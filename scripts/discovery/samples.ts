// Made-up values: from a schema's examples and types, and from what a field is called.
import { sample } from 'openapi-sampler';
import { isMapping } from '../../runners/experiment/document.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { KINDS } from '../../targets/backing/built-in.ts';
import type { Schema } from './route.ts';
import type { Step } from './session.ts';

/** Gives a field's value, or leaves that to the schema. */
export type Chooser = (name: string, schema: Schema) => unknown;

export interface BodyStyle {
  onlyRequired: boolean;
  /** Each row gets text of its own, from `${seq}`, since a column may be unique. */
  isNumbered: boolean;
  /** Whether to take an optional field all the same. `inner` are the names of its own fields. */
  keeps?(name: string, inner: string[]): boolean;
}

/** The likeliest to be accepted, and to make a useful row, first. */
export const BODY_STYLES: BodyStyle[] = [
  { onlyRequired: false, isNumbered: true },
  { onlyRequired: true, isNumbered: true },
  { onlyRequired: true, isNumbered: false },
];

const [MOST_DEPTH, MOST_FIELDS] = [5, 40];
/** Choices that no row of the application's gives. A page often fills these lists by script. */
const STANDARDS: [RegExp, string][] = [
  [/^tz$|time_?zone/i, 'UTC'],
  [/^(lang(uage)?|locale)$/i, 'en'],
  [/currency$/i, 'USD'],
  [/^country(_?code)?$/i, 'US'],
];
const BY_NAME: [RegExp, string][] = [
  ...STANDARDS,
  [/e-?mail/i, 'sample${seq}@example.com'],
  [/url|uri|link|website|image|avatar/i, 'https://example.com/${seq}'],
  [/colou?r/i, '#336699'],
  [/phone|^tel$|mobile/i, '5550100100'],
  [/datetime|date-time|(_at|At)$/, '2020-01-02T03:04'],
  [/date|birth|^due/i, '2020-01-02'],
  [/^time$/, '03:04'],
  [/user_?name|slug|handle|login|code|sku|isbn/i, 'sample${seq}'],
];

export function standardChoice(name: string): string | undefined {
  return STANDARDS.find(([pattern]) => pattern.test(name))?.[1];
}

/** Text for a field of that name. It may hold `${seq}`. */
export function textFor(name: string, least = 0, most = Infinity): string {
  const text = BY_NAME.find(([pattern]) => pattern.test(name))?.[1] ?? 'Sample ${seq}';
  const length = text.replace('${seq}', '1').length;
  return length + 1 > most
    ? 'x'.repeat(Math.max(0, Math.min(most - 2, 1000))) + '${seq}'
    : 'x'.repeat(Math.min(Math.max(0, least - length), 1000)) + text;
}

/** A finite part of a schema, which may refer to itself. What is optional and nested is taken at the top only. */
function pruned(
  given: Schema | undefined,
  style: Partial<BodyStyle>,
  depth: number,
  room: { fields: number },
): Schema {
  const {
    allOf: _all,
    anyOf: _any,
    oneOf: _one,
    properties = {},
    required = [],
    items,
    ...own
  } = flattened(given);
  const namesIn = (inner: Schema): string[] =>
    Object.keys(flattened(flattened(inner).items ?? inner).properties ?? {});
  const isKept = ([name, inner]: [string, Schema]): boolean => {
    if (inner.readOnly || depth >= MOST_DEPTH) return false;
    if (required.includes(name) || style.keeps?.(name, namesIn(inner))) return room.fields-- > -MOST_FIELDS;
    return !style.onlyRequired && (depth === 0 || namesIn(inner).length === 0) && room.fields-- > 0;
  };
  const kept = Object.entries(properties).filter(isKept);
  const choices = own.enum?.filter((value) => !/UNSPECIFIED|^UNKNOWN$/.test(String(value)));
  return {
    ...own,
    ...(choices?.length && { enum: choices }),
    ...(items && depth < MOST_DEPTH && { items: pruned(items, style, depth + 1, room) }),
    ...(Object.keys(properties).length > 0 && {
      type: 'object',
      properties: Object.fromEntries(
        kept.map(([name, inner]) => [name, pruned(inner, style, depth + 1, room)]),
      ),
    }),
  };
}

function sampled(schema: Schema, style: Partial<BodyStyle> = {}): unknown {
  try {
    return sample(pruned(schema, style, 0, { fields: MOST_FIELDS }) as never, { quiet: true });
  } catch {
    // It refers to a schema that is not at hand.
    return {};
  }
}

/** With the addresses of the built-in `samples`, for a server that fetches what it is given. */
export function withSampleUrls(step: Step): Step {
  const { usualPort, url } = KINDS.samples;
  const withUrls = (key: string, value: unknown): unknown => {
    if (typeof value !== 'string' || !/^https?:\/\/(www\.)?example\.\w+/.test(value)) return value;
    const ending = /feed|rss|subscri|podcast/i.test(`${key} ${step.path}`)
      ? 'rss'
      : /image|avatar|icon|photo/i.test(key)
        ? 'png'
        : 'html';
    return `${url(String(usualPort), {})}/\${seq}.${ending}`;
  };
  return JSON.parse(JSON.stringify(step, withUrls)) as Step;
}

export function sampleOf(schema: Schema, name = ''): unknown {
  const value = sampled(schema);
  if (value === 'string') return /^(q|query|search|term|keyword)$/i.test(name) ? 'Sample' : 'sample';
  return value === 0 ? 1 : value;
}

/** With what its `allOf` and its first alternative say. */
export function flattened(schema: Schema | undefined, depth = 0): Schema {
  if (!schema || depth > 5) return {};
  const alternative = (schema.anyOf ?? schema.oneOf)?.find(({ type }) => type !== 'null');
  const parts = [...(schema.allOf ?? []), alternative].map((part) => flattened(part, depth + 1));
  return Object.assign({}, ...parts, schema, {
    properties: Object.assign({}, ...parts.map(({ properties }) => properties), schema.properties) as object,
    required: [...parts, schema].flatMap(({ required }) => (Array.isArray(required) ? required : [])),
  }) as Schema;
}

/** The names of a body's fields, and of those one level down. */
export function fieldNamesOf(schema: Schema | undefined): string[] {
  return Object.entries(flattened(schema).properties ?? {})
    .filter(([, inner]) => !inner.readOnly)
    .flatMap(([name, inner]) => [name, ...Object.keys(flattened(inner).properties ?? {})]);
}

function textValue(value: string, schema: Schema, name: string, { isNumbered }: BodyStyle): string {
  const { format, pattern, minLength, maxLength = Infinity } = schema;
  const isFixed =
    schema.enum ?? schema.const ?? pattern ?? (!/^(email|ur[il])$/.test(format ?? '') && format);
  if (isFixed || !isNumbered) return escapeTemplate(value);
  if (format === 'email' || /^[^@\s]+@\S+$/.test(value)) return textFor('email');
  if (format) return textFor('url');
  if (/^(string)*s?t?r?i?n?$/.test(value)) return textFor(name, minLength, maxLength);
  const takesNumber = /name|title|slug|code|sku|label/i.test(name) && value.length + 2 <= maxLength;
  return escapeTemplate(value) + (takesNumber ? '${seq}' : '');
}

/** A body as the experiment will say it. */
export function bodyFor(top: Schema, style: BodyStyle, choose?: Chooser): unknown {
  const adapted = (value: unknown, given: Schema | undefined, name: string): unknown => {
    const schema = flattened(given);
    const chosen = choose?.(name, schema);
    if (chosen !== undefined) return chosen;
    if (Array.isArray(value)) return value.map((item) => adapted(item, schema.items, name));
    if (typeof value === 'string') return textValue(value, schema, name, style);
    if (!isMapping(value)) return value === 0 && schema.default !== 0 && !schema.enum ? 1 : value;
    // The server gives a row its id.
    const entries = Object.entries(value).filter(
      ([key]) => name !== '' || key !== 'id' || schema.required?.includes(key),
    );
    return Object.fromEntries(
      entries.map(([key, item]) => [
        escapeTemplate(key),
        name === '' && key === 'id' && typeof item === 'number' && style.isNumbered
          ? '${seq}'
          : adapted(item, schema.properties?.[key], key),
      ]),
    );
  };
  return adapted(sampled(top, style), top, '');
}
