// One request that went through the proxy, with its reply.
import { headerValue } from '../../runners/workload/reply.ts';

export type Headers = [name: string, value: string][];

export interface Part {
  name: string;
  /** Text, unless it is a file. */
  content: string | Buffer;
  filename?: string;
  type?: string;
}

export interface Exchange {
  /** Counts replies as they begin, so a request comes after every reply that it could have used. */
  index: number;
  method: string;
  /** With its query. */
  path: string;
  headers: Headers;
  /** Absent when it was over the size limit. */
  body: Buffer | undefined;
  /** Of a multipart body. */
  parts?: Part[];
  status: number;
  replyHeaders: Headers;
  /** Of the reply. Empty unless it is text, and no static file. */
  text: string;
}

export function placeOf({ path }: Pick<Exchange, 'path'>): string {
  return path.replace(/\?.*/s, '');
}

export function replyType({ replyHeaders }: Exchange): string {
  return headerValue(replyHeaders, 'content-type') ?? '';
}

export function isRedirect({ status }: Exchange): boolean {
  return status >= 300 && status < 400;
}

export function cookiesSent({ headers }: Pick<Exchange, 'headers'>): string[] {
  return (headerValue(headers, 'cookie') ?? '').split(/;\s*/).filter(Boolean);
}

const STATIC_DESTINATION = /^(script|style|image|font|manifest|audio|video|track|\w*worker|\w+worklet)$/;
const STATIC_TYPE = /^(image|font|audio|video)\/|^\w+\/(x-)?(css|javascript|wasm|font|manifest\+json)/i;
const STATIC_PATH =
  /\.([cm]?js|css|map|ico|png|jpe?g|gif|svg|webp|avif|woff2?|[ot]tf|webmanifest)$|^\/\.well-known\/appspecific\//i;

/** A static file, or what a browser asks for of its own accord. */
export function isAsset(exchange: Exchange): boolean {
  const { method, headers } = exchange;
  if (method !== 'GET' && method !== 'HEAD') return method === 'OPTIONS';
  return (
    STATIC_DESTINATION.test(headerValue(headers, 'sec-fetch-dest') ?? '') ||
    STATIC_TYPE.test(replyType(exchange)) ||
    (STATIC_PATH.test(placeOf(exchange)) && (exchange.status >= 400 || !/html/.test(replyType(exchange))))
  );
}
