import zlib from 'node:zlib';
import { codeOf } from '../../targets/input/input-error.ts';
import { LIMITS } from '../limits.ts';

/** The parts of a response that a check or a capture asked for. */
export interface Reply {
  /** Names are in lower case. */
  headers: [name: string, value: string][];
  /** Absent when nobody reads it, or when it was over the limit. */
  body: Buffer | undefined;
  /** The size of a body that was over the limit. */
  unkeptBytes?: number;
  /** Of a gRPC message that could not be made into JSON. */
  isUndecodable?: boolean;
  /** Of a gRPC message: the JSON keys that lead to each `Any` of which only the type is known. */
  unknownAnys?: string[][];
  /** What makes it a failure, whatever the checks say. */
  fault?: Fault;
  /** Of a stream: for each read that brought events, its time and then their number. */
  arrivals?: number[];
  /** Of a stream: the event that JSON checks and captures read. */
  lastEvent?: Buffer;
  /** Set when the stream was ended on purpose. */
  wasCut?: boolean;
  /** After redirects: where it came from, and the cookies that were set on the way. */
  chain?: { url: string; hops: number; cookies: [setCookie: string, url: string][] };
}

/** A failure that a protocol or a script found. The rest is shown as a failed check. */
export interface Fault {
  code: string;
  subject: string;
  expected: string;
  actual: string;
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

  get unkeptBytes(): number | undefined {
    return this.#length > LIMITS.bodyBytes ? this.#length : undefined;
  }

  finish(): Buffer | undefined {
    return this.#length <= LIMITS.bodyBytes ? Buffer.concat(this.#pieces) : undefined;
  }
}

export function headerValues(headers: [string, string][], name: string): string[] {
  return headers.flatMap(([key, value]) => (key.toLowerCase() === name ? value : []));
}

export function headerValue(headers: [string, string][], name: string): string | undefined {
  let joined: string | undefined;
  for (const [key, value] of headers) {
    if (key.length === name.length && key.toLowerCase() === name) {
      joined = joined === undefined ? value : `${joined}, ${value}`;
    }
  }
  return joined;
}

const LIMIT = { maxOutputLength: LIMITS.bodyBytes };
type Decoder = (bytes: Buffer, limit: typeof LIMIT) => Buffer;

const DECODERS = new Map<string, Decoder>([
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['br', zlib.brotliDecompressSync],
  // RFC 9110 section 8.4.1.2: some servers leave out the zlib wrapper, whose first byte ends in 8.
  [
    'deflate',
    (bytes, limit) => (((bytes[0] ?? 0) & 0x0f) === 8 ? zlib.inflateSync : zlib.inflateRawSync)(bytes, limit),
  ],
  // Before Node 22.15 there is none, and the call fails as undecodable.
  [
    'zstd',
    (bytes, limit) => (zlib as unknown as { zstdDecompressSync: Decoder }).zstdDecompressSync(bytes, limit),
  ],
]);

/** The Fetch standard: with a coding that is not known, such as "UTF-8" or "none", the bytes are taken as they are. */
function decoded(bytes: Buffer, header: string | undefined): Buffer {
  if (header === undefined || bytes.length === 0) return bytes;
  const codings = (header.toLowerCase().match(/[^\s,]+/g) ?? []).filter(
    (coding) => coding !== 'identity' && coding !== 'chunked',
  );
  const decoders = codings.flatMap((coding) => DECODERS.get(coding) ?? []);
  return decoders.length < codings.length
    ? bytes
    : decoders.reduceRight((body, decode) => decode(body, LIMIT), bytes);
}

export function bodyText({ headers, body, isUndecodable }: Reply): { text: string } | { error: string } {
  if (!body) return { error: 'BODY_TOO_LARGE' };
  if (isUndecodable) return { error: 'UNDECODABLE_BODY' };
  const latin1 = /charset="?(iso-8859-1|latin1)\b/i.test(headerValue(headers, 'content-type') ?? '');
  try {
    const bytes = decoded(
      decoded(body, headerValue(headers, 'transfer-encoding')),
      headerValue(headers, 'content-encoding'),
    );
    return { text: bytes.toString(latin1 ? 'latin1' : 'utf8').replace(/^\uFEFF/, '') };
  } catch (error) {
    return { error: codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? 'BODY_TOO_LARGE' : 'UNDECODABLE_BODY' };
  }
}
