// One request of the experiment, as plain data.
import { basename, resolve } from 'node:path';
import { messageOf } from '../../targets/input/input-error.ts';
import { SAMPLE_UPLOAD_BYTES, sampleFile } from '../../targets/input/sample-files.ts';
import { readBytes } from '../../targets/input/text-file.ts';
import { shortened } from '../record/samples.ts';
import { isCondition } from '../workload/conditions.ts';
import { isConnectionHeader, TOKEN } from '../workload/header-names.ts';
import { parseJsonPath } from '../workload/json-path.ts';
import { holdsLiteralSecret, isSecretField, MASK, maskSecretFields } from '../record/secret-names.ts';
import { type BodySpec, type Capture, CAPTURE_SOURCES, type StepSpec } from '../workload/spec.ts';
import { SWITCHING_PROTOCOLS } from '../workload/steps.ts';
import { asText, escapeTemplate } from '../workload/template.ts';
import { parseWith } from './fields.ts';
import { LIMITS } from '../limits.ts';
import { Problem, at, type KeyPath } from './problem.ts';
import { jsonCondition, type StepSection } from './request-schema.ts';
import type { ExperimentFile } from './schema.ts';
import type { Substitutions } from './substitution.ts';

export interface WorkloadInput {
  file: ExperimentFile;
  folder: string;
  url: URL | undefined;
  /** The URL's path and query as written, so that references in it still work. */
  urlPath: string | undefined;
  substitutions: Substitutions;
  /** Runs `read` once for a key, so that cells share what a file holds. */
  once<Result>(key: unknown[], read: () => Result): Result;
  warn(message: string): void;
}

export type Headers = StepSpec['headers'];

const DEFAULT_MAX_REDIRECTS = 10;
const LONGEST_NAME = 40;
const BODY_KEYS = ['body', 'json', 'form', 'multipart', 'file'] as const;

export function checkedHeaders(headers: Record<string, string> = {}): Headers {
  for (const [name, value] of Object.entries(headers)) {
    const path = ['headers', name];
    if (!TOKEN.test(name)) {
      throw new Problem('this is not a valid header name. Remove spaces and colons from it.', path);
    }
    if (/[\r\n]/.test(value.trim())) {
      throw new Problem('a header value cannot hold a line break. Write it on one line.', path);
    }
    if (
      isConnectionHeader(name) &&
      !/^(te|proxy-authorization)$/i.test(name) &&
      !/^keep-alive$/i.test(value)
    ) {
      throw new Problem(
        'loadgrid sets this header itself. Remove it; to close connections, use --no-keep-alive.',
        path,
      );
    }
  }
  return Object.entries(headers).flatMap(([name, value]): Headers =>
    /^connection$/i.test(name) ? [] : [[name, value.trim()]],
  );
}

export function mergeHeaders(...layers: Headers[]): Headers {
  return [...new Map(layers.flat().map((header) => [header[0].toLowerCase(), header])).values()];
}

function base64Of({ folder, once }: WorkloadInput, file: string, path: KeyPath): string {
  return at(path, () =>
    once(['bytes', file], () => readBytes(resolve(folder, file), LIMITS.bodyBytes).toString('base64')),
  );
}

function samplePart(ending: string, { once }: WorkloadInput): Record<'filename' | 'type' | 'base64', string> {
  return once(['sample', ending], () => {
    const { type, bytes } = sampleFile(ending, SAMPLE_UPLOAD_BYTES);
    return { filename: escapeTemplate(`sample.${ending}`), type, base64: bytes.toString('base64') };
  });
}

function planBody(section: StepSection, input: WorkloadInput): BodySpec | undefined {
  const [key, second] = BODY_KEYS.filter((candidate) => section[candidate] !== undefined);
  if (second) throw new Problem(`a request has one body. Remove ${key} or ${second}.`, [second]);
  const { body, json, form, multipart, file } = section;
  if (body !== undefined) return { kind: 'text', text: body };
  if (json !== undefined) return { kind: 'json', value: json };
  if (form) return { kind: 'form', fields: Object.entries(form) };
  if (file !== undefined) return { kind: 'binary', base64: base64Of(input, file, ['file']) };
  if (!multipart) return undefined;
  const parts = Object.entries(multipart)
    .flatMap(([name, list]) => list.map((part) => [name, part] as const))
    .map(([name, { file: path, sample, ...part }]) => {
      if (sample !== undefined) return { name, ...samplePart(sample, input), ...part };
      if (path === undefined) return { name, ...part };
      const base64 = base64Of(input, path, ['multipart', name]);
      return {
        name,
        filename: escapeTemplate(basename(path)),
        type: 'application/octet-stream',
        ...part,
        base64,
      };
    });
  return { kind: 'multipart', parts };
}

export function redirectLimit(
  { redirects, maxRedirects = DEFAULT_MAX_REDIRECTS }: ExperimentFile,
  own = redirects,
): Pick<StepSpec, 'maxRedirects'> {
  return own === 'follow' ? { maxRedirects } : {};
}

function checkedJsonPath(jsonPath: string, place: KeyPath): string {
  if (parseJsonPath(jsonPath)) return jsonPath;
  throw new Problem(
    `"${jsonPath}" is not a JSON path such as $.items[0].id. Wildcards and filters are not supported.`,
    place,
  );
}

function checkRegex(source: string, place: KeyPath): void {
  try {
    RegExp(source);
  } catch (error) {
    throw new Problem(
      `${messageOf(error)}. Correct it; a backslash makes a sign such as ( plain text.`,
      place,
    );
  }
}

