import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import autocannon from 'autocannon';
import { codeOf } from '../../targets/input/input-error.ts';
import { describeAddress } from '../../targets/sockets/address.ts';
import { connectOptions, networkOf, prepareToConnect, type Address } from '../../targets/sockets/reaching.ts';
import { reach, toLocalTime } from '../pacing/clock.ts';
import { totalDurationMs } from '../pacing/schedule.ts';
import { shareOf } from '../pacing/shares.ts';
import { BodyCollector, type Reply } from '../workload/reply.ts';
import type { Request } from '../workload/request.ts';
import type { Visit } from '../workload/visit.ts';
import { Workload } from '../workload/workload.ts';
import { autocannonRefusal } from './autocannon-limits.ts';
import { serverNameOf } from './direct/dialer.ts';
import type { Session } from './engine.ts';
import type { LoadJob, Phase, Slice, Totals } from './job.ts';
import { Recorder } from './recorder.ts';

/** The parts of autocannon's client that its type declarations leave out. */
interface Client extends EventEmitter {
  /** The client closes instead of sending once it has made this many requests. */
  responseMax: number;
  reqsMade: number;
  conn: Socket;
  /** Whether it connects to `socketPath`. */
  ipc: boolean;
  opts: { port: string; servername?: string; socketPath?: unknown };
}

interface ResponseHead {
  statusCode: number;
  shouldKeepAlive: boolean;
  headers: string[];
}

/** Follows one client's requests, and notices when autocannon's own bookkeeping has gone wrong. Returns what to call at the end. */
function follow(
  client: Client,
  visits: Visit[],
  recorder: Recorder,
  distrust: (what: string) => void,
): () => void {
  let current: { visit: Visit; request: Request; sentAt: number } | undefined;
  let replaced: typeof current;
  let lostConnection = false;
  let headAt = 0;
  let headers: Reply['headers'] | undefined;
  let body: BodyCollector | undefined;
  const fail = (request: typeof current, code: string): void => {
    if (request) recorder.fail(request.visit.name, code, undefined, request.sentAt, performance.now());
  };

  client.on('request', () => {
    // A timeout is announced only after the next request is sent; a closed connection never is.
    const unanswered = (replaced = current);
    if (unanswered) {
      queueMicrotask(() => {
        if (replaced !== unanswered) return;
        lostConnection = true;
        fail(unanswered, 'ECONNRESET');
      });
    }
    const visit = visits[client.reqsMade % visits.length] as Visit;
    current = { visit, request: recorder.samples.requestOf(visit), sentAt: performance.now() };
    recorder.start(visit.name);
  });
  client.on('timeout', () => {
    fail(replaced ?? current, 'ETIMEDOUT');
    if (!replaced) current = undefined;
    replaced = undefined;
  });
  client.on('connError', (error) => {
    lostConnection = true;
    fail(current, codeOf(error) ?? 'ECONNRESET');
    current = undefined;
  });
  client.on('headers', (head: ResponseHead) => {
    if (head.statusCode < 200) distrust('interim (1xx) replies');
    if (!head.shouldKeepAlive) distrust('a server that closes the connection after a reply');
    const request = current?.request;
    headAt = performance.now();
    headers = request?.keepHeaders
      ? head.headers.flatMap((name, index): Reply['headers'] =>
          index % 2 ? [] : [[name.toLowerCase(), head.headers[index + 1] ?? '']],
        )
      : undefined;
    body = request?.keepBody ? new BodyCollector() : undefined;
  });
  client.on('body', (chunk: Buffer) => body?.add(chunk));
  client.on('response', (status: number, _bytes: number, latencyMs: number) => {
    // It keeps the start time of a request that died with its connection, and gives it to the next.
    if (lostConnection) return distrust('a server that drops connections');
    if (!current) return distrust('replies that answer no request');
    const { visit, request } = current;
    const now = performance.now();
    const reply = headers && { headers, body: body?.finish() };
    const mismatch = visit.judge(status, reply);
    if (mismatch === undefined) {
      recorder.succeed(visit.name, status, now - latencyMs, now - latencyMs, now);
      recorder.firstByte(visit.name, latencyMs - (now - headAt));
    } else {
      recorder.fail(visit.name, mismatch, status, now - latencyMs, now);
      recorder.samples.add(visit, request, mismatch, status, reply);
    }
    current = undefined;
  });
  return () => current && recorder.leaveUnfinished(current.visit.name, current.sentAt, performance.now());
}

