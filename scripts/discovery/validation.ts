// Learns what a body must hold from the error that refused it.
import { isMapping } from '../../runners/experiment/document.ts';
import type { Schema } from './route.ts';
import { flattened } from './samples.ts';
import type { Answer } from './session.ts';

interface Complaint {
  /** Of the field. Empty when it names none. */
  path: string[];
  text: string;
}

const NAME = String.raw`["'\x60]?([a-z_][\w.]*)["'\x60]?`;
/** As the usual validators, and people, put it. */
const SENTENCES = [
  String.raw`required property ${NAME}`,
  String.raw`field validation for ${NAME}`,
  String.raw`missing (?:required )?(?:field|param(?:eter)?|property|key|argument)s?:? ${NAME}`,
  String.raw`^(?:body[/.])?(?:the |an? |field )?${NAME} (?:field )?(?:is|should|must|cannot|can't|may not|required|missing)\b`,
  String.raw`^(?:missing|no|please (?:provide|enter|add)(?: an?| the| your)?) ${NAME}`,
].map((source) => new RegExp(source, 'i'));
const SEVERAL = /^(?:the )?((?:\w+, )*\w+,? and (?:the )?\w+) are (?:required|mandatory|missing)/i;
const IS_MISSING = /requir|missing|mandatory|empty|blank|undefined|null|provide|^no /i;
/** The keys of an error itself, which name no field. */
const OWN_KEY =
  /^(errors?|message|msg|details?|issues|status(_?code)?|code|type|name|title|stack|path|timestamp|instance|trace|data|success|reason|description|(field|form|non_field)_?errors|error_\w+|request_?id)$/i;
const NO_FIELD = /^(body|request|json|input|value|it|this|that|data|payload|error|there|you|all|some)$/i;
const TYPES: [RegExp, Schema][] = [
  [/e-?mail/i, { type: 'string', format: 'email' }],
  [/\bur[li]\b/i, { type: 'string', format: 'uri' }],
  [/uuid/i, { type: 'string', format: 'uuid' }],
  [/datetime|date-time|iso ?8601/i, { type: 'string', format: 'date-time' }],
  [/\bdate\b/i, { type: 'string', format: 'date' }],
  [/\b(number|numeric|integer|int\d*|float\d*|positive)\b/i, { type: 'integer' }],
  [/\bbool(ean)?\b/i, { type: 'boolean' }],
  [/\b(array|list)\b/i, { type: 'array', items: { type: 'string' } }],
  [/\b(object|dict(ionary)?)\b/i, { type: 'object' }],
];

function inSentence(text: string): Complaint[] {
  const several = SEVERAL.exec(text)?.[1]?.split(/,? and (?:the )?|, /i);
  const names = several ?? [SENTENCES.map((pattern) => pattern.exec(text)?.[1]).find(Boolean) ?? ''];
  return names.map((name) => ({
    // A sentence begins with a capital that the field lacks.
    path:
      name === '' || NO_FIELD.test(name)
        ? []
        : name
            .replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (start) => start.toLowerCase())
            .replace(/\.$/, '')
            .split('.'),
    text: text.replace(name, ''),
  }));
}

function complaintsIn(value: unknown, path: string[] = [], depth = 0): Complaint[] {
  if (typeof value === 'string') {
    return path.length > 0 ? [{ path, text: value }] : value.split(/\n|; |\. (?=[A-Z"])/).flatMap(inSentence);
  }
  if (Array.isArray(value)) return value.flatMap((item) => complaintsIn(item, path, depth));
  if (!isMapping(value) || depth > 4) return [];
  const place = value.loc ?? value.field ?? value.param ?? value.property ?? value.path;
  const text = [value.msg, value.message, value.defaultMessage, value.expected]
    .filter((each) => typeof each === 'string')
    .join(' ');
  const parts = Array.isArray(place)
    ? place.map(String)
    : typeof place === 'string' && !place.startsWith('/')
      ? place.split('.')
      : [];
  const own = parts.filter((part, at) => part !== '' && !/^\d+$/.test(part) && (at > 0 || part !== 'body'));
  if (own.length > 0 && text !== '') return [{ path: own, text }];
  return Object.entries(value).flatMap(([key, item]) => {
    // A list under such a key is the complaints about a field of that name.
    const isField =
      !OWN_KEY.test(key) || (Array.isArray(item) && /^(name|title|description|type|status|code)$/.test(key));
    return complaintsIn(item, isField ? [...path, key] : path, depth + 1);
  });
}

function schemaIn(text: string): Schema {
  const choice =
    /(?:one of(?: the following values)?|should be|expected|allowed values)[:\s[(]*["'`]([\w-]+)|one of(?: the following values)?[:\s[(]+([\w-]+)/i.exec(
      text,
    );
  if (choice) return { enum: [choice[1] ?? choice[2]] };
  const least =
    /(?:at least|longer than or equal to|fewer than|minimum(?: of| length)?(?: is)?) (\d+) char/i.exec(
      text,
    )?.[1];
  if (least) return { minLength: Number(least) };
  return TYPES.find(([pattern]) => pattern.test(text.replace(/received .*/i, '')))?.[1] ?? {};
}

function withField(given: Schema, [name = '', ...rest]: string[], said: Schema): Schema {
  const { properties = {}, required = [] } = flattened(given);
  const known = properties[name] ?? {};
  const field =
    rest.length > 0 ? withField(known, rest, said) : { ...schemaOfField(name), ...known, ...said };
  return {
    type: 'object',
    properties: { ...properties, [name]: field },
    required: [...new Set([...required, name])],
  };
}

/** As far as its name tells. */
export function schemaOfField(name: string): Schema {
  if (/^(is|has)[_A-Z]|^(done|completed|published|active)$/.test(name)) return { type: 'boolean' };
  return {
    type: /Id$|(^|_)(id|price|amount|count|quantity|age|year|rating)$/.test(name) ? 'integer' : 'string',
  };
}

/** The same schema if the answer teaches nothing. */
export function amended(
  schema: Schema,
  { json, text, status }: Pick<Answer, 'json' | 'text' | 'status'>,
): Schema {
  const complaints = status >= 500 ? [] : complaintsIn(json ?? text.replace(/<[^>]*>/g, '\n').slice(0, 1000));
  return complaints.reduce((sofar, { path, text: said }) => {
    const { properties = {}, required = [] } = flattened(sofar);
    const isKnown = Object.hasOwn(properties, path[0] ?? '');
    if (path.length > 0 && (isKnown || IS_MISSING.test(said) || /must (be an?|have at least) /i.test(said))) {
      return withField(sofar, path, schemaIn(said));
    }
    // "URL is not valid" is about the field that was added last, whatever that is called.
    const [last, learnt] = [required.at(-1), schemaIn(`${path.join(' ')} ${said}`)];
    return last !== undefined && learnt.format ? withField(sofar, [last], learnt) : sofar;
  }, schema);
}
