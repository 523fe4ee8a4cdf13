import type { Fault, Reply } from '../../workload/reply.ts';
import type { Request } from '../../workload/request.ts';

/** One request in flight. Times are on the clock of `performance.now()`. */
export interface Exchange {
  request: Request;
  sentAt: number;
  /** When its reply began to arrive. */
  firstByteAt: number;
  /** Sendings that the server declared unprocessed. */
  resends: number;
  /** Is shown the reply as it arrives. It needs a request that keeps headers. */
  tap?: Tap;
  /** Takes time that was not the server's out of the latency. */
  excuse(ms: number): void;
  answered(status: number, reply: Reply | undefined, now: number): void;
  failed(code: string, now: number, fault?: Fault): void;
}

export interface Tap {
  onHead(status: number, headers: Reply['headers']): void;
  /** The bytes are valid only during the call. */
  onData(piece: Buffer): void;
}

/** Opens itself on demand, so it outlives any one socket. */
export interface Connection {
  readonly isUp: boolean;
  /** Opened ahead, and nothing has been sent on it yet. A server's worker may be blocked in reading it. */
  readonly isSilent?: boolean;
  /** Connects ahead of the first request. Settles whether or not that works. */
  open(): Promise<void>;
  send(exchange: Exchange): void;
  /** Fails what was sent before the given time. */
  expire(sentBefore: number, now: number): void;
  /** Reads what has arrived, without the event loop. False when nothing has. */
  readNow?(): boolean;
  /** After a phase: waits for what may still tell that its figures are in doubt. */
  settle?(): Promise<void>;
  /** Closes, and forgets what is in flight. */
  abandon(): void;
}

/** One that speaks HTTP itself. */
export interface HttpConnection extends Connection {
  /** Stops reading a reply, and forgets its exchange. */
  cancel(exchange: Exchange): void;
}

/**
 * Names the loss of a connection. One that had served requests before, and gave no byte of this
 * answer, is the known race with a server closing it: it says nothing about being refused.
 */
export function lossCode(errorCode: string | undefined, wasIdleKeptAlive: boolean): string {
  if (errorCode !== undefined && errorCode !== 'ECONNRESET' && errorCode !== 'EPIPE') return errorCode;
  return wasIdleKeptAlive ? 'KEEPALIVE_RESET' : 'ECONNRESET';
}

/** Doubles with each failure in a row, so that a dead server is not hammered. */
export function backoffMs(failuresInARow: number, ceilingMs: number): number {
  return Math.min(ceilingMs, 2 ** failuresInARow);
}
