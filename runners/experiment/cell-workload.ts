import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { readFeederRows } from '../workload/feeder-file.ts';
import { readHar } from '../workload/har.ts';
import type { FeederSpec, StepSpec, WorkloadSpec } from '../workload/spec.ts';
import { referencesIn } from '../workload/template.ts';
import { GENERATED_NAMES, isGenerated } from '../workload/values.ts';
import { asGrpcCall, planProtos, type Protos } from './cell-grpc.ts';
import {
  checkedHeaders,
  type Headers,
  mergeHeaders,
  planStep,
  redirectLimit,
  type WorkloadInput,
} from './cell-step.ts';
import { isMapping } from './document.ts';
import { LIMITS } from '../limits.ts';
import { Problem, at, suggestion, type KeyPath } from './problem.ts';
import type { StepSection } from './request-schema.ts';
import type { ExperimentFile } from './schema.ts';

/** A message without a path of its own goes where the one before it went. */
function onOneSocket(sections: StepSection[]): StepSection[] {
  let socket: Pick<StepSection, 'path' | 'headers'> = {};
  return sections.map((section) => {
    if (section.send === undefined) return section;
    if ((section.path ?? section.headers) !== undefined) {
      socket = { path: section.path ?? socket.path, headers: section.headers };
    }
    return { ...section, ...socket };
  });
}

/** Once steps are one pass, with one `${seq}`, so each copy has its number written in. */
function repeated(step: StepSpec, times: number): StepSpec[] {
  return Array.from({ length: times }, (_, index) => {
    const numbered = (value: unknown): unknown => {
      if (typeof value === 'string') return value.replace(/(?<!\$)\$\{\s*seq\s*}/g, String(index + 1));
      if (Array.isArray(value)) return value.map(numbered);
      if (!isMapping(value) || ArrayBuffer.isView(value)) return value;
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, numbered(item)]));
    };
    const copy = numbered(step) as StepSpec;
    // A JSON string that is one reference takes the value's type.
    const typed = (_key: string, value: unknown): unknown => (value === '${seq}' ? index + 1 : value);
    if (step.body?.kind === 'json') {
      copy.body = { kind: 'json', value: numbered(JSON.parse(JSON.stringify(step.body.value, typed))) };
    }
    return { ...copy, name: step.name, isRepeated: index + 1 < times };
  });
}

/** Turns one cell's requests into a workload, checking every reference on the way. */
class WorkloadPlanner {
  readonly #input: WorkloadInput;
  readonly #commonHeaders: Headers;
  /** What the once steps capture. */
  readonly #given: string[] = [];
  readonly #protos: Protos | undefined;
  readonly #columns = new Map<string, Set<string>>();

