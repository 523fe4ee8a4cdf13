// A proxy on loopback that passes everything to one target, and keeps what it saw.
import { once } from 'node:events';
import {
  createServer,
  request as httpRequest,
  type ClientRequest,
  type IncomingMessage,
  type ServerResponse,
} from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { createDialer } from '../../runners/engines/direct/dialer.ts';
import type { Endpoint } from '../../runners/engines/job.ts';
import { LIMITS } from '../../runners/limits.ts';
import { BodyCollector, bodyText, headerValue } from '../../runners/workload/reply.ts';
import { messageOf } from '../../targets/input/input-error.ts';
import { LOOPBACK, type Address } from '../../targets/sockets/address.ts';
import { cookiesSent, isAsset, replyType, type Exchange, type Headers } from './exchange.ts';

export interface ProxyOptions {
  endpoint: Endpoint;
  /** Whether the server must be asked by its own name. Any other is given the proxy's, so that its links lead back here. */
  keepsOwnName: boolean;
  /** Added to each request that lacks them. */
  headers: Headers;
  /** A browser brings cookies from whatever ran on this address before, and one may still log it in. */
  dropsOldCookies: boolean;
  /** Is told of each exchange as its reply begins. */
  onReply(exchange: Exchange): void;
}

/** Without a choice of coding a reply can be read. */
const NOT_PASSED = /^(accept-encoding|expect|proxy-.*|keep-alive)$/;
/** Without these every reply to a read is whole. On a write they decide whether it happens. */
const CONDITION = /^if-(none-match|modified-since)$/;
const OFFERS_HTTP2 = /^(connection|upgrade|http2-settings)$/i;
const OWN_HOST = /^(127\.0\.0\.1|localhost):\d+$/;
const TEXT = /^$|^text\/(?!event-stream)|json|xml|urlencoded/i;
const MOST_EXCHANGES = 50_000;

function pairsOf({ rawHeaders }: IncomingMessage): Headers {
  return rawHeaders.flatMap((name, index): Headers =>
    index % 2 === 0 ? [[name, rawHeaders[index + 1] ?? '']] : [],
  );
}

function headOf(firstLine: string, lines: Headers): Buffer {
  return Buffer.from(
    `${firstLine}\r\n${lines.map((line) => `${line.join(': ')}\r\n`).join('')}\r\n`,
    'latin1',
  );
}

export class RecordingProxy {
  readonly exchanges: Exchange[] = [];
  /** Set when there was too much to keep. */
  isFull = false;
  readonly #options: ProxyOptions;
  readonly #sockets = new Set<Duplex>();
  readonly #server = createServer({ requestTimeout: 0, maxHeaderSize: LIMITS.headerBytes });
  #oldCookies: string[] | undefined;
  #keptBytes = 0;

  constructor(options: ProxyOptions) {
    this.#options = options;
    this.#server
      .on('connection', (socket) => this.#track(socket))
      .on('request', (request, response) => this.#relay(request, response))
      .on('upgrade', (request, socket, head) =>
        /^h2c$/i.test(request.headers.upgrade ?? '')
          ? this.#decline(request, socket, head)
          : this.#tunnel(request, socket, head),
      );
  }

  /** Returns its origin. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, LOOPBACK), 'listening');
    return `http://${LOOPBACK}:${(this.#server.address() as AddressInfo).port}`;
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #track<Tracked extends Duplex>(socket: Tracked): Tracked {
    if (this.#sockets.has(socket)) return socket;
    this.#sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket));
  }

  get #targetOrigin(): string {
    const { tls, authority } = this.#options.endpoint;
    return `${tls ? 'https' : 'http'}://${authority}`;
  }

  #ownHeaders(request: IncomingMessage): Headers {
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    const headers = Object.entries(request.headers).flatMap(([name, value]): Headers =>
      NOT_PASSED.test(name) || (isRead && CONDITION.test(name)) ? [] : [[name, String(value)]],
    );
    const old = (this.#oldCookies ??= this.#options.dropsOldCookies ? cookiesSent({ headers }) : []);
    const cookie = cookiesSent({ headers })
      .filter((pair) => !old.includes(pair))
      .join('; ');
    const others = headers.filter(([name]) => name !== 'cookie');
    return cookie ? [...others, ['cookie', cookie]] : others;
  }

  /** A page elsewhere could reach the proxy under a name of its own, and a client could take it for a way to other hosts. */
  #isForTarget({ url = '', headers }: IncomingMessage): boolean {
    return url.startsWith('/') && OWN_HOST.test(headers.host ?? '');
  }

  #forward({ method, url, headers: { host = '' } }: IncomingMessage, own: Headers): ClientRequest {
    const { endpoint, keepsOwnName, headers: common } = this.#options;
    const headers = Object.fromEntries([
      ...common.map(([name, value]) => [name.toLowerCase(), value]),
      ...own,
    ]) as Record<string, string>;
    headers.host = headerValue(common, 'host') ?? (keepsOwnName ? endpoint.authority : host);
    for (const name of keepsOwnName ? ['origin', 'referer'] : []) {
      if (headers[name]) headers[name] = headers[name].replace(`http://${host}`, this.#targetOrigin);
    }
    const dialer = createDialer(endpoint, endpoint.addresses[0] as Address, 'http/1.1');
    const createConnection = (): Socket => this.#track(dialer.dial(() => {}));
    return httpRequest({ method, path: url, headers, createConnection, maxHeaderSize: LIMITS.headerBytes });
  }

  #keep(request: IncomingMessage, headers: Headers, reply: IncomingMessage): Exchange | undefined {
    this.isFull ||= this.exchanges.length >= MOST_EXCHANGES || this.#keptBytes > LIMITS.harBytes;
    if (this.isFull) return undefined;
    const exchange: Exchange = {
      index: this.exchanges.length,
      method: request.method ?? 'GET',
      path: request.url ?? '/',
      headers,
      body: undefined,
      status: reply.statusCode ?? 0,
      replyHeaders: pairsOf(reply).map(([name, value]) => [name.toLowerCase(), value]),
      text: '',
    };
    this.exchanges.push(exchange);
    this.#options.onReply(exchange);
    return exchange;
  }

