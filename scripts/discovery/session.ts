// Talks to the server as the experiment later will: only what is kept as a `once` step leaves cookies and values.
import { request, type IncomingMessage, type RequestOptions } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { cookiesSetBy, lastingPairs, nameOf } from '../../runners/workload/cookies.ts';
import { compilePath } from '../../runners/workload/path.ts';
import { bodyText, headerValue } from '../../runners/workload/reply.ts';
import { compileHeader, compileText, compileValue } from '../../runners/workload/template.ts';
import { MEBIBYTE } from '../../targets/input/text-file.ts';
import { describeAddress } from '../../targets/sockets/address.ts';
import { connectTo, type TcpAddress } from '../../targets/sockets/reaching.ts';
import { jsonIn, type Capture } from '../captures/capture.ts';

/** As the experiment's file has it. */
export interface Step {
  name?: string;
  method?: string;
  /** Any name but the default gets no cookies. */
  user?: string;
  path: string;
  headers?: Record<string, string>;
  json?: unknown;
  form?: Record<string, string>;
  repeat?: number;
  expect?: { status: string };
  capture?: Record<string, Capture>;
}

export interface Answer {
  step: Step;
  /** As it was sent. */
  path: string;
  /** Zero when no whole reply came. */
  status: number;
  type: string;
  text: string;
  json: unknown;
  /** Of a redirect that stays on the server. */
  location?: string;
  ms: number;
  setCookies: string[];
}

export interface Server {
  address: TcpAddress;
  signal: AbortSignal;
}

/** Stands around each request. It gives nothing for one that must not be sent, or whose reply must not be used. */
export type Watch = (
  method: string,
  path: string,
  send: () => Promise<Answer>,
) => Promise<Answer | undefined>;

export const MOST_REQUESTS = 2000;
export const MOST_MS = 120_000;
/** The first request to a route may compile its templates. */
const TIMEOUT_MS = 5000;
const MOST_BYTES = 16 * MEBIBYTE;

export class BudgetSpent extends Error {}

export function isOk({ status }: Answer): boolean {
  return status >= 200 && status < 300;
}

export function isRedirect({ status }: Answer): boolean {
  return [301, 302, 303, 307, 308].includes(status);
}

export function methodOf({ method, json, form }: Step): string {
  return method ?? (json === undefined && form === undefined ? 'GET' : 'POST');
}

