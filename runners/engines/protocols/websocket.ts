// A request is one message, and its reply the next message that answers it.
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket, type ClientOptions } from 'ws';
import { codeOf } from '../../../targets/input/input-error.ts';
import { LIMITS } from '../../limits.ts';
import { goesInHandshake } from '../../workload/header-names.ts';
import { headerValue, type Fault, type Reply } from '../../workload/reply.ts';
import type { Request } from '../../workload/request.ts';
import { SWITCHING_PROTOCOLS } from '../../workload/steps.ts';
import type { Connection, Exchange } from '../direct/connection.ts';
import { createDialer, type Dialer } from '../direct/dialer.ts';
import type { LoadJob } from '../job.ts';
import { Layer } from './layer.ts';
import type { Notes } from './notes.ts';
import { PartingWatch } from './parting-watch.ts';

/** For a server that does not answer pings. */
const LONGEST_GREETING_MS = 250;
const LONGEST_SETTLING_MS = 250;
const NORMAL_CLOSURE = 1000;

interface Options {
  dialer: Dialer;
  keepAlive: boolean;
  /** Whether the load has HTTP requests too. */
  usesHttp: boolean;
  notes: Notes;
  watch: PartingWatch;
}

interface Link {
  webSocket: WebSocket;
  handshake: string;
  socket?: Socket;
  isReady: boolean;
  /** What had been read when the message was sent. Those bytes cannot answer it. */
  readBefore: number;
  /** Set when a message was taken for a reply only because it came next. */
  hasGuessed?: boolean;
}

const handshakes = new WeakMap<Request, string>();

function handshakeOf(request: Request): string {
  const { authority, path, headers } = request;
  const handshake =
    handshakes.get(request) ??
    JSON.stringify([authority, path, headers.filter(([name]) => name !== 'Content-Type')]);
  handshakes.set(request, handshake);
  return handshake;
}

/** It does not wait for the server's part of the closing handshake. */
function hangUp(webSocket: WebSocket): void {
  if (webSocket.readyState === WebSocket.OPEN) webSocket.close(NORMAL_CLOSURE);
  webSocket.terminate();
}

function broken(code: string, actual: string): Fault {
  return { code, subject: 'the WebSocket', expected: 'a reply', actual };
}

/** Keeps one WebSocket open for as long as messages ask for the same path and headers. */
class WebSocketLayer extends Layer {
  readonly #options: Options;
  #link: Link | undefined;
  #exchange: Exchange | undefined;
  /** Since the last settling, among the messages that take any reply. */
  #slowestMs = 0;
  #firstGuessAt: number | undefined;

  constructor(inner: Connection, options: Options) {
    super(inner);
    this.#options = options;
  }

  override get isUp(): boolean {
    return this.#link?.isReady === true || super.isUp;
  }