/** autocannon hands a socket's path to `connect` unread, so options can take its place. */
function aimInto(client: Client, addresses: Address[]): void {
  const { port, servername } = client.opts;
  const address = addresses.find((each) => networkOf(each) && 'port' in each && each.port === Number(port));
  if (!address) return;
  client.ipc = true;
  client.opts.socketPath = { servername, ...connectOptions(address, () => client.conn) };
}

function optionsFor(
  { endpoint, connections, share, timeoutMs }: LoadJob,
  visits: Visit[],
): autocannon.Options {
  const { addresses, tls } = endpoint;
  const urls = addresses.map(
    (address) => `${tls ? 'https' : 'http'}://${'path' in address ? 'localhost' : describeAddress(address)}`,
  );
  return {
    url: urls as unknown as string,
    socketPath: addresses.flatMap((address) => ('path' in address ? address.path : []))[0],
    connections: shareOf(connections, share),
    timeout: timeoutMs / 1000,
    // It looks for the end of a run only this often.
    sampleInt: 20,
    ...(tls && { servername: serverNameOf(endpoint), tlsOptions: { cert: tls.cert, key: tls.key } }),
    requests: visits.map((visit) => {
      const { method, path, authority, headers, body } = visit.request();
      return {
        method: method as autocannon.Request['method'],
        path,
        body,
        headers: { Host: authority, ...Object.fromEntries(headers) },
      };
    }),
  };
}

/** autocannon cannot pause, so each phase is a run of its own, with new connections. */
export async function autocannonEngine(job: LoadJob): Promise<Session> {
  const workload = new Workload(job.workload, job);
  const visits = workload.everyVisit();
  const { addresses } = job.endpoint;
  await Promise.all(addresses.map((address) => prepareToConnect(address, job.connections)));
  let instance: autocannon.Instance | undefined;
  let stopped = false;
  let endWarmUp: (() => void) | undefined;

  async function run(phase: Phase, sharedStart: number, onSlice: (slice: Slice) => void): Promise<Totals> {
    await reach(toLocalTime(sharedStart));
    const durationMs = totalDurationMs(phase.stages);
    const clients: Client[] = [];
    const endings: (() => void)[] = [];
    let recorder: Recorder | undefined;
    let timeUp: NodeJS.Timeout | undefined;
    let distrusted: string | undefined;
    const distrust = (what: string): void => {
      distrusted ??= what;
      instance?.stop();
    };
    // Begun with the first client, so that autocannon's own set-up is not counted as load.
    const begin = (): Recorder => {
      const startAt = performance.now();
      const begun = new Recorder({
        startAt,
        sliceMs: phase.sliceMs,
        names: workload.names,
        openLoop: false,
        logs: phase.logs,
        onSlice,
      });
      const drain = (): void => {
        begun.closeWindow(performance.now() - startAt);
        for (const client of clients) client.responseMax = client.reqsMade;
      };
      timeUp = setTimeout(drain, durationMs);
      endWarmUp = phase.name === 'warmup' ? drain : undefined;
      return begun;
    };
    const setupClient = (client: autocannon.Client): void => {
      aimInto(client as unknown as Client, addresses);
      clients.push(client as unknown as Client);
      endings.push(follow(client as unknown as Client, visits, (recorder ??= begin()), distrust));
    };
    await new Promise<void>((resolve, reject) => {
      const options = {
        ...optionsFor(job, visits),
        duration: (durationMs + job.timeoutMs) / 1000,
        setupClient,
      };
      instance = autocannon(options, (error: Error | null) => (error ? reject(error) : resolve()));
      if (stopped) instance.stop();
    }).finally(() => clearTimeout(timeUp));
    if (distrusted !== undefined || !recorder) throw new Error(autocannonRefusal(distrusted ?? 'this load'));
    for (const end of endings) end();
    return recorder.finish(performance.now());
  }

  const stop = (): void => {
    stopped = true;
    instance?.stop();
  };
  return { run, stop, endWarmUp: () => endWarmUp?.(), close: async () => stop() };
}