  #keepText(exchange: Exchange, reply: IncomingMessage): void {
    if (isAsset(exchange) || !TEXT.test(replyType(exchange))) return;
    const collector = new BodyCollector();
    const read = (): void => {
      const body = bodyText({ headers: exchange.replyHeaders, body: collector.finish() });
      this.#keptBytes -= exchange.text.length;
      exchange.text = 'text' in body ? body.text : '';
      this.#keptBytes += exchange.text.length;
    };
    reply
      .on('data', (piece: Buffer) => collector.add(piece))
      .on('end', read)
      .on('error', read);
  }

  #relay(request: IncomingMessage, response: ServerResponse): void {
    if (!this.#isForTarget(request)) {
      return void response
        .writeHead(421)
        .end('Use the address that loadgrid record printed as the address of the site.\n');
    }
    const [headers, body] = [this.#ownHeaders(request), new BodyCollector()];
    const upstream = this.#forward(request, headers);
    request.on('data', (piece: Buffer) => body.add(piece)).pipe(upstream);
    request.on('error', () => upstream.destroy());
    upstream.on('error', (error) => {
      if (response.headersSent) response.destroy();
      else response.writeHead(502).end(`loadgrid record got no reply from the target: ${messageOf(error)}\n`);
    });
    upstream.on('response', (reply) => {
      const exchange = this.#keep(request, headers, reply);
      if (exchange) {
        // A server may answer before it has read the body.
        const take = (): void => void (this.#keptBytes += (exchange.body = body.finish())?.length ?? 0);
        if (request.readableEnded) take();
        else request.on('end', take);
        this.#keepText(exchange, reply);
      }
      const passed = pairsOf(reply).flatMap(([name, value]) => {
        if (/^(connection|keep-alive|transfer-encoding)$/i.test(name)) return [];
        // A client drops a cookie whose domain is not the proxy's.
        if (/^set-cookie$/i.test(name)) return [name, value.replace(/;\s*domain\s*=[^;]*/gi, '')];
        const isLocation = /^location$/i.test(name);
        return [
          name,
          isLocation ? value.replace(this.#targetOrigin, `http://${request.headers.host}`) : value,
        ];
      });
      response.writeHead(reply.statusCode ?? 502, passed).flushHeaders();
      reply.on('error', () => response.destroy()).pipe(response);
      if (response.destroyed) upstream.destroy();
      else response.on('close', () => upstream.destroy());
    });
  }

  /** An offer of HTTP/2 may be ignored (RFC 9110, 7.8). Node has let go of the socket, so it is handed back without the offer. */
  #decline(request: IncomingMessage, client: Duplex, head: Buffer): void {
    const lines = pairsOf(request).filter(([name]) => !OFFERS_HTTP2.test(name));
    client.unshift(Buffer.concat([headOf(`${request.method} ${request.url} HTTP/1.1`, lines), head]));
    this.#server.emit('connection', client);
  }

  #tunnel(request: IncomingMessage, client: Duplex, head: Buffer): void {
    if (!this.#isForTarget(request)) return void client.destroy();
    const headers = this.#ownHeaders(request);
    const statusOf = (reply: IncomingMessage): string =>
      `HTTP/1.1 ${reply.statusCode} ${reply.statusMessage}`;
    this.#forward(request, headers)
      .on('error', () => client.destroy())
      .on('response', (reply) => client.end(headOf(statusOf(reply.resume()), [['Content-Length', '0']])))
      .on('upgrade', (reply, server, serverHead) => {
        this.#keep(request, headers, reply);
        client.write(headOf(statusOf(reply), pairsOf(reply)));
        client.write(serverHead);
        server.write(head);
        server.on('close', () => client.destroy()).pipe(client);
        client.on('close', () => server.destroy()).pipe(server);
      })
      .end();
  }
}
