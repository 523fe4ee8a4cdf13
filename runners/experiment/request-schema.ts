// The requests of an experiment file.
import { z } from 'zod';
import { messageOf } from '../../targets/input/input-error.ts';
import {
  bounded,
  flag,
  leaf,
  listOf,
  mapping,
  namedValues,
  oneOf,
  pause,
  shorthand,
  span,
  text,
  wholeNumber,
} from './fields.ts';
import { LIMITS } from '../limits.ts';
import { Problem } from './problem.ts';
import { parseNumber } from './quantities.ts';

const limit = leaf((value) => {
  if (String(value).includes('${') || (String(value).trim() !== '' && Number.isFinite(Number(value)))) {
    return value;
  }
  throw new Problem(`expected a number, not "${value}".`);
}).optional();

const pattern = leaf((value) => {
  try {
    return new RegExp(String(value)).source;
  } catch (error) {
    throw new Problem(`${messageOf(error)}. Correct it, or use contains for plain text.`);
  }
});

const operators = {
  exists: flag.optional(),
  matches: pattern.optional(),
  lt: limit,
  lte: limit,
  gt: limit,
  gte: limit,
};
const textMatch = shorthand(
  'contains',
  mapping({ ...operators, contains: text.optional(), equals: text.optional(), not: text.optional() }),
);
export const jsonCondition = z.looseObject(operators);

const statuses = listOf(
  leaf((value) => {
    const [, hundreds, rest] = /^([1-9])(\d\d|xx)$/i.exec(String(value).trim()) ?? [];
    if (!rest) throw new Problem(`expected a status such as 200 or 2xx, not "${value}".`);
    return /x/i.test(rest)
      ? Array.from({ length: 100 }, (_, offset) => Number(hundreds) * 100 + offset)
      : [Number(value)];
  }),
  1000,
);

export const redirects = oneOf(['follow', 'stop'])
  .optional()
  .describe('Whether to follow redirects within the target. Default: stop.');

const contents = {
  body: textMatch.optional(),
  json: namedValues(z.unknown())
    .optional()
    .describe('JSON paths, each with its value or a condition such as { exists: false }.'),
};

const stepKeys = {
  redirects,
  name: text.optional(),
  method: leaf((value) => {
    const method = String(value).trim().toUpperCase();
    if (/^[A-Z][A-Z_-]*$/.test(method) && method !== 'CONNECT') return method;
    throw new Problem(`"${value}" is not a method that can be sent. Use one such as GET or POST.`);
  }).optional(),
  path: text.optional(),
  headers: namedValues(text).optional(),
  body: text.optional().describe('Sent as text. For a structure, use json.'),
  json: z.unknown().optional(),
  form: namedValues(text).optional(),
  multipart: namedValues(
    listOf(
      shorthand(
        'text',
        mapping({
          text: text.optional(),
          file: text.optional(),
          sample: text
            .optional()
            .describe('Sends a made-up file of about 1 MB with this ending, such as png.'),
          filename: text.optional(),
          type: text.optional(),
        }),
      ),
      1000,
    ),
  ).optional(),
  file: text.optional().describe('Sent as it is, byte for byte.'),
  grpc: text.optional().describe('A gRPC method, as package.Service/Method. Its message is json.'),
  send: z.unknown().optional().describe('A WebSocket message: text, or a structure to send as JSON.'),
  reply: shorthand('body', mapping(contents))
    .optional()
    .describe('What tells the reply to a WebSocket message from other messages.'),
  expect: mapping({
    status: statuses.optional(),
    headers: namedValues(textMatch).optional(),
    ...contents,
  }).optional(),
  capture: namedValues(
    shorthand(
      'json',
      mapping({
        json: text.optional(),
        header: text.optional(),
        cookie: text.optional().describe('The name of a cookie that the reply sets.'),
        input: text.optional().describe('The name of a form field in the page.'),
        regex: text
          .optional()
          .describe(
            'A regular expression for the body, or for what another key found. Its first group is taken, or else the whole match.',
          ),
        nth: wholeNumber(1, 1e6).optional().describe('Which match of regex to take. Default: the first.'),
      }),
    ),
  ).optional(),
  stream: z
    .preprocess(
      (value) => (typeof value === 'object' ? value : { read: value }),
      mapping({
        read: flag.optional(),
        events: wholeNumber(1, 1e9).optional(),
        duration: span.optional(),
        only: shorthand('body', mapping({ event: text.optional(), ...contents }))
          .optional()
          .describe(
            'Which events count: by the name of a Server-Sent Event, by their text or by their JSON.',
          ),
        errors: oneOf(['fail', 'ignore'])
          .optional()
          .describe('Whether an event that tells of an error fails the request. Default: fail.'),
      }),
    )
    .meta({ type: ['object', 'boolean', 'string'] })
    .optional()
    .describe('Reads the reply as events: true to its end, or until a number of events or a duration.'),
  user: text.optional().describe('Any name. Steps with the same one share cookies, apart from all others.'),
  think: pause.optional().describe('A pause after this request.'),
};

const step = shorthand('path', mapping(stepKeys));
export const onceStep = shorthand(
  'path',
  mapping({
    ...stepKeys,
    repeat: wholeNumber(1, 1000)
      .optional()
      .describe('Sends it this many times, with ${seq} counting from 1.'),
  }),
);
export const entry = shorthand(
  'path',
  mapping({
    ...stepKeys,
    weight: bounded(parseNumber, true, 1e9).optional(),
    steps: listOf(step, LIMITS.requests).optional(),
  }),
);

export type StepSection = z.output<typeof step>;
