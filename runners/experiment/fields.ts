// Building blocks of the experiment schema. Every leaf accepts text, since `${name}` may stand anywhere.
import { split } from 'shlex';
import { z } from 'zod';
import { messageOf } from '../../targets/input/input-error.ts';
import type { Scalar } from '../record/records.ts';
import { LIMITS } from '../limits.ts';
import { Problem, suggestion, type KeyPath } from './problem.ts';
import { parseDurationMs, parseNumber, parsePercent } from './quantities.ts';

type Leaf<Output> = z.ZodType<Output, Scalar>;

const REQUIRED = 'this key is required.';

export const scalar = z.union([z.string(), z.number(), z.boolean()], {
  error: ({ input }) =>
    input === undefined
      ? REQUIRED
      : input === null
        ? 'a value is missing here.'
        : 'expected a single value, not a list or a mapping.',
});

export function leaf<Output>(parse: (value: Scalar) => Output): Leaf<Output> {
  return scalar.transform((value, context) => {
    try {
      return parse(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
      return z.NEVER;
    }
  });
}

export const text = leaf(String);

export const flag = leaf((value) => {
  if (/^(true|yes|on|1)$/i.test(String(value))) return true;
  if (/^(false|no|off|0)$/i.test(String(value))) return false;
  throw new Problem(`expected true or false, not "${value}".`);
});

export function wholeNumber(least: number, most: number): Leaf<number> {
  return leaf((value) => {
    const number = parseNumber(value);
    if (Number.isInteger(number) && number >= least && number <= most) return number;
    throw new Problem(`expected a whole number from ${least} to ${most}, not ${value}.`);
  });
}

export function duration(leastMs: number, mostMs: number): Leaf<number> {
  return leaf((value) => {
    const ms = parseDurationMs(value);
    if (ms >= leastMs && ms <= mostMs) return ms;
    throw new Problem(
      `expected a time from ${leastMs}ms to ${mostMs / 3_600_000}h, not ${value}. A bare number is seconds.`,
    );
  });
}

export function oneOf<const Value extends string>(values: readonly Value[]): Leaf<Value> {
  return leaf((value) => {
    const found = values.find((candidate) => candidate.toLowerCase() === String(value).trim().toLowerCase());
    if (!found) throw new Problem(`"${value}" is not allowed. ${suggestion(String(value), values)}`);
    return found;
  }).meta({ anyOf: [{ enum: values }, { type: 'string', pattern: String.raw`\$\{` }] });
}

/** The word `auto`, or what `given` takes. */
export function orAuto<Output>(given: Leaf<Output>): Leaf<Output | 'auto'> {
  return leaf((value) => (/^\s*auto\s*$/i.test(String(value)) ? 'auto' : parseWith(given, value)));
}

/** Keys that are right, but often written one level off. */
const HOMES: Record<string, string> = {
  connections: 'under load',
  duration: 'under load',
  warmup: 'under load',
  rate: 'under load',
  timeout: 'under load',
  url: 'under target',
  command: 'under target',
  env: 'under target',
  engine: 'at the top level',
  rounds: 'at the top level',
  budget: 'at the top level',
  objective: 'at the top level',
  matrix: 'at the top level',
  thresholds: 'at the top level',
};

export function mapping<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error(issue): string {
      if (issue.code !== 'unrecognized_keys') {
        return issue.input === undefined ? REQUIRED : 'expected a mapping of keys to values.';
      }
      // One line for each key, which `problemsWith` parts again.
      return issue.keys
        .map(
          (key) =>
            `unknown key. ${Object.hasOwn(HOMES, key) ? `It belongs ${HOMES[key]}.` : suggestion(key, Object.keys(shape))}`,
        )
        .join('\n');
    },
  });
}

export function namedValues<Value extends z.ZodType>(value: Value): z.ZodRecord<z.ZodString, Value> {
  return z.record(z.string(), value, { error: 'expected a mapping of names to values.' });
}

/** A list, where a single item may be written without brackets. */
export function listOf<Item extends z.ZodType>(
  item: Item,
  most: number,
  least = 1,
): z.ZodType<z.output<Item>[]> {
  const list = z
    .array(item)
    .min(least, 'the list is empty. Add an item, or remove the key.')
    .max(most, `at most ${most} items are allowed.`);
  return z
    .preprocess((value) => (Array.isArray(value) ? value : [value]), list)
    .meta({ type: ['array', 'object', 'string', 'number', 'boolean'] });
}

/** A mapping whose main key may be written alone, as its value. */
export function shorthand<Full extends z.ZodType>(key: string, full: Full): z.ZodType<z.output<Full>> {
  return z
    .preprocess((value) => (typeof value === 'object' ? value : { [key]: value }), full)
    .meta({ type: ['object', 'string', 'number'] });
}

export const words = listOf(text, 10_000);

/** Splits as a shell would, keeping `${...}` whole, and refuses what only a shell could run. */
export function splitCommand(written: string): string[] {
  // On Windows a backslash is part of a path, unless a quote follows.
  const command =
    process.platform === 'win32'
      ? written.replace(/'[^']*'|\\(?!")/g, (piece) => (piece === '\\' ? '\\\\' : piece))
      : written;
  const unquoted = command.replace(/\\.|'[^']*'|"(?:\\.|[^"\\])*"|\$?\$\{[^}]*}/gs, '_');
  const shellism = /(?<=^|\s)(&&?|\|\|?|\d?>>?(&\d)?|<)(?=\s|$)|;(?=\s|$)|^\s*\w+=|\$[A-Za-z_(]\w*/
    .exec(unquoted)?.[0]
    .trim();
  if (shellism !== undefined) {
    throw new Problem(
      `"${shellism}" needs a shell, and commands run without one. Use env, cwd, \${port} or \${env.NAME}, or write [sh, -c, "..."].`,
    );
  }
  try {
    return split(command);
  } catch (error) {
    throw new Problem(`the command cannot be split into words (${messageOf(error)}). Close its quotes.`);
  }
}

/** Unknown keys come first. A misspelt key also makes a required one go missing, which is not a second fault. */
export function problemsWith({ issues }: z.ZodError): Problem[] {
  const unknown = issues.flatMap((issue) =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map(
          (key, index) =>
            new Problem(issue.message.split('\n')[index] ?? '', [...(issue.path as KeyPath), key]),
        )
      : [],
  );
  const isEcho = (path: PropertyKey[]): boolean =>
    unknown.some(({ message }) => message.endsWith(`"${String(path.at(-1))}"?`));
  return [
    ...unknown,
    ...issues
      .filter(
        ({ code, message, path }) => code !== 'unrecognized_keys' && !(message === REQUIRED && isEcho(path)),
      )
      .map(({ message, path }) => new Problem(message, path as KeyPath)),
  ];
}

/** Parses, or throws the most telling fault. */
export function parseWith<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw problemsWith(result.error)[0] ?? new Problem('this is not valid.');
}

export function bounded(
  parse: (value: string | number | boolean) => number,
  allowZero: boolean,
  most: number,
): z.ZodType<number> {
  return leaf((value) => {
    const number = parse(value);
    if ((number > 0 || allowZero) && number <= most) return number;
    throw new Problem(
      `${value} is out of range: it must be ${allowZero ? '' : 'above 0 and '}at most ${parse === parsePercent ? `${most * 100}%` : most}.`,
    );
  });
}

export const pause = duration(0, LIMITS.durationMs);
export const span = duration(1, LIMITS.durationMs);
