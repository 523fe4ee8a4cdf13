import {
  connect,
  constants,
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type OutgoingHttpHeaders,
} from 'node:http2';
import { codeOf } from '../../../targets/input/input-error.ts';
import { LIMITS } from '../../limits.ts';
import { BodyCollector, type Reply } from '../../workload/reply.ts';
import type { Request } from '../../workload/request.ts';
import { type Exchange, type HttpConnection, lossCode } from './connection.ts';
import type { Dialer } from './dialer.ts';

interface Link {
  session: ClientHttp2Session;
  connected: boolean;
  served: boolean;
  /** From GOAWAY: later streams were not processed (RFC 9113 section 6.8). */
  lastStreamId?: number;
  errorCode?: string;
  openStreams: number;
  cancellations: number;
}

/** More than the streams of a connection, so that only a server that refuses everything reaches it. */
const SPARE_RESENDS = 3;

/**
 * Servers guard against a flood of resets: nghttp2 allows a connection about 1,000, and Netty 200. A successor is opened
 * well before, and takes over when it is ready or at the latest count, so that requests seldom wait for it.
 */
const CANCELLATIONS = { toRenew: 100, most: 180 };

/** Node resets streams beyond 128 headers, or 10 MB of bodies on their way. The limits are loadgrid's own. */
const ROOM = { headers: LIMITS.headerBytes / 4, headerBytes: 16 * LIMITS.headerBytes, megabytes: 100_000 };

/** As HTTP/1.1 would count them: each name and value is followed by two bytes. */
function sizeOf(rawHeaders: string[]): number {
  let bytes = 0;
  for (const text of rawHeaders) bytes += text.length + 2;
  return bytes;
}

/** Node reads header values as Latin-1; this takes their bytes as UTF-8. */
function pairsOf(rawHeaders: string[]): Reply['headers'] {
  const pairs: Reply['headers'] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const value = rawHeaders[index + 1] ?? '';
    pairs.push([
      rawHeaders[index] ?? '',
      /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1').toString() : value,
    ]);
  }
  return pairs;
}

/**
 * Node ends a stream alike for END_STREAM and for a reset with NO_ERROR. Only after a reset is the stream closed
 * already when its end is queued.
 */
function onEndStreamFlag(stream: ClientHttp2Stream, listener: () => void): void {
  const { push } = stream;
  stream.push = (chunk: unknown): boolean => {
    if (chunk === null && !stream.closed) listener();
    return push.call(stream, chunk);
  };
}

function headersOf({ method, path, authority, headers, body }: Request): OutgoingHttpHeaders {
  return {
    ':method': method,
    ':path': path,
    ':authority': authority,
    // Node writes header values as Latin-1; this keeps their UTF-8 bytes.
    ...Object.fromEntries(
      headers.map(([name, value]) => [name.toLowerCase(), Buffer.from(value).toString('latin1')]),
    ),
    ...(body && { 'content-length': body.length }),
  };
}

function isUsable(link: Link | undefined): link is Link {
  return link !== undefined && !link.session.closed && !link.session.destroyed;
}

export class Http2Connection implements HttpConnection {
  readonly #dialer: Dialer;
  readonly #maxResends: number;
  readonly #streams = new Map<ClientHttp2Stream, { exchange: Exchange; link: Link }>();
  /** A link that was told to go away lives on until its streams end. */
  readonly #links = new Set<Link>();
  #link: Link | undefined;
  #successor: Link | undefined;

  constructor(dialer: Dialer, streams: number) {
    this.#dialer = dialer;
    this.#maxResends = streams + SPARE_RESENDS;
  }

  get isUp(): boolean {
    return this.#link?.connected === true;
  }

  open(): Promise<void> {
    return new Promise((resolve) =>
      this.#takeOver()
        .session.once('remoteSettings', () => resolve())
        .once('close', resolve),
    );
  }

