import { readSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { codeOf } from '../../../targets/input/input-error.ts';
import { handleOf } from '../../../targets/sockets/native-handle.ts';
import { type Exchange, type HttpConnection, lossCode } from './connection.ts';
import type { Dialer } from './dialer.ts';
import { scratch, serialize } from './request-bytes.ts';
import { ProtocolError, ResponseParser } from './response-parser.ts';

/** Shared by all connections of a thread: each read is parsed before the next one begins. */
const READ_BUFFER = Buffer.allocUnsafeSlow(64 * 1024);

export class Http1Connection implements HttpConnection {
  isUp = false;
  readonly #dialer: Dialer;
  readonly #keepAlive: boolean;
  readonly #silent: Set<Http1Connection>;
  readonly #parser = new ResponseParser();
  #socket: Socket | undefined;
  /** Negative when writes must go through the stream. */
  #descriptor = -1;
  #reused = false;
  #hasKeptAlive = false;
  #isBroken = false;
  /** In the order sent, which is the order answered (RFC 9112 section 9.3.2). */
  #pending: Exchange[] = [];

  /** `silent` is shared by a thread's connections to one address. */
  constructor(dialer: Dialer, keepAlive: boolean, silent: Set<Http1Connection>) {
    this.#dialer = dialer;
    this.#keepAlive = keepAlive;
    this.#silent = silent;
  }

  get isSilent(): boolean {
    return this.#silent.has(this);
  }

  open(): Promise<void> {
    this.#silent.add(this);
    return new Promise((resolve) => this.#connect(resolve).once('close', () => resolve()));
  }

  send(exchange: Exchange): void {
    const socket = this.#socket ?? this.#connect();
    if (this.#silent.size > 0) this.#silent.delete(this);
    const { request } = exchange;
    const length = request.http1?.length ?? serialize(request, this.#keepAlive);
    if (request.isStatic) request.http1 ??= Buffer.from(scratch.subarray(0, length));
    const bytes = request.http1 ?? scratch;
    this.#pending.push(exchange);
    let written = 0;
    if (this.#descriptor >= 0 && !socket.destroyed && socket.writableLength === 0) {
      try {
        // One system call, without the stream's bookkeeping, which would cost a tenth of the throughput.
        written = writeSync(this.#descriptor, bytes, 0, length);
      } catch {
        // The stream below waits out a full buffer and reports real errors.
      }
    }
    if (written < length) {
      socket.write(request.http1?.subarray(written) ?? Buffer.from(bytes.subarray(written, length)));
    }
  }

  expire(sentBefore: number, now: number): void {
    // Requests behind the late one can no longer be answered either.
    if ((this.#pending[0]?.sentAt ?? Infinity) < sentBefore) this.#failAll('ETIMEDOUT', now);
  }

  readNow(): boolean {
    if (this.#descriptor < 0 || this.#pending.length === 0 || this.#socket?.destroyed) return false;
    let length = 0;
    try {
      length = readSync(this.#descriptor, READ_BUFFER, 0, READ_BUFFER.length, -1);
    } catch (error) {
      // The kernel tells of a reset only once, so the stream would take it for an orderly end.
      if (codeOf(error) !== 'EAGAIN') this.#onLoss(codeOf(error));
    }
    if (length > 0) this.#onData(length);
    return length > 0;
  }

  cancel(exchange: Exchange): void {
    if (this.#pending[0] === exchange) this.#disconnect();
  }

  abandon(): void {
    this.#disconnect();
  }

  #connect(onConnect?: () => void): Socket {
    const current = (): boolean => this.#socket === socket;
    const socket: Socket = this.#dialer.dial(
      () => {
        if (!current()) return;
        this.isUp = true;
        this.#reused = onConnect !== undefined;
        this.#descriptor = this.#dialer.secure ? -1 : handleOf(socket).fd;
        onConnect?.();
      },
      {
        buffer: READ_BUFFER,
        callback: (length: number): boolean => {
          if (current()) this.#onData(length);
          return true;
        },
      },
    );
    // A server that refuses an upload answers and closes. The write then fails, and Node drops what has arrived.
    const destroy = socket.destroy.bind(socket);
    socket.destroy = (error) => {
      if (error && current()) this.#readWhatIsLeft();
      return destroy(error);
    };
    socket.on('end', () => current() && this.#onEnd());
    socket.on('error', (error) => current() && this.#onLoss(codeOf(error)));
    socket.on('close', () => current() && this.#onLoss(undefined));
    return (this.#socket = socket);
  }

  #readWhatIsLeft(): void {
    const descriptor = this.#descriptor;
    this.#isBroken = true;
    try {
      for (let length = 1; length > 0 && this.#descriptor >= 0 && this.#descriptor === descriptor;) {
        length = readSync(descriptor, READ_BUFFER);
        this.#onData(length);
      }
    } catch (error) {
      if (codeOf(error) === undefined) throw error;
    }
  }

  #onData(length: number): void {
    const now = performance.now();
    const parser = this.#parser;
    // Bytes of this read cannot answer a request that is sent while it is being parsed.
    let answerable = this.#pending.length;
    let offset = 0;
    while (offset < length) {
      const exchange = this.#pending[0];
      if (!exchange) return void this.#disconnect();
      if (!parser.begun) {
        parser.begin(exchange.request, exchange.tap);
        exchange.firstByteAt = now;
      }
      try {
        offset = parser.feed(READ_BUFFER, offset, length);
      } catch (error) {
        if (!(error instanceof ProtocolError)) throw error;
        return this.#failAll(error.code, now);
      }
      if (!parser.done) return;
      const surplus = --answerable === 0 && offset < length;
      // RFC 9112 section 9.5: a client whose upload is refused stops sending it, and closes.
      const isRefused =
        parser.status >= 400 && this.#pending.length === 1 && this.#socket?.writableLength !== 0;
      const reusable = this.#keepAlive && parser.keepAlive && !surplus && !isRefused && !this.#isBroken;
      this.#complete(reusable, now);
      if (!reusable) return;
    }
  }

  #complete(reusable: boolean, now: number): void {
    const exchange = this.#pending.shift();
    const { status, reply } = this.#parser;
    this.#parser.begun = false;
    this.#reused = true;
    if (!reusable) {
      // A server that takes one request for each connection, as gunicorn does, would wait on these, with ours queued behind.
      if (!this.#hasKeptAlive) for (const other of this.#silent) other.abandon();
      // RFC 9112 section 9.6: a server that announces the close processes no later request.
      for (const unprocessed of this.#disconnect()) {
        unprocessed.resends++;
        this.send(unprocessed);
      }
    }
    this.#hasKeptAlive ||= reusable;
    exchange?.answered(status, reply, now);
  }

  #onEnd(): void {
    this.#parser.endOfStream();
    if (this.#parser.begun && this.#parser.done) this.#complete(false, performance.now());
    else this.#onLoss(undefined);
  }

  #onLoss(errorCode: string | undefined): void {
    this.#failAll(lossCode(errorCode, this.#reused && !this.#parser.begun), performance.now());
  }

  #failAll(code: string, now: number): void {
    for (const exchange of this.#disconnect()) exchange.failed(code, now);
  }

  #disconnect(): Exchange[] {
    const pending = this.#pending;
    this.#silent.delete(this);
    this.#socket?.destroy();
    this.#socket = undefined;
    this.#pending = [];
    this.#descriptor = -1;
    this.isUp = this.#isBroken = this.#reused = this.#parser.begun = false;
    return pending;
  }
}
