// Response framing for HTTP/1.x, by RFC 9112. It works on bytes and makes no string it does not need.
import { LIMITS } from '../../limits.ts';
import { BodyCollector, type Reply } from '../../workload/reply.ts';
import type { Tap } from './connection.ts';
import { RememberedHead } from './remembered-head.ts';

export class ProtocolError extends Error {
  readonly code: string;

  constructor(code: 'BAD_RESPONSE' | 'HEADERS_TOO_LARGE') {
    super(code);
    this.code = code;
  }
}

export interface Expectation {
  /** A reply to HEAD has no body, whatever its headers say. */
  isHead: boolean;
  keepHeaders: boolean;
  keepBody: boolean;
}

type State =
  | 'status'
  | 'field'
  | 'sized-body'
  | 'chunk-size'
  | 'chunk-data'
  | 'chunk-end'
  | 'trailer'
  | 'body-to-eof'
  | 'done';
type FramingField = 'content-length' | 'transfer-encoding' | 'connection';

const [TAB, LF, CR, SPACE, ZERO, COLON] = [9, 10, 13, 32, 48, 58];
const LOWER_CASE_BIT = 0x20;

function matches(bytes: Buffer, start: number, text: string, caseBit: number): boolean {
  for (let index = 0; index < text.length; index++) {
    if (((bytes[start + index] ?? 0) | caseBit) !== text.charCodeAt(index)) return false;
  }
  return true;
}

function framingFieldAt(bytes: Buffer, start: number, length: number): FramingField | undefined {
  const name =
    length === 14
      ? 'content-length'
      : length === 10
        ? 'connection'
        : length === 17
          ? 'transfer-encoding'
          : undefined;
  return name && matches(bytes, start, name, LOWER_CASE_BIT) ? name : undefined;
}

/** The number that the bytes spell, or -1. */
function decimalAt(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let index = start; index < end; index++) {
    const digit = (bytes[index] ?? 0) - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return end > start && end - start <= 15 ? value : -1;
}

function textAt(bytes: Buffer, start: number, end: number): string {
  // Nearly every response carries this value, and making a string costs more than comparing.
  if (end - start === 10 && matches(bytes, start, 'keep-alive', 0)) return 'keep-alive';
  return bytes.toString('latin1', start, end);
}

function hasToken(list: string, token: string): boolean {
  return (
    list !== '' && (list === token || list.split(',').some((item) => item.trim().toLowerCase() === token))
  );
}

export class ResponseParser {
  status = 0;
  /** Whether the connection may carry another request (section 9.3). */
  keepAlive = true;
  /** Whether any of the current response has arrived. */
  begun = false;

  #expectation: Expectation = { isHead: false, keepHeaders: false, keepBody: false };
  #tap: Tap | undefined;
  #state: State = 'status';
  #isHttp10 = false;
  #remaining = 0;
  /** Bytes of the header section, chunk line or trailer section so far. */
  #lineBytes = 0;
  #partialLine: Buffer[] = [];
  /** A number for the usual single plain value; text when it is repeated, folded or odd. */
  #contentLength: number | string | undefined;
  #transferEncoding: string | undefined;
  #connection = '';
  #lastField: FramingField | undefined;
  #headers: [string, string][] | undefined;
  #body: BodyCollector | undefined;
  readonly #lastHead = new RememberedHead();

  get done(): boolean {
    return this.#state === 'done';
  }

