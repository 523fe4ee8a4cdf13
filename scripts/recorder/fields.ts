// Walks the values of a recorded request, to give it as a step in which each may be replaced.
import { unescape } from 'node:querystring';
import { isMapping, type Values } from '../../runners/experiment/document.ts';
import { isConnectionHeader } from '../../runners/workload/header-names.ts';
import { parseJsonKeepingIds } from '../../runners/workload/json-path.ts';
import { headerValue } from '../../runners/workload/reply.ts';
import { encodeComponent } from '../../runners/workload/template.ts';
import { jsonIn } from '../captures/capture.ts';
import { placeOf, type Exchange, type Part } from './exchange.ts';

export interface Field {
  place: 'path' | 'query' | 'header' | 'body';
  /** Of a path's segment, the segment before it. */
  name: string;
  value: string;
}

/** Stands on both sides of a reference's number, until references have names. It is a noncharacter, which no text holds. */
export const MARK = '\ufdef';
export const MARKED: RegExp = /\ufdef(\d+)\ufdef/g;

export interface Filler {
  /** Returns the value, with marked references in place of any part. */
  valueFor(field: Field): string;
  /** Whether the text is one reference, to a JSON number. */
  isNumber(filled: string): boolean;
  /** Returns the path of a file with these bytes. */
  save(name: string, bytes: Buffer): string;
}

/** These belong to the client or the connection, or differ each time. */
const NOT_KEPT =
  /^(host|cookie|referer|user-agent|accept-(language|charset)|content-type|cache-control|pragma|priority|dnt|purpose|upgrade-insecure-requests|sec-.*|trace(parent|state)|baggage|sentry-trace|postman-token|x-(request|correlation)-id|x-b3-.*)$/;
const FORM = 'application/x-www-form-urlencoded';

function encodedAround(filled: string): string {
  return filled.split(MARK).map(encodeComponent).join(MARK);
}

/** What is left alone stays encoded as it was sent. */
function refilled(raw: string, field: Field, filler: Filler): string {
  const filled = filler.valueFor(field);
  return filled === field.value ? raw : encodedAround(filled);
}

function decoded(raw: string): string {
  return unescape(raw.replaceAll('+', ' '));
}

function parameters(text: string, place: Field['place'], filler: Filler): string {
  return text
    .split('&')
    .map((pair) => {
      const [, name = '', raw = ''] = /^([^=]*=)?(.*)$/s.exec(pair) ?? [];
      return name + refilled(raw, { place, name: decoded(name.slice(0, -1)), value: decoded(raw) }, filler);
    })
    .join('&');
}

function pathOf(exchange: Exchange, filler: Filler): string {
  const place = placeOf(exchange);
  const segments = place
    .split('/')
    .map(
      (raw, index, all) =>
        raw && refilled(raw, { place: 'path', name: all[index - 1] ?? '', value: unescape(raw) }, filler),
    );
  const query = exchange.path.slice(place.length + 1);
  return segments.join('/') + (query && `?${parameters(query, 'query', filler)}`);
}

function headersOf({ headers }: Exchange, filler: Filler): Record<string, string> {
  const kept = headers.flatMap(([name, value]) => {
    if (NOT_KEPT.test(name) || isConnectionHeader(name)) return [];
    if (name === 'accept') {
      return value === '*/*' ? [] : [[name, value.includes('*/*') ? value.replace(/,.*/, '') : value]];
    }
    const [, scheme = '', rest = value] =
      (name.endsWith('authorization') && /^(\w+ +)(.+)/.exec(value)) || [];
    return [[name, scheme + filler.valueFor({ place: 'header', name, value: rest })]];
  });
  return Object.fromEntries(kept) as Record<string, string>;
}