function planExpectation(
  { status, body, headers = {}, json = {} }: NonNullable<StepSection['expect']>,
  usual?: number[],
): StepSpec['expect'] {
  return {
    statuses: status?.flat() ?? usual,
    body,
    headers: Object.entries(headers),
    json: Object.entries(json).map(([jsonPath, value]) => [
      checkedJsonPath(jsonPath, ['json', jsonPath]),
      isCondition(value) ? at(['json', jsonPath], () => parseWith(jsonCondition, value)) : value,
    ]),
  };
}

function planCaptures({ capture = {} }: StepSection, { substitutions }: WorkloadInput): StepSpec['captures'] {
  return Object.entries(capture).map(([name, sources]) => {
    if (substitutions.has(name)) {
      throw new Problem('the matrix has a knob of this name. Rename one.', ['capture', name]);
    }
    const { regex, nth } = sources;
    const [from = 'body', second]: Capture['from'][] = CAPTURE_SOURCES.filter(
      (key) => sources[key] !== undefined,
    );
    if (second || (from === 'body' && regex === undefined)) {
      throw new Problem('give exactly one of json, header, cookie and input, or a regex for the body.', [
        'capture',
        name,
      ]);
    }
    if (nth && regex === undefined) {
      throw new Problem('this goes with regex only. Remove it.', ['capture', name, 'nth']);
    }
    const where = from === 'body' ? '' : (sources[from] ?? '');
    if (from === 'json') checkedJsonPath(where, ['capture', name]);
    if (regex !== undefined) checkRegex(regex, ['capture', name, 'regex']);
    return { name, from, at: where, ...(regex !== undefined && { match: { regex, nth: nth ?? 1 } }) };
  });
}

function planStream({ stream }: StepSection): StepSpec['stream'] {
  if (!stream || stream.read === false) return undefined;
  const { events, duration, only, errors } = stream;
  return {
    events,
    durationMs: duration,
    ...(only && { only: { ...at(['stream', 'only'], () => planExpectation(only)), type: only.event } }),
    ...(errors === 'ignore' && { ignoresErrors: true }),
  };
}

export function refuseKeys(section: StepSection, keys: (keyof StepSection)[], kind: string): void {
  const surplus = keys.find((key) => section[key] !== undefined);
  if (surplus) throw new Problem(`this does not apply to ${kind}. Remove it.`, [surplus]);
}

/** A credential may be a number or a structure too, which a search of the text would miss. */
function withoutCredentials(message: unknown): string {
  const hide = (key: string, value: unknown): unknown =>
    typeof value !== 'boolean' && isSecretField(key, asText(value)) && holdsLiteralSecret(asText(value))
      ? MASK
      : value;
  if (typeof message === 'object') return JSON.stringify(message, hide);
  return String(message).replace(
    /("([^"]+)"\s*:\s*)(\d+)/g,
    (_, before: string, key: string, digits: string) => before + String(hide(key, digits)),
  );
}

function asMessage(step: StepSpec, section: StepSection, { substitutions, warn }: WorkloadInput): StepSpec {
  const { send, reply, name } = section;
  const statuses = [SWITCHING_PROTOCOLS];
  refuseKeys(section, [...BODY_KEYS, 'method', 'stream', 'redirects'], 'a WebSocket message');
  if (step.headers.some(([header]) => /^sec-websocket-extensions$/i.test(header))) {
    warn(
      'Sec-WebSocket-Extensions is not sent, so messages are measured without compression. Remove the header.',
    );
  }
  return {
    ...step,
    name:
      name ??
      `send ${shortened(maskSecretFields(substitutions.label(withoutCredentials(send))), LONGEST_NAME)}`,
    body: typeof send === 'object' ? { kind: 'json', value: send } : { kind: 'text', text: String(send) },
    expect: { ...step.expect, statuses },
    maxRedirects: undefined,
    message: { reply: reply && at(['reply'], () => planExpectation(reply, statuses)) },
  };
}

export function planStep(section: StepSection, commonHeaders: Headers, input: WorkloadInput): StepSpec {
  const { url, urlPath, substitutions } = input;
  const { expect = {}, think = 0 } = section;
  if (/^(http|ws)s?:\/\//i.test(section.path ?? '')) {
    throw new Problem('give only the path here; the host belongs in target.url.', ['path']);
  }
  const stream = planStream(section);
  const body = planBody(section, input);
  const method = section.method ?? (body ? 'POST' : 'GET');
  const own = section.path?.trim();
  const base = { path: url?.pathname.replace(/\/$/, '') ?? '', query: url?.search.slice(1) ?? '' };
  // The path of a WebSocket's URL is the socket's own, and no prefix of the login's.
  const hasBase = own !== undefined && (base.path || base.query) && !url?.protocol.startsWith('ws');
  const step = {
    // A URL that came from the environment may hold a secret, so it gives no name.
    name: section.name ?? `${method} ${maskSecretFields(substitutions.label(own ?? urlPath ?? '/'))}`,
    method,
    path: own ?? urlPath ?? escapeTemplate(url ? url.pathname + url.search : '/'),
    ...(hasBase && { base }),
    // Events are counted as they arrive, so they must not be compressed.
    headers: mergeHeaders(commonHeaders, checkedHeaders(section.headers)).filter(
      ([name]) => !stream || !/^accept-encoding$/i.test(name),
    ),
    body,
    expect: at(['expect'], () => planExpectation(expect)),
    captures: planCaptures(section, input),
    ...(section.user !== undefined && { user: section.user }),
    thinkMs: think,
    ...redirectLimit(input.file, section.redirects),
    ...(stream && { stream }),
  };
  if (section.send !== undefined) return asMessage(step, section, input);
  refuseKeys(section, ['reply'], 'a request without send');
  return step;
}