  get reply(): Reply | undefined {
    return (
      this.#headers && {
        headers: this.#headers,
        body: this.#body?.finish(),
        unkeptBytes: this.#body?.unkeptBytes,
      }
    );
  }

  begin(expectation: Expectation, tap?: Tap): void {
    this.#tap = tap;
    this.#expectation = expectation;
    this.#state = 'status';
    this.#lineBytes = 0;
    this.begun = true;
    if (this.#partialLine.length > 0) this.#partialLine = [];
  }

  /** Consumes bytes up to the end of one response, and returns where it stopped. */
  feed(bytes: Buffer, start: number, end: number): number {
    const atHead = this.#state === 'status' && this.#lineBytes === 0;
    let offset = atHead ? this.#takeRepeatedHead(bytes, start, end) : start;
    while (offset < end && this.#inHead) {
      offset = this.#takeLine(bytes, offset, end);
      if (atHead && !this.#inHead) this.#lastHead.keep(bytes, start, offset);
    }
    while (offset < end && this.#state !== 'done') {
      const inBody =
        this.#state === 'sized-body' || this.#state === 'chunk-data' || this.#state === 'body-to-eof';
      offset = inBody ? this.#takeBody(bytes, offset, end) : this.#takeLine(bytes, offset, end);
    }
    return offset;
  }

  /** The peer closed in good order, which completes a body of no stated length (section 6.3, rule 8). */
  endOfStream(): void {
    if (this.#state === 'body-to-eof') this.#state = 'done';
  }

  get #inHead(): boolean {
    return this.#state === 'status' || this.#state === 'field';
  }

  /** What was parsed from the last head is still in the fields. */
  #takeRepeatedHead(bytes: Buffer, start: number, end: number): number {
    const { length } = this.#lastHead;
    const { keepHeaders } = this.#expectation;
    if ((keepHeaders && !this.#headers) || !this.#lastHead.isAt(bytes, start, end)) return start;
    if (!keepHeaders) this.#headers = undefined;
    this.#onHeadersEnd();
    return start + length;
  }

  #takeBody(bytes: Buffer, start: number, end: number): number {
    const length = Math.min(end - start, this.#remaining);
    this.#body?.add(bytes.subarray(start, start + length));
    this.#tap?.onData(bytes.subarray(start, start + length));
    this.#remaining -= length;
    if (this.#remaining === 0) this.#state = this.#state === 'chunk-data' ? 'chunk-end' : 'done';
    return start + length;
  }

  #takeLine(bytes: Buffer, start: number, end: number): number {
    let lineEnd = start;
    while (lineEnd < end && bytes[lineEnd] !== LF) lineEnd++;
    this.#lineBytes += lineEnd - start + 1;
    if (lineEnd === end) this.#lineBytes--;
    if (this.#lineBytes > LIMITS.headerBytes) throw new ProtocolError('HEADERS_TOO_LARGE');
    if (lineEnd === end) {
      // Copied, since the read buffer is reused.
      this.#partialLine.push(Buffer.from(bytes.subarray(start, end)));
      return end;
    }
    if (this.#partialLine.length === 0) this.#onLine(bytes, start, lineEnd);
    else {
      const line = Buffer.concat([...this.#partialLine, bytes.subarray(start, lineEnd)]);
      this.#partialLine = [];
      this.#onLine(line, 0, line.length);
    }
    return lineEnd + 1;
  }

  #onLine(bytes: Buffer, start: number, lineEnd: number): void {
    // Section 2.2: a bare LF may end a line.
    const end = lineEnd > start && bytes[lineEnd - 1] === CR ? lineEnd - 1 : lineEnd;
    const empty = end === start;
    if (this.#state === 'field') {
      if (empty) this.#onHeadersEnd();
      else this.#onField(bytes, start, end);
    } else if (this.#state === 'status') {
      if (!empty) this.#onStatusLine(bytes, start, end);
    } else if (this.#state === 'chunk-size') this.#onChunkSize(bytes, start, end);
    else if (this.#state === 'chunk-end') {
      if (!empty) throw new ProtocolError('BAD_RESPONSE');
      this.#state = 'chunk-size';
    } else if (empty) this.#state = 'done';
  }

  /** Section 4. */
  #onStatusLine(bytes: Buffer, start: number, end: number): void {
    const status = end - start >= 12 ? decimalAt(bytes, start + 9, start + 12) : -1;
    const minorVersion = decimalAt(bytes, start + 7, start + 8);
    const delimited = bytes[start + 8] === SPACE && (end === start + 12 || bytes[start + 12] === SPACE);
    if (status < 100 || minorVersion < 0 || !delimited || !matches(bytes, start, 'HTTP/1.', 0)) {
      throw new ProtocolError('BAD_RESPONSE');
    }
    this.status = status;
    this.#lastHead.length = 0;
    this.#isHttp10 = minorVersion === 0;
    this.#contentLength = this.#transferEncoding = this.#lastField = this.#body = undefined;
    this.#connection = '';
    this.#headers = this.#expectation.keepHeaders ? [] : undefined;
    this.#state = 'field';
  }

  /** Section 5. */
  #onField(bytes: Buffer, start: number, end: number): void {
    if (bytes[start] === SPACE || bytes[start] === TAB) {
      return this.#onFoldedLine(bytes.toString('utf8', start, end).trim());
    }
    let colon = start;
    while (colon < end && bytes[colon] !== COLON) colon++;
    if (colon === start || colon === end || (bytes[colon - 1] ?? 0) <= SPACE) {
      throw new ProtocolError('BAD_RESPONSE');
    }
    this.#headers?.push([
      bytes.toString('latin1', start, colon).toLowerCase(),
      bytes.toString('utf8', colon + 1, end).trim(),
    ]);
    const field = (this.#lastField = framingFieldAt(bytes, start, colon - start));
    if (!field) return;
    const valueStart = colon + 1 < end && bytes[colon + 1] === SPACE ? colon + 2 : colon + 1;
    const length =
      field === 'content-length' && this.#contentLength === undefined
        ? decimalAt(bytes, valueStart, end)
        : -1;
    if (length >= 0) this.#contentLength = length;
    else this.#extend(field, ',', textAt(bytes, valueStart, end));
  }

  /** Section 5.2: a client reads the obsolete line folding as a space. */
  #onFoldedLine(text: string): void {
    const header = this.#headers?.at(-1);
    if (header) header[1] = `${header[1]} ${text}`.trim();
    if (this.#lastField) this.#extend(this.#lastField, ' ', text);
  }

  #extend(field: FramingField, separator: string, text: string): void {
    const joined = (earlier: number | string | undefined): string =>
      earlier === undefined ? text : earlier + separator + text;
    if (field === 'connection') this.#connection = joined(this.#connection || undefined);
    else if (field === 'content-length') this.#contentLength = joined(this.#contentLength);
    else this.#transferEncoding = joined(this.#transferEncoding);
  }

  /** The rules of section 6.3, in their order. */
  #onHeadersEnd(): void {
    const { status } = this;
    if (status < 200 && status !== 101) {
      this.#state = 'status';
      return;
    }
    this.#tap?.onHead(status, this.#headers ?? []);
    const closes = this.#connection !== 'keep-alive' && hasToken(this.#connection, 'close');
    this.keepAlive =
      !closes && status !== 101 && (!this.#isHttp10 || hasToken(this.#connection, 'keep-alive'));
    this.#body = this.#expectation.keepBody ? new BodyCollector() : undefined;
    this.#lineBytes = 0;
    if (this.#expectation.isHead || status === 101 || status === 204 || status === 304) this.#state = 'done';
    else if (this.#transferEncoding !== undefined) {
      // Section 6.1: with a length as well, or from HTTP/1.0, the framing is in doubt afterwards.
      if (this.#contentLength !== undefined || this.#isHttp10) this.keepAlive = false;
      if (/(^|,)\s*chunked[\s,]*$/i.test(this.#transferEncoding)) this.#state = 'chunk-size';
      else this.#readToEndOfStream();
    } else if (this.#contentLength !== undefined) {
      this.#remaining =
        typeof this.#contentLength === 'number' ? this.#contentLength : agreedLength(this.#contentLength);
      this.#state = this.#remaining === 0 ? 'done' : 'sized-body';
    } else this.#readToEndOfStream();
  }

  #readToEndOfStream(): void {
    this.keepAlive = false;
    this.#remaining = Infinity;
    this.#state = 'body-to-eof';
  }

  /** Section 7.1. Chunk extensions are ignored. */
  #onChunkSize(bytes: Buffer, start: number, end: number): void {
    const digits = /^0*([\da-f]{1,13})[ \t]*(?:;|$)/i.exec(bytes.toString('latin1', start, end))?.[1];
    if (digits === undefined) throw new ProtocolError('BAD_RESPONSE');
    this.#remaining = parseInt(digits, 16);
    this.#lineBytes = 0;
    this.#state = this.#remaining === 0 ? 'trailer' : 'chunk-data';
  }
}

/** Rule 5: a list of lengths is acceptable only if they are all the same. */
function agreedLength(list: string): number {
  const lengths = new Set(
    list.split(',').map((item) => (/^\s*\d{1,15}\s*$/.test(item) ? Number(item) : NaN)),
  );
  const [length = NaN] = lengths;
  if (lengths.size > 1 || Number.isNaN(length)) throw new ProtocolError('BAD_RESPONSE');
  return length;
}