/** As text where a value would otherwise change its type: a long number, or a number that is captured as text. */
function jsonBody(text: string, filler: Filler): Values {
  const bare = new Set<string>();
  let needsText = false;
  const walk = (value: unknown, name: string): unknown => {
    if (Array.isArray(value)) return value.map((item) => walk(item, name));
    if (isMapping(value)) {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, walk(item, key)]));
    }
    if (typeof value !== 'string' && typeof value !== 'number') return value;
    const filled = filler.valueFor({ place: 'body', name, value: String(value) });
    if (typeof value === 'number' && filled === String(value)) return value;
    const wasNumber =
      typeof value === 'number' || (/^-?\d{16,}$/.test(value) && !text.includes(`"${value}"`));
    needsText ||= wasNumber !== filler.isNumber(filled);
    if (wasNumber) bare.add(filled);
    return filled;
  };
  const json = walk(parseJsonKeepingIds(text), '');
  if (!needsText) return { json };
  return { body: [...bare].reduce((body, each) => body.replaceAll(`"${each}"`, each), JSON.stringify(json)) };
}

function formBody(text: string, filler: Filler): Values {
  const fields = [...new URLSearchParams(text)];
  if (new Set(fields.map(([name]) => name)).size < fields.length) {
    return { body: parameters(text, 'body', filler) };
  }
  return {
    form: Object.fromEntries(
      fields.map(([name, value]) => [name, filler.valueFor({ place: 'body', name, value })]),
    ),
  };
}

function multipartBody(parts: Part[], filler: Filler): Values {
  const byName = new Map<string, unknown[]>();
  for (const { name, content, filename = '', type } of parts) {
    const part =
      typeof content === 'string'
        ? filler.valueFor({ place: 'body', name, value: content })
        : {
            ...(content.length > 0 ? { file: filler.save(filename, content) } : { text: '' }),
            filename,
            type,
          };
    byName.set(name, [...(byName.get(name) ?? []), part]);
  }
  return {
    multipart: Object.fromEntries(
      [...byName].map(([name, list]) => [name, list.length > 1 ? list : list[0]]),
    ),
  };
}

function bodyOf({ body, parts, headers }: Exchange, filler: Filler): Values {
  if (parts) return multipartBody(parts, filler);
  if (!body?.length) return {};
  const text = body.toString();
  if (/[\0\ufffd]/.test(text)) return { file: filler.save('body.bin', body) };
  if (jsonIn(text) !== undefined) return jsonBody(text, filler);
  if (headerValue(headers, 'content-type')?.startsWith(FORM)) return formBody(text, filler);
  return { body: filler.valueFor({ place: 'body', name: '', value: text }) };
}

export function requestOf(exchange: Exchange, filler: Filler): Values & { headers: Record<string, string> } {
  const [path, headers, body] = [
    pathOf(exchange, filler),
    headersOf(exchange, filler),
    bodyOf(exchange, filler),
  ];
  const [kind] = Object.keys(body);
  const type = headerValue(exchange.headers, 'content-type');
  const isImplied =
    kind === 'multipart' || kind === 'form' || (kind === 'json' && type?.startsWith('application/json'));
  if (kind && type && !isImplied) headers['content-type'] = type;
  const { method } = exchange;
  return { ...(method !== (kind ? 'POST' : 'GET') && { method }), path, ...body, headers };
}

export function fieldsOf(exchange: Exchange): Field[] {
  const fields: Field[] = [];
  requestOf(exchange, {
    valueFor: (field) => (fields.push(field), field.value),
    isNumber: () => false,
    save: () => '',
  });
  return fields;
}

/** Leaves a body that is not multipart, or is malformed, as it is. */
export async function withParts(exchange: Exchange): Promise<Exchange> {
  const type = headerValue(exchange.headers, 'content-type') ?? '';
  if (!/^multipart\/form-data/i.test(type) || !exchange.body) return exchange;
  const form = await new Response(new Uint8Array(exchange.body), { headers: { 'content-type': type } })
    .formData()
    .catch(() => undefined);
  if (!form) return exchange;
  const parts = [...form].map(async ([name, value]): Promise<Part> =>
    typeof value === 'string'
      ? { name, content: value }
      : { name, content: Buffer.from(await value.arrayBuffer()), filename: value.name, type: value.type },
  );
  return { ...exchange, parts: await Promise.all(parts) };
}
