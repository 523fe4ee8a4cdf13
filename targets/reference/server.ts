// The reference service. Its settings and routes are listed in docs/study.md.
import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import { Server, type ListenOptions } from 'node:net';
import { messageOf } from '../input/input-error.ts';
import { notifyReady } from '../sockets/notify.ts';
import { connectionPerRequest, connectionPool } from './connections.ts';
import { cachedDataset } from './dataset.ts';

/** How long a kept-alive connection may take to send one more request once draining has begun. */
const DRAIN_GRACE_MS = 250;
const { env } = process;

function setting(name: string, pattern: RegExp, expected: string): string | undefined {
  const value = env[name];
  if (!value || value === 'default') return undefined;
  if (pattern.test(value)) return value;
  console.error(`${name} is "${value}". Set it to ${expected}.`);
  process.exit(2);
}

async function listen(): Promise<void> {
  const listenOn = (place: ListenOptions | { fd: number }): Promise<unknown> =>
    once(server.listen(place), 'listening');
  const bindPort = (): Promise<unknown> =>
    listenOn({
      host: env.HOST ?? '127.0.0.1',
      port: Number(setting('PORT', /^\d+$/, 'a port number') ?? 8080),
    });
  if (env.LISTEN_PID === String(process.pid) && Number(env.LISTEN_FDS) >= 1) await listenOn({ fd: 3 });
  // A parent's pipe can be a socket too, and only trying tells the two apart.
  else if (fstatSync(0).isSocket()) await listenOn({ fd: 0 }).catch(bindPort);
  else await bindPort();
}

const cacheSize = setting('CACHE_SIZE', /^-?\d+$/, 'default, a number of pages, or a negative number of KiB');
const idleExitMs = Number(setting('IDLE_EXIT_MS', /^\d+$/, 'a number of milliseconds') ?? 0);
const settings = {
  file: env.DATABASE || (await cachedDataset()),
  cacheSize: cacheSize ? Number(cacheSize) : undefined,
};
const connections =
  setting('POOL', /^(un)?pooled$/, 'pooled or unpooled') === 'unpooled'
    ? connectionPerRequest(settings)
    : await connectionPool(settings, Number(setting('POOL_SIZE', /^[1-9]\d*$/, 'a number from 1 up') ?? 4));

async function answer({ method, url = '' }: IncomingMessage): Promise<[status: number, body: unknown]> {
  const [path] = url.split('?');
  if (path === '/static') return [200, (await connections.query('select 1 as one'))[0]];
  if (path === '/count') return [200, (await connections.query('select count(*) as count from requests'))[0]];
  if (path !== '/insert') return [404, { error: 'Try /static, /count or POST /insert.' }];
  if (method !== 'POST') return [405, { error: 'Use POST.' }];
  if (!env.DATABASE) {
    return [409, { error: 'The cached table is shared. Set DATABASE to a copy made by prepare.js.' }];
  }
  const insert = 'insert into requests (at, path, status) values (unixepoch(), ?, 201) returning id';
  return [201, (await connections.query(insert, [url]))[0]];
}

let draining = false;
let inFlight = 0;
const server = createServer((request, response) => {
  inFlight++;
  void answer(request)
    .catch((error: unknown): [number, unknown] => [500, { error: messageOf(error) }])
    .then(([status, body]) => {
      const text = JSON.stringify(body);
      if (draining) response.setHeader('connection', 'close');
      response.writeHead(status, {
        'content-type': 'application/json',
        'content-length': Buffer.byteLength(text),
      });
      response.end(text);
      inFlight--;
      idleTimer?.refresh();
    });
});

function drain(): void {
  if (draining) return;
  draining = true;
  // The HTTP server's own close() drops idle connections at once, which races with requests on their way.
  Server.prototype.close.call(server, () => void connections.close().then(() => process.exit(0)));
  setInterval(
    () => (inFlight === 0 ? server.closeAllConnections() : server.closeIdleConnections()),
    DRAIN_GRACE_MS,
  );
}

const idleTimer = idleExitMs > 0 ? setTimeout(() => inFlight === 0 && drain(), idleExitMs) : undefined;
process.on('SIGTERM', drain);
// There is no configuration to read again, but a reload must not end the process.
process.on('SIGHUP', () => {});
await listen();
if (env.NOTIFY_SOCKET) notifyReady(env.NOTIFY_SOCKET);
