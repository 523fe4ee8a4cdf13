import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { codeOf } from '../../targets/input/input-error.ts';
import { LIMITS } from '../experiment/limits.ts';

/** The parts of a response that a check or a capture asked for. */
export interface Reply {
  /** Names are in lower case. */
  headers: [name: string, value: string][];
  /** Absent when nobody reads it, or when it was over the limit. */
  body: Buffer | undefined;
}

export class BodyCollector {
  #pieces: Buffer[] = [];
  #length = 0;

  add(piece: Buffer): void {
    this.#length += piece.length;
    // Copied, since the read buffer is reused.
    if (this.#length <= LIMITS.bodyBytes) this.#pieces.push(Buffer.from(piece));
    else this.#pieces = [];
  }

  finish(): Buffer | undefined {
    return this.#length <= LIMITS.bodyBytes ? Buffer.concat(this.#pieces) : undefined;
  }
}

export function headerValues(headers: [string, string][], name: string): string[] {
  return headers.flatMap(([key, value]) => (key.toLowerCase() === name ? value : []));
}

export function headerValue(headers: [string, string][], name: string): string | undefined {
  const values = headerValues(headers, name);
  return values.length > 0 ? values.join(', ') : undefined;
}

function decode(bytes: Buffer, coding: string): Buffer {
  const limit = { maxOutputLength: LIMITS.bodyBytes };
  if (coding === 'gzip' || coding === 'x-gzip') return gunzipSync(bytes, limit);
  if (coding === 'br') return brotliDecompressSync(bytes, limit);
  // RFC 9110 section 8.4.1.2: some servers leave out the zlib wrapper, whose first byte ends in 8.
  if (coding === 'deflate') {
    return ((bytes[0] ?? 0) & 0x0f) === 8 ? inflateSync(bytes, limit) : inflateRawSync(bytes, limit);
  }
  if (coding === 'identity' || coding === 'chunked') return bytes;
  throw new Error(`unknown coding ${coding}`);
}

export function bodyText({ headers, body }: Reply): { text: string } | { error: string } {
  if (!body) return { error: 'BODY_TOO_LARGE' };
  const applied = [
    ...headerValues(headers, 'content-encoding'),
    ...headerValues(headers, 'transfer-encoding'),
  ];
  const codings =
    body.length === 0
      ? []
      : (applied
          .join(',')
          .toLowerCase()
          .match(/[^\s,]+/g) ?? []);
  const latin1 = /charset="?(iso-8859-1|latin1)\b/i.test(headerValue(headers, 'content-type') ?? '');
  try {
    return {
      text: codings
        .reduceRight(decode, body)
        .toString(latin1 ? 'latin1' : 'utf8')
        .replace(/^\uFEFF/, ''),
    };
  } catch (error) {
    return { error: codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? 'BODY_TOO_LARGE' : 'UNDECODABLE_BODY' };
  }
}