  override async open(): Promise<void> {
    if (this.#options.usesHttp) await super.open();
  }

  send(exchange: Exchange): void {
    const { request } = exchange;
    if (!request.step.message) return this.inner.send(exchange);
    const link = this.#link;
    this.#exchange = exchange;
    if (link?.handshake === handshakeOf(request) && link.webSocket.readyState === WebSocket.OPEN) {
      return this.#transmit(link, request);
    }
    this.#close(true);
    try {
      this.#connect(exchange);
    } catch (error) {
      setImmediate(() => this.#fail('BAD_REQUEST', performance.now(), broken('BAD_REQUEST', String(error))));
    }
  }

  override expire(sentBefore: number, now: number): void {
    // Closing keeps the late reply from being taken for that of the next message.
    if ((this.#exchange?.sentAt ?? Infinity) < sentBefore) this.#fail('ETIMEDOUT', now);
    super.expire(sentBefore, now);
  }

  /** If another message was taken for a reply, the true reply is still to come, and then counts as unprompted. */
  override async settle(): Promise<void> {
    // A brief load may be over before the first true reply has come.
    const sinceFirstMs = performance.now() - (this.#firstGuessAt ?? -Infinity);
    const waitMs = Math.min(
      LONGEST_SETTLING_MS,
      Math.max(1.5 * this.#slowestMs, LONGEST_SETTLING_MS - sinceFirstMs),
    );
    this.#slowestMs = 0;
    if (waitMs > 0 && this.#link) await sleep(waitMs + 1);
    await this.#options.watch.settle();
  }

  override abandon(): void {
    this.#exchange = undefined;
    this.#close(false);
    this.#options.watch.abandon();
    super.abandon();
  }

  #transmit(link: Link, { body, isBinary = false }: Request): void {
    link.readBefore = link.socket?.bytesRead ?? 0;
    link.webSocket.send(body ?? '', { binary: isBinary });
  }

  #connect(exchange: Exchange): void {
    const { dialer, notes } = this.#options;
    const { authority, path, headers, isReply } = exchange.request;
    const protocols = headerValue(headers, 'sec-websocket-protocol')?.split(/\s*,\s*/);
    const beganAt = performance.now();
    let socket: Socket | undefined;
    const webSocket = new WebSocket(`${dialer.secure ? 'wss' : 'ws'}://${authority}${path}`, protocols, {
      headers: Object.fromEntries(
        headers.filter(([name]) => goesInHandshake(name) && !/^sec-websocket-protocol$/i.test(name)),
      ),
      createConnection: (() => (socket = dialer.dial(() => {}))) as ClientOptions['createConnection'],
      perMessageDeflate: false,
      maxPayload: LIMITS.bodyBytes,
    });
    const link: Link = (this.#link = {
      webSocket,
      handshake: handshakeOf(exchange.request),
      isReady: false,
      readBefore: 0,
    });
    const whileCurrent =
      <Values extends unknown[]>(listener: (...values: Values) => void) =>
      (...values: Values): void =>
        void (this.#link === link && listener(...values));
    const begin = whileCurrent(() => {
      if (link.isReady) return;
      Object.assign(link, { socket, isReady: true });
      exchange.excuse(performance.now() - beganAt);
      this.#transmit(link, exchange.request);
    });
    webSocket.on(
      'open',
      whileCurrent(() => {
        notes.connected(performance.now() - beganAt);
        if (isReply) return begin();
        // A greeting would be taken for the first reply. The answer to a ping comes after it.
        webSocket.once('pong', begin).ping();
        // After a stall, timers run before what has arrived is read.
        setTimeout(() => setImmediate(begin), LONGEST_GREETING_MS).unref();
      }),
    );
    webSocket.on(
      'message',
      whileCurrent((body: Buffer) => this.#onMessage(link, body)),
    );
    webSocket.on(
      'ping',
      whileCurrent(() => notes.count('pings')),
    );
    webSocket.on(
      'unexpected-response',
      whileCurrent((_request: unknown, { statusCode = 0 }: { statusCode?: number }) => {
        this.#close(false);
        this.#answer(statusCode, { headers: [], body: Buffer.alloc(0) }, performance.now());
      }),
    );
    webSocket.on(
      'error',
      whileCurrent((error: Error) => {
        const code = codeOf(error)?.replace(/^(WS_ERR|HPE)_.*/, 'WS_BROKEN') ?? 'WS_BROKEN';
        this.#fail(
          code,
          performance.now(),
          code === 'WS_BROKEN' ? broken(code, `broken (${error.message})`) : undefined,
        );
      }),
    );
    webSocket.on('close', (code) => {
      if (this.#link !== link) return;
      notes.count('closes');
      this.#fail('WS_CLOSED', performance.now(), broken('WS_CLOSED', `closed with ${code}`));
    });
  }

  #onMessage(link: Link, body: Buffer): void {
    const now = performance.now();
    const exchange = link.isReady && link.socket?.bytesRead !== link.readBefore ? this.#exchange : undefined;
    const reply = { headers: [], body };
    if (!exchange || exchange.request.isReply?.(reply) === false) {
      return this.#options.notes.count('unprompted');
    }
    if (!exchange.request.isReply) {
      link.hasGuessed = true;
      this.#firstGuessAt ??= now;
      this.#slowestMs = Math.max(this.#slowestMs, now - exchange.sentAt);
    }
    if (!this.#options.keepAlive && exchange.request.isLast) this.#close(true);
    this.#answer(SWITCHING_PROTOCOLS, reply, now);
  }

  #answer(status: number, reply: Reply, now: number): void {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    if (exchange) exchange.firstByteAt = now;
    exchange?.answered(status, reply, now);
  }

  #fail(code: string, now: number, fault?: Fault): void {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    this.#close(false);
    exchange?.failed(code, now, fault);
  }

  #close(inGoodOrder: boolean): void {
    const link = this.#link;
    this.#link = undefined;
    if (!link) return;
    const { webSocket, hasGuessed } = link;
    // One that the server has begun to close will not get to tell of it.
    if (inGoodOrder && webSocket.readyState === WebSocket.CLOSING) this.#options.notes.count('closes');
    if (inGoodOrder && hasGuessed && webSocket.readyState === WebSocket.OPEN) {
      this.#options.watch.take(webSocket, () => hangUp(webSocket));
    } else hangUp(webSocket);
  }
}

export function webSocketLayer(
  { endpoint, keepAlive, workload }: Pick<LoadJob, 'endpoint' | 'keepAlive' | 'workload'>,
  notes: Notes,
): (inner: Connection, number: number) => Connection {
  const dialers = endpoint.addresses.map((address) => createDialer(endpoint, address, 'http/1.1'));
  const usesHttp = workload.entries.some(({ steps }) => steps.some(({ message }) => !message));
  const watch = new PartingWatch(() => notes.count('unprompted'));
  return (inner, number) =>
    new WebSocketLayer(inner, {
      dialer: dialers[number % dialers.length] as Dialer,
      keepAlive,
      usesHttp,
      notes,
      watch,
    });
}