async function bodyOf(response: IncomingMessage): Promise<Buffer | undefined> {
  if (response.headers['content-type']?.includes('event-stream')) return undefined;
  const pieces: Buffer[] = [];
  let bytes = 0;
  for await (const piece of response as AsyncIterable<Buffer>) {
    if ((bytes += piece.length) > MOST_BYTES) return undefined;
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

export class Session {
  once: Step[] = [];
  /** For every request. */
  headers: Record<string, string> = {};
  isLimited = false;
  readonly #server: Server;
  readonly #watch: Watch;
  readonly #endsAt = performance.now() + MOST_MS;
  #values = new Map<string, unknown>();
  #setCookies: string[] = [];
  #sent = 0;

  constructor(server: Server, watch: Watch) {
    this.#server = server;
    this.#watch = watch;
  }

  get hasCookies(): boolean {
    return this.#setCookies.length > 0;
  }

  hasCookie(name: string): boolean {
    return this.#setCookies.some((cookie) => nameOf(cookie) === name);
  }

  /** The path that a link on the page at `from` leads to, if it stays on the server. */
  pathOf(link: string, from: string): string | undefined {
    const { port } = this.#server.address;
    const base = `http://127.0.0.1:${port}${from}`;
    const url = URL.canParse(link, base) ? new URL(link, base) : undefined;
    const isOwn =
      url && new RegExp(String.raw`^http://(127\.0\.0\.1|localhost|\[::1]):${port}$`).test(url.origin);
    return isOwn ? url.pathname + url.search : undefined;
  }

  /** `seq` counts the runs of a step that repeats. */
  async send(step: Step, seq = 1): Promise<Answer> {
    const { port } = this.#server.address;
    const method = methodOf(step);
    if (this.#sent++ >= MOST_REQUESTS || performance.now() > this.#endsAt) throw new BudgetSpent();
    if (method === 'DELETE') throw new Error(`${method} must not be sent.`);
    const scope = (name: string): unknown => ({ seq, port })[name] ?? this.#values.get(name);
    const path = compilePath(step.path, { isKnob: () => false })(scope);
    const fields = Object.entries(step.form ?? {}).map(([name, value]) => [name, compileText(value)(scope)]);
    const [type, body] = step.form
      ? ['application/x-www-form-urlencoded', new URLSearchParams(fields as [string, string][]).toString()]
      : step.json === undefined
        ? []
        : ['application/json', JSON.stringify(compileValue(step.json)(scope))];
    const stated = Object.entries({ ...this.headers, ...step.headers });
    const headers = {
      ...(type && { 'Content-Type': type }),
      ...(this.hasCookies &&
        step.user === undefined && { Cookie: lastingPairs(this.#setCookies).join('; ') }),
      ...Object.fromEntries(stated.map(([name, value]) => [name, compileHeader(value)(scope)])),
    };
    const answer: Answer = {
      step,
      path,
      status: 0,
      type: '',
      text: '',
      json: undefined,
      ms: 0,
      setCookies: [],
    };
    const send = (): Promise<Answer> => this.#exchange({ ...answer }, { method, path, headers }, body);
    return (await this.#watch(method, path, send)) ?? answer;
  }

  async #exchange(answer: Answer, options: RequestOptions, body: string | undefined): Promise<Answer> {
    const { address, signal } = this.#server;
    const headers = { Host: describeAddress(address), ...options.headers };
    const began = performance.now();
    let outgoing: ReturnType<typeof request> | undefined;
    const timer = setTimeout(() => outgoing?.destroy(new Error('No reply')), TIMEOUT_MS);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        outgoing = request(
          { ...options, headers, signal, createConnection: () => connectTo(address) },
          resolve,
        );
        outgoing.on('error', reject).end(body);
      });
      answer.type = response.headers['content-type'] ?? '';
      this.#read(answer, response, await bodyOf(response));
    } catch {
      // It has no status, which says enough.
    } finally {
      clearTimeout(timer);
      outgoing?.destroy();
    }
    signal.throwIfAborted();
    this.isLimited ||= answer.status === 429;
    return { ...answer, ms: performance.now() - began };
  }

  #read(answer: Answer, response: IncomingMessage, body: Buffer | undefined): void {
    if (!body) return;
    const headers = Object.entries(response.headersDistinct).flatMap(([name, values = []]) =>
      values.map((value): [string, string] => [name, value]),
    );
    const decoded = bodyText({ headers, body });
    const location = headerValue(headers, 'location');
    answer.status = response.statusCode ?? 0;
    answer.text = 'text' in decoded ? decoded.text : '';
    answer.json = jsonIn(answer.text);
    answer.location = location === undefined ? undefined : this.pathOf(location, answer.path);
    answer.setCookies = cookiesSetBy({ headers }, '').map(([cookie]) => cookie);
  }

  /** Sends it, and makes it a once step. */
  async keep(step: Step, seq = 1): Promise<Answer> {
    const answer = await this.send(step, seq);
    if (!this.once.includes(step)) this.once.push(step);
    this.#setCookies.push(...answer.setCookies);
    return answer;
  }

  #freeName(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.#values.has(name); number++) name = wanted + number;
    return name;
  }

  /** Has the step that got this answer capture a value, as a once step. Returns the reference to it. */
  capture({ step }: Answer, wanted: string, capture: Capture, value: unknown): string {
    const lastWrite = this.once.findLastIndex((each) => methodOf(each) !== 'GET');
    const source =
      this.once.find((each) => each === step) ??
      this.once.slice(lastWrite + 1).find(({ path }) => path === step.path) ??
      ({
        path: step.path,
        ...(step.user && { user: step.user }),
        ...(step.headers && { headers: step.headers }),
      } as Step);
    if (!this.once.includes(source)) this.once.push(source);
    const known = Object.entries(source.capture ?? {}).find(([, each]) => isDeepStrictEqual(each, capture));
    const name = known?.[0] ?? this.#freeName(wanted);
    source.capture = { ...source.capture, [name]: capture };
    this.#values.set(name, value);
    return `\${${name}}`;
  }

  /** Forgets what `work` kept, unless it succeeds. */
  async attempt(work: () => Promise<boolean>): Promise<boolean> {
    const captures = this.once.map((step) => [step, step.capture] as const);
    const [headers, values, setCookies] = [{ ...this.headers }, new Map(this.#values), [...this.#setCookies]];
    let hasSucceeded = false;
    try {
      return (hasSucceeded = await work());
    } finally {
      if (!hasSucceeded) {
        this.once = captures.map(([step, capture]) => Object.assign(step, { capture }));
        [this.headers, this.#values, this.#setCookies] = [headers, values, setCookies];
      }
    }
  }
}
