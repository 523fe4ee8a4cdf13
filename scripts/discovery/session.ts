// Talks to the server as the experiment later will: only what is kept as a `once` step leaves cookies and values.
import { randomInt } from 'node:crypto';
import { request, type IncomingMessage, type RequestOptions } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { LOGIN_PAGE } from '../../runners/trial/login-redirect.ts';
import { cookiesSetBy, lastingPairs, nameOf } from '../../runners/workload/cookies.ts';
import { compilePath } from '../../runners/workload/path.ts';
import { bodyText, headerValue } from '../../runners/workload/reply.ts';
import { compileHeader, compileText, compileValue, type Scope } from '../../runners/workload/template.ts';
import { SAMPLE_UPLOAD_BYTES, sampleFile } from '../../targets/input/sample-files.ts';
import { MEBIBYTE } from '../../targets/input/text-file.ts';
import { describeAddress } from '../../targets/sockets/address.ts';
import { connectTo, type TcpAddress } from '../../targets/sockets/reaching.ts';
import { jsonIn, type Capture } from '../captures/capture.ts';
import { harmOf } from './harm.ts';
import { isLoginPage } from './page.ts';
import type { Route } from './route.ts';

/** As the experiment's file has it. */
export interface Step {
  name?: string;
  method?: string;
  /** Each has cookies of its own. */
  user?: string;
  path: string;
  headers?: Record<string, string>;
  json?: unknown;
  form?: Record<string, string>;
  multipart?: Record<string, string | { sample: string }>;
  repeat?: number;
  expect?: { status?: string; json?: object };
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
  /** Of a redirect: to a login page, or to another host. */
  isToLogin?: boolean;
  leadsAway?: boolean;
  ms: number;
  setCookies: string[];
}

export interface Server {
  address: TcpAddress;
  signal: AbortSignal;
  isSandboxed: boolean;
}

/** Stands around each request. It gives nothing for one that must not be sent, or whose reply must not be used. */
export type Watch = (
  method: string,
  path: string,
  send: () => Promise<Answer>,
) => Promise<Answer | undefined>;

export const MOST_REQUESTS = 6000;
export const MOST_MS = 60_000;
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

export function methodOf({ method, json, form, multipart }: Step): string {
  return method ?? ((json ?? form ?? multipart) === undefined ? 'GET' : 'POST');
}

