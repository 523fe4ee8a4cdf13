// Fills `${name}` in every field but those of requests, which are escaped for their place when sent.
import { KINDS } from '../../targets/backing/built-in.ts';
import { TRIAL_VALUES, placeholderFor } from '../../targets/service/definition.ts';
import type { Params, Scalar } from '../record/records.ts';
import { compileValue, parseTemplate } from '../workload/template.ts';
import { isMapping, type Values } from './document.ts';
import { parseWith, splitCommand } from './fields.ts';
import { Problem, at, suggestion, type KeyPath } from './problem.ts';
import { backingService } from './schema.ts';

const REQUEST_TEMPLATE =
  /^(headers|(requests|once)(\.\d+)?(\.steps(\.\d+)?)?(\.(path|headers|body|json|send|reply|stream\.only|form|multipart\.[^.]+(\.\d+)?(\.(text|filename|type))?|expect\.(body|headers|json)))?)$/;
const WHOLE_TEMPLATE = /(^|\.)(headers|json|send|reply|stream\.only|form|expect\.body)$/;
const COMMAND = /^target\.((services|backing)\.[^.]+\.)?(before|command)$/;
const TAKES_TRIAL_VALUES =
  /^target\.((services|backing)\.[^.]+\.)?(before|command|env|unit|directives|cwd|ready\.\d+)\b/;

/** The values that a cell's text can refer to. It notes which of them were used. */
export class Substitutions {
  readonly used: Map<string, Scalar> = new Map();
  readonly #params: Params;
  readonly #shown: Params;
  /** Of the built-in backing services, by reference. */
  readonly #urls = new Map<string, string>();
  #trialValues: string[] = [...TRIAL_VALUES];

  /** `shown` is the same values with secrets removed. */
  constructor(params: Params, shown: Params = params) {
    this.#params = params;
    this.#shown = shown;
  }

  get knobs(): string[] {
    return Object.keys(this.#params);
  }

  has(reference: string): boolean {
    return reference.startsWith('env.') || Object.hasOwn(this.#params, reference);
  }

  /** `inTrial` allows `${port}` and its kin, which become placeholders for the trial to fill. */
  resolve(reference: string, inTrial = false, insideKnob = false): Scalar {
    let value: Scalar | undefined;
    if (reference.startsWith('env.')) {
      value = process.env[reference.slice(4)];
      if (value === undefined) {
        throw new Problem(
          `the environment variable ${reference.slice(4)} is not set. Set it, or remove \${${reference}}.`,
        );
      }
    } else if (!insideKnob && Object.hasOwn(this.#params, reference)) {
      const written = this.#params[reference] ?? '';
      // A matrix value may name a secret or the port. Anything else in it stays text.
      const expand = (whole: string, inner: string): string =>
        inner.startsWith('env.') || (inTrial && this.#trialValues.includes(inner))
          ? String(this.resolve(inner, inTrial, true))
          : whole;
      value = typeof written === 'string' ? written.replace(/\$\{([\w.-]+)}/g, expand) : written;
    } else if (this.#trialValues.includes(reference)) {
      if (inTrial) return this.#urls.get(reference) ?? placeholderFor(reference);
      throw new Problem(
        `\${${reference}} is not known yet in this field. Use it in a started target's command, env, unit, directives or cwd.`,
      );
    } else {
      throw new Problem(
        `\${${reference}} is not a matrix value. ${suggestion(reference, [...this.knobs, ...this.#trialValues])} For a literal, write $\${${reference}}.`,
      );
    }
    this.used.set(reference, value);
    return value;
  }

  /** Keeps references that are not known yet as they are, and secrets too: the result gets stored. */
  label(text: string): string {
    const shown = (reference: string): string =>
      Object.hasOwn(this.#params, reference) ? String(this.#shown[reference]) : `\${${reference}}`;
    return parseTemplate(text)
      .map((part) => (typeof part === 'string' ? part : shown(part.reference)))
      .join('');
  }

  apply(values: Values): Values {
    const backing = isMapping(values.target) && isMapping(values.target.backing) ? values.target.backing : {};
    this.#trialValues = [...TRIAL_VALUES, ...Object.keys(backing).map((name) => `${name}.port`)];
    for (const [name, written] of Object.entries(backing)) {
      const { use, user, database } = isMapping(written) ? written : ({ use: written } as Values);
      if (use === undefined) continue;
      const path = ['target', 'backing', name];
      const stated = Object.entries({ use, user, database }).filter(([, value]) => value !== undefined);
      const service = at(path, () => parseWith(backingService, this.#walk(Object.fromEntries(stated), path)));
      if (service.use) {
        this.#urls.set(`${name}.url`, KINDS[service.use].url(placeholderFor(`${name}.port`), service));
      }
    }
    this.#trialValues.push(...this.#urls.keys());
    return this.#walk(values, []) as Values;
  }

  #walk(value: unknown, path: KeyPath): unknown {
    const key = path.join('.');
    if (REQUEST_TEMPLATE.test(key) && (typeof value === 'string' || WHOLE_TEMPLATE.test(key))) return value;
    if (typeof value === 'string') {
      if (COMMAND.test(key)) {
        return this.#walk(
          at(path, () => splitCommand(value)),
          path,
        );
      }
      if (/^(requests|once)\..*(?<!file)name$/.test(key)) return this.label(value);
      return at(path, () =>
        compileValue(value)((reference) => this.resolve(reference, TAKES_TRIAL_VALUES.test(key))),
      );
    }
    if (Array.isArray(value)) return value.map((item, index) => this.#walk(item, [...path, index]));
    if (!isMapping(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [name, this.#walk(item, [...path, name])]),
    );
  }
}