  send(exchange: Exchange): void {
    const { request } = exchange;
    const link = isUsable(this.#link) ? this.#link : this.#takeOver();
    let stream: ClientHttp2Stream;
    try {
      stream = link.session.request(headersOf(request), { endStream: !request.body });
    } catch (error) {
      return void setImmediate(() => exchange.failed(codeOf(error) ?? 'BAD_REQUEST', performance.now()));
    }
    this.#streams.set(stream, { exchange, link });
    link.openStreams++;
    const body = request.keepBody ? new BodyCollector() : undefined;
    let status: number | undefined;
    let headers: Reply['headers'] | undefined;
    let hasEnded = false;
    let missingBytes = NaN;
    onEndStreamFlag(stream, () => (hasEnded = true));
    stream.on('response', (received, _flags, rawHeaders: string[] = []) => {
      if (sizeOf(rawHeaders) > LIMITS.headerBytes) {
        return this.#giveUp(stream, 'HEADERS_TOO_LARGE', performance.now());
      }
      status = received[':status'];
      missingBytes =
        request.isHead || status === 204 || status === 304 ? 0 : Number(received['content-length']);
      exchange.firstByteAt = performance.now();
      if (!request.keepHeaders) return;
      headers = pairsOf(rawHeaders);
      exchange.tap?.onHead(status ?? 0, headers);
    });
    if (request.keepHeaders) {
      stream.on('trailers', (_received, _flags, raw: string[] = []) => headers?.push(...pairsOf(raw)));
    }
    stream.on('data', (chunk: Buffer) => {
      missingBytes -= chunk.length;
      body?.add(chunk);
      exchange.tap?.onData(chunk);
    });
    stream.on('end', () => {
      // RFC 9113 section 8.1: a reset may follow a whole reply, to stop an upload.
      const isWhole = hasEnded || (missingBytes === 0 && !stream.rstCode);
      // Node would wait for the rest of an upload, which can no longer be sent.
      if (stream.closed) stream.destroy();
      if (status === undefined || !isWhole || !this.#streams.delete(stream)) return;
      link.served = true;
      const reply = headers && { headers, body: body?.finish(), unkeptBytes: body?.unkeptBytes };
      exchange.answered(status, reply, performance.now());
    });
    // The cause is read from the stream and its link when it closes.
    stream.on('error', () => {});
    stream.on('close', () => {
      if (this.#streams.delete(stream)) this.#onUnanswered(link, stream, exchange, status !== undefined);
      if (--link.openStreams === 0 && link !== this.#link) link.session.close();
    });
    if (request.body) stream.end(request.body);
  }

  expire(sentBefore: number, now: number): void {
    const late = [...this.#streams].filter(([, { exchange }]) => exchange.sentAt < sentBefore);
    for (const [stream] of late) this.#giveUp(stream, 'ETIMEDOUT', now);
  }

  #giveUp(stream: ClientHttp2Stream, code: string, now: number): void {
    this.#reset(stream)?.failed(code, now);
  }

  #reset(stream: ClientHttp2Stream): Exchange | undefined {
    const { exchange, link } = this.#streams.get(stream) ?? {};
    this.#streams.delete(stream);
    stream.close(constants.NGHTTP2_CANCEL);
    if (link && link === this.#link && ++link.cancellations >= CANCELLATIONS.toRenew) this.#renew(link);
    return exchange;
  }

  #renew({ cancellations }: Link): void {
    if (cancellations >= CANCELLATIONS.most) return void this.#takeOver();
    if (this.#successor) return;
    const successor = (this.#successor = this.#connect());
    successor.session.once('remoteSettings', () => this.#successor === successor && this.#takeOver());
  }

  /** The link before it is closed when its last stream is. */
  #takeOver(): Link {
    if (this.#link?.openStreams === 0) this.#link.session.close();
    this.#link = isUsable(this.#successor) ? this.#successor : this.#connect();
    this.#successor = undefined;
    return this.#link;
  }

  cancel(exchange: Exchange): void {
    for (const [stream, own] of this.#streams) {
      if (own.exchange === exchange) this.#reset(stream);
    }
  }

  abandon(): void {
    this.#streams.clear();
    for (const { session } of this.#links) session.destroy();
    this.#link = this.#successor = undefined;
  }

  #onUnanswered(link: Link, stream: ClientHttp2Stream, exchange: Exchange, begun: boolean): void {
    const beyondGoaway = link.lastStreamId !== undefined && (stream.id ?? Infinity) > link.lastStreamId;
    // RFC 9113 section 8.7: in these two cases the request was not processed and is safe to repeat.
    const unprocessed = !begun && (beyondGoaway || stream.rstCode === constants.NGHTTP2_REFUSED_STREAM);
    if (unprocessed && exchange.resends < this.#maxResends) {
      exchange.resends++;
      return this.send(exchange);
    }
    const linkLost = link.session.destroyed || link.session.closed || link.errorCode !== undefined;
    exchange.failed(
      linkLost ? lossCode(link.errorCode, link.served && !begun) : 'STREAM_RESET',
      performance.now(),
    );
  }

  #connect(): Link {
    const socket = this.#dialer.dial(() => (link.connected = true));
    // The authority here only sets the scheme; each request names its own.
    const session = connect(`${this.#dialer.secure ? 'https' : 'http'}://localhost`, {
      createConnection: () => socket,
      settings: { enablePush: false, initialWindowSize: 2 ** 24, maxHeaderListSize: ROOM.headerBytes },
      maxHeaderListPairs: ROOM.headers,
      maxSessionMemory: ROOM.megabytes,
    });
    const link: Link = { session, connected: false, served: false, openStreams: 0, cancellations: 0 };
    const noteError = (error: Error): void => void (link.errorCode ??= codeOf(error));
    const retire = (): void => void (this.#link === link && (this.#link = undefined));
    socket.prependListener('error', noteError);
    session.on('error', noteError);
    // With the default 64 KiB window, large replies would measure flow control.
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(2 ** 26));
    session.on('goaway', (_code, lastStreamId) => {
      link.lastStreamId = lastStreamId;
      retire();
    });
    session.on('close', () => {
      this.#links.delete(link);
      retire();
    });
    this.#links.add(link);
    return link;
  }
}