  constructor(input: WorkloadInput) {
    const { url, file } = input;
    const login =
      url &&
      (url.username || url.password) &&
      Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64');
    this.#input = input;
    this.#protos = planProtos(input);
    this.#commonHeaders = mergeHeaders(
      login ? [['Authorization', `Basic ${login}`]] : [],
      checkedHeaders(file.headers),
    );
  }

  plan(): WorkloadSpec {
    const { file, substitutions } = this.#input;
    if (file.har && file.requests) throw new Problem('give requests or har, not both.', ['har']);
    const once = file.once && this.#onceSteps(file.once);
    const entries = file.har
      ? this.#harEntries(file.har)
      : (file.requests ?? [{}]).flatMap((entry, index) => this.#entry(entry, ['requests', index]));
    if (
      this.#input.url?.protocol.startsWith('ws') &&
      !entries.some(({ steps }) => steps.some(({ message }) => message))
    ) {
      throw new Problem('a WebSocket needs a message. Give --body TEXT, or requests: [{ send: TEXT }].', [
        'requests',
      ]);
    }
    if (entries.length === 0) throw new Problem('every weight is 0. Raise one.', ['requests']);
    if (entries.flatMap(({ steps }) => steps).length > LIMITS.requests) {
      throw new Problem(
        `there are more than ${LIMITS.requests} requests. Use fewer, and put varying data in a feeder.`,
        [file.har ? 'har' : 'requests'],
      );
    }
    // Only what requests use, since a workload may be sent to agents.
    const used = new Set(referencesIn([entries, once]));
    return {
      entries,
      ...(once && { once }),
      ...(this.#protos && { protos: this.#protos.texts }),
      feeders: this.#feeders(),
      constants: Object.fromEntries([...substitutions.used].filter(([name]) => used.has(name))),
    };
  }

  #harEntries(har: NonNullable<ExperimentFile['har']>): WorkloadSpec['entries'] {
    const { folder, url, once, warn } = this.#input;
    if (har.origin !== undefined && !URL.canParse(har.origin)) {
      throw new Problem('expected an origin such as https://example.com.', ['har', 'origin']);
    }
    const origin = har.origin === undefined ? url?.origin : new URL(har.origin).origin;
    const steps = at(['har', 'file'], () =>
      once(['har', har.file, origin], () => readHar(resolve(folder, har.file), origin, warn)),
    );
    at(['headers'], () => this.#checkReferences(this.#commonHeaders, this.#given));
    return steps.map((step) => ({
      weight: 1,
      steps: [
        {
          ...step,
          ...redirectLimit(this.#input.file),
          headers: mergeHeaders(step.headers, this.#commonHeaders),
        },
      ],
    }));
  }

  #entry(
    { weight = 1, steps, ...single }: NonNullable<ExperimentFile['requests']>[number],
    path: KeyPath,
  ): WorkloadSpec['entries'] {
    const surplus = steps && Object.keys(single).find((key) => key !== 'name');
    if (surplus) throw new Problem('in a flow, this key belongs inside a step.', [...path, surplus]);
    const captured = [...this.#given];
    const planned = onOneSocket(steps ?? [single]).map((section, index) =>
      this.#step(section, steps ? [...path, 'steps', index] : path, this.#commonHeaders, captured),
    );
    return weight > 0 ? [{ weight, steps: planned }] : [];
  }

  /** A common header that needs a token is left out of the steps that come before the token. */
  #onceSteps(sections: NonNullable<ExperimentFile['once']>): StepSpec[] {
    const names = sections.flatMap(({ capture = {} }) => Object.keys(capture));
    const isKnown = (reference: string): boolean =>
      this.#given.includes(reference) || !names.includes(reference);
    return onOneSocket(sections).flatMap((section, index) => {
      const headers = this.#commonHeaders.filter((header) => referencesIn(header).every(isKnown));
      const step = this.#step(section, ['once', index], headers, this.#given);
      const { repeat } = sections[index] ?? {};
      return repeat === undefined ? step : repeated(step, repeat);
    });
  }

  /** Adds the step's own captures to `captured`. */
  #step(section: StepSection, place: KeyPath, commonHeaders: Headers, captured: string[]): StepSpec {
    const step = at(place, () => {
      const plain = planStep(section, commonHeaders, this.#input);
      return section.grpc === undefined ? plain : asGrpcCall(plain, section, this.#protos);
    });
    for (const key of ['path', 'headers', 'body', 'expect', 'message', 'stream'] as const) {
      at([...place, key === 'message' ? 'reply' : key], () => this.#checkReferences(step[key], captured));
    }
    captured.push(...step.captures.map(({ name }) => name));
    return step;
  }

  #checkReferences(value: unknown, captured: string[]): void {
    const { substitutions, file } = this.#input;
    const feeders = Object.keys(file.feeders ?? {});
    for (const reference of referencesIn(value)) {
      const [feeder = '', column] = reference.split(/\.(.*)/s);
      if (substitutions.has(reference)) substitutions.resolve(reference);
      else if (column && feeders.includes(feeder)) {
        this.#columns.set(feeder, (this.#columns.get(feeder) ?? new Set<string>()).add(column));
      } else if (reference !== 'port' && !captured.includes(reference) && !isGenerated(reference)) {
        const known = [
          ...substitutions.knobs,
          ...captured,
          ...feeders.map((name) => `${name}.${column ?? 'COLUMN'}`),
          ...GENERATED_NAMES,
        ];
        throw new Problem(
          `\${${reference}} is not defined at this point. ${suggestion(reference, known)} For a literal, write $\${${reference}}.`,
        );
      }
    }
  }

  #feeders(): FeederSpec[] {
    const { file: experiment, folder, once, warn } = this.#input;
    return Object.entries(experiment.feeders ?? {}).flatMap(
      ([name, { file, order, delimiter, encoding }]) => {
        const columns = [...(this.#columns.get(name) ?? [])];
        if (columns.length === 0) {
          warn(
            `No request uses the feeder "${name}". Refer to a column as \${${name}.COLUMN}, or remove it.`,
          );
          return [];
        }
        const read = (): FeederSpec['rows'] =>
          readFeederRows(resolve(folder, file), { columns, delimiter, encoding, warn });
        return {
          name,
          columns,
          random: order === 'random',
          rows: at(['feeders', name], () => once(['rows', file, columns, delimiter, encoding], read)),
        };
      },
    );
  }
}

export function planWorkload(input: WorkloadInput): WorkloadSpec {
  return new WorkloadPlanner(input).plan();
}
