// Cuts a body into events as its pieces arrive, however they are divided.
import { LIMITS } from '../../limits.ts';
import type { Fault } from '../../workload/reply.ts';

/** Takes the next piece, or nothing at the end of the body. An event's bytes are valid only during the call. */
export type Splitter = (piece: Buffer | undefined) => void;
/** `type` is the name of a Server-Sent Event, or `CUT_SHORT`. */
type OnEvent = (event: Buffer, type?: string) => void;

const [LF, CR, SPACE, COLON] = [10, 13, 32, 58];
const NEWLINE = Buffer.from('\n');
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
export const GRPC_PREFIX_BYTES = 5;
/** Of a gRPC message in the middle of which the body ends. */
export const CUT_SHORT = 'cut short';
export const HALF_A_MESSAGE: Fault = {
  code: 'INCOMPLETE_MESSAGE',
  subject: 'the last message',
  expected: 'a whole one',
  actual: CUT_SHORT,
};

/** Holds the start of what is not yet whole. Beyond the limit on bodies, the rest of it is not kept. */
class Remainder {
  length = 0;
  #pieces: Buffer[] = [];

  add(piece: Buffer): void {
    if (piece.length > 0 && this.length <= LIMITS.bodyBytes) this.#pieces.push(Buffer.from(piece));
    this.length += piece.length;
  }

  take(last: Buffer): Buffer {
    if (this.length === 0) return last;
    const whole = Buffer.concat([...this.#pieces, last]);
    [this.length, this.#pieces] = [0, []];
    return whole;
  }
}

function lines(onLine: OnEvent, takesLastLine: boolean): Splitter {
  const partial = new Remainder();
  let previous: number | undefined;
  return (piece) => {
    if (!piece) return void (takesLastLine && onLine(partial.take(Buffer.alloc(0))));
    let start = 0;
    for (let index = 0; index < piece.length; previous = piece[index++]) {
      const byte = piece[index];
      if (byte !== LF && byte !== CR) continue;
      if (byte === CR || previous !== CR) onLine(partial.take(piece.subarray(start, index)));
      start = index + 1;
    }
    partial.add(piece.subarray(start));
  };
}

/** The HTML standard, section 9.2.6. Comments, and blocks without data, are no events, unless they tell of an error. */
function serverSentEvents(onEvent: OnEvent): Splitter {
  const data = new Remainder();
  let type: string | undefined;
  let isFirst = true;
  return lines((whole) => {
    const line = isFirst && whole.subarray(0, 3).equals(BYTE_ORDER_MARK) ? whole.subarray(3) : whole;
    isFirst = false;
    if (line.length === 0) {
      if (data.length > 0 || type === 'error') onEvent(data.take(line).subarray(0, -1), type);
      type = undefined;
      return;
    }
    const colon = line.includes(COLON) ? line.indexOf(COLON) : line.length;
    const field = line.toString('latin1', 0, colon);
    const value = line.subarray(colon + (line[colon + 1] === SPACE ? 2 : 1));
    if (field === 'event') type = value.toString();
    // llama.cpp has a field of its own for errors.
    if (field === 'error') type = field;
    if (field === 'data' || field === 'error') {
      data.add(value);
      data.add(NEWLINE);
    }
  }, false);
}

/** Each message follows a flag byte and its length in four, and is passed on with them. */
function grpcMessages(onEvent: OnEvent): Splitter {
  const partial = new Remainder();
  const prefix = Buffer.alloc(GRPC_PREFIX_BYTES);
  return (piece) => {
    if (!piece && partial.length > 0) onEvent(partial.take(Buffer.alloc(0)), CUT_SHORT);
    for (let rest = piece; rest && rest.length > 0;) {
      if (partial.length < GRPC_PREFIX_BYTES) rest.copy(prefix, partial.length);
      const isSized = partial.length + rest.length >= GRPC_PREFIX_BYTES;
      const missing = isSized ? GRPC_PREFIX_BYTES + prefix.readUInt32BE(1) - partial.length : Infinity;
      if (missing > rest.length) return partial.add(rest);
      onEvent(partial.take(rest.subarray(0, missing)));
      rest = rest.subarray(missing);
    }
  };
}

/** Any other body has an event on each line that is not blank, as NDJSON does. */
export function splitterFor(contentType: string, onEvent: OnEvent): Splitter {
  if (/^text\/event-stream/i.test(contentType)) return serverSentEvents(onEvent);
  if (/^application\/grpc/i.test(contentType)) return grpcMessages(onEvent);
  return lines((line) => line.some((byte) => byte > SPACE) && onEvent(line), true);
}