async function encoded(
  { json, form, multipart }: Step,
  scope: Scope,
): Promise<[type: string, body: string | Buffer] | []> {
  if (json !== undefined) return ['application/json', JSON.stringify(compileValue(json)(scope))];
  if (!form && !multipart) return [];
  const fields = form ? new URLSearchParams() : new FormData();
  for (const [name, value] of Object.entries({ ...form, ...multipart })) {
    if (typeof value === 'string') fields.append(name, compileText(value)(scope));
    else {
      const { type, bytes } = sampleFile(value.sample, SAMPLE_UPLOAD_BYTES);
      (fields as FormData).append(name, new Blob([bytes], { type }), `sample.${value.sample}`);
    }
  }
  const message = new Response(fields);
  return [
    message.headers.get('content-type')?.replace(/;charset.*/, '') ?? '',
    Buffer.from(await message.arrayBuffer()),
  ];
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
  #setCookies: { user?: string; cookie: string }[] = [];
  /** Those that show a guest little but a login. None are kept once we are in. */
  #loginPages: Set<string> | undefined = new Set();
  #sent = 0;

  constructor(server: Server, watch: Watch) {
    this.#server = server;
    this.#watch = watch;
  }

  get isSandboxed(): boolean {
    return this.#server.isSandboxed;
  }

  harmOf(route: Route): ReturnType<typeof harmOf> {
    return harmOf(route, this.isSandboxed);
  }

  #cookiesOf(wanted?: string): string[] {
    return this.#setCookies.flatMap(({ user, cookie }) => (user === wanted ? cookie : []));
  }

  get hasCookies(): boolean {
    return this.#cookiesOf().length > 0;
  }

  hasCookie(name: string): boolean {
    return this.#cookiesOf().some((cookie) => nameOf(cookie) === name);
  }

  markLoggedIn(): void {
    this.#loginPages = undefined;
  }

  /** Makes that user's steps and cookies those of all requests. */
  adopt(name: string): void {
    for (const each of [...this.once, ...this.#setCookies]) if (each.user === name) delete each.user;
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

  /** A template with `${port}` for the server's own, which the next server will not have. */
  withAnyPort(template: string): string {
    const own = new RegExp(String.raw`(?<=(127\.0\.0\.1|localhost):)${this.#server.address.port}\b`, 'g');
    return template.replace(own, () => '${port}');
  }

  /** `seq` counts the runs of a step that repeats. */
  async send(step: Step, seq = 1): Promise<Answer> {
    const { port } = this.#server.address;
    const method = methodOf(step);
    if (this.#sent++ >= MOST_REQUESTS || performance.now() > this.#endsAt) throw new BudgetSpent();
    const scope = (name: string): unknown =>
      ({ seq, port, random: randomInt(2 ** 30, 2 ** 31) })[name] ?? this.#values.get(name);
    const path = compilePath(step.path, { isKnob: () => false })(scope);
    const [type, body] = await encoded(step, scope);
    const written = Object.entries({ ...this.headers, ...step.headers });
    const stated = Object.fromEntries(written.map(([name, value]) => [name, compileHeader(value)(scope)]));
    const cookies = [stated.Cookie ?? [], lastingPairs(this.#cookiesOf(step.user))].flat();
    const headers = {
      ...(type && { 'Content-Type': type }),
      ...stated,
      ...(cookies.length > 0 && { Cookie: cookies.join('; ') }),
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

  async #exchange(
    answer: Answer,
    options: RequestOptions,
    body: string | Buffer | undefined,
  ): Promise<Answer> {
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
    const [to = '', from = ''] = [answer.location, answer.path].map((each) => each?.split('?')[0]);
    if (isOk(answer) && isLoginPage(answer)) this.#loginPages?.add(from);
    const isLogin = (path: string): boolean =>
      LOGIN_PAGE.test(path) || (this.#loginPages?.has(path) ?? false);
    answer.isToLogin = isLogin(to) && !isLogin(from);
    answer.leadsAway = location !== undefined && answer.location === undefined;
    answer.setCookies = cookiesSetBy({ headers }, '').map(([cookie]) => cookie);
  }

  /** Sends it, and makes it a once step. */
  async keep(step: Step, seq = 1): Promise<Answer> {
    const answer = await this.send(step, seq);
    if (!this.once.includes(step)) this.once.push(step);
    this.#setCookies.push(...answer.setCookies.map((cookie) => ({ user: step.user, cookie })));
    return answer;
  }

  /** It has had its effect on this server, but a fresh one does without. */
  drop(step: Step): void {
    this.once = this.once.filter((each) => each !== step);
  }

  #freeName(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.#values.has(name); number++) name = wanted + number;
    return name;
  }

  /** The reference to a capture that has this value already. */
  referenceTo(value: unknown): string | undefined {
    const names = this.once.flatMap(({ capture = {} }) => Object.keys(capture));
    const name = names.find((each) => this.#values.get(each) === value);
    return name && `\${${name}}`;
  }

  /** Has the step that got this answer capture a value, as a once step. Returns the reference to it. */
  capture({ step }: Answer, wanted: string, capture: Capture, value: unknown): string {
    const lastWrite = this.once.findLastIndex((each) => methodOf(each) !== 'GET');
    const source =
      this.once.find((each) => each === step) ??
      this.once.slice(lastWrite + 1).find(({ path, user }) => path === step.path && user === step.user) ??
      ({
        path: step.path,
        ...(step.user && { user: step.user }),
        ...(step.headers && { headers: step.headers }),
        ...(step.json !== undefined && { json: step.json }),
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
