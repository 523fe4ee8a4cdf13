// Reads the HTTP Archives that Chrome and Firefox save (HAR 1.2).
import { z } from 'zod';
import { InputError } from '../../targets/input/input-error.ts';
import { readText } from '../../targets/input/text-file.ts';
import { LIMITS } from '../experiment/limits.ts';
import { describeTally, mergeTallies } from '../record/counts.ts';
import { TOKEN, type BodySpec, type StepSpec } from './spec.ts';
import { escapeTemplate } from './template.ts';

/** Headers of one hop (RFC 9110 section 7.6.1), and those that the engine writes itself. */
const CONNECTION_HEADERS =
  /^(connection|keep-alive|proxy-(connection|authorization)|te|trailer|transfer-encoding|upgrade|content-length)$/i;

export function isConnectionHeader(name: string): boolean {
  return CONNECTION_HEADERS.test(name);
}

const pairs = z.array(
  z.object({ name: z.string(), value: z.string().default(''), fileName: z.string().optional() }),
);
const harRequest = z.object({
  method: z.string(),
  url: z.string(),
  headers: pairs.default([]),
  bodySize: z.number().nullish(),
  postData: z
    .object({
      mimeType: z.string().default(''),
      text: z.string().optional(),
      encoding: z.string().optional(),
      params: pairs.optional(),
    })
    .nullish(),
});
const archive = z.object({ log: z.object({ entries: z.array(z.object({ request: harRequest })) }) });
type HarRequest = z.infer<typeof harRequest>;

/** Null when the request had a body that the browser did not save. */
function bodyOf({ postData, bodySize }: HarRequest): BodySpec | undefined | null {
  if (postData?.text) {
    const bytes = Buffer.from(postData.text, postData.encoding === 'base64' ? 'base64' : 'utf8');
    return { kind: 'binary', base64: bytes.toString('base64') };
  }
  if (!postData?.params?.length) return (bodySize ?? 0) > 0 ? null : undefined;
  if (postData.params.some(({ fileName }) => fileName !== undefined)) return null;
  const fields = postData.params.map(({ name, value }): [string, string] => [
    escapeTemplate(name),
    escapeTemplate(value),
  ]);
  return postData.mimeType.startsWith('multipart/')
    ? { kind: 'multipart', parts: fields.map(([name, text]) => ({ name, text })) }
    : { kind: 'form', fields };
}

function headersOf({ headers, postData }: HarRequest): StepSpec['headers'] {
  const listed = headers.flatMap(({ name, value }) =>
    /^connection$/i.test(name) ? value.toLowerCase().split(/\s*,\s*/) : [],
  );
  const kept = new Map<string, [string, string]>();
  for (const { name, value } of headers) {
    const key = name.toLowerCase();
    // Pseudo-headers begin with a colon, which no token does.
    if (!TOKEN.test(name) || isConnectionHeader(name) || key === 'host' || listed.includes(key)) continue;
    const earlier = kept.get(key)?.[1];
    kept.set(key, [
      name,
      (earlier === undefined ? '' : earlier + (key === 'cookie' ? '; ' : ', ')) + escapeTemplate(value),
    ]);
  }
  if (postData?.mimeType && !kept.has('content-type')) {
    kept.set('content-type', ['Content-Type', escapeTemplate(postData.mimeType)]);
  }
  return [...kept.values()];
}

function readRequests(file: string, warn: (message: string) => void): HarRequest[] {
  const text = readText(file, { maxBytes: LIMITS.harBytes, warn });
  try {
    return archive.parse(JSON.parse(text)).log.entries.map(({ request }) => request);
  } catch (error) {
    const cause =
      error instanceof z.ZodError
        ? `${error.issues[0]?.path.join('.')} is missing or wrong`
        : 'it is not valid JSON';
    throw new InputError(
      `${file} is not a HAR file: ${cause}. Save it again from the browser's network panel.`,
    );
  }
}

/** Without an `origin`, that of the first web request is taken: it is the page that was recorded. */
export function readHar(
  file: string,
  origin: string | undefined,
  warn: (message: string) => void,
): StepSpec[] {
  const requests = readRequests(file, warn).map((request) => ({
    request,
    url: URL.canParse(request.url) ? new URL(request.url) : undefined,
  }));
  const wanted = origin ?? requests.find(({ url }) => url?.protocol.startsWith('http'))?.url?.origin;
  const skipped: string[] = [];
  const steps = requests.flatMap(({ request, url }): StepSpec[] => {
    const skip = (reason: string): [] => (skipped.push(reason), []);
    if (!url?.protocol.startsWith('http')) return skip(url ? `${url.protocol} URLs` : 'unreadable URLs');
    if (url.origin !== wanted) return skip(url.origin);
    const method = request.method.toUpperCase();
    if (
      method === 'CONNECT' ||
      !TOKEN.test(method) ||
      request.headers.some(({ name }) => /^upgrade$/i.test(name))
    ) {
      return skip('protocol upgrades');
    }
    const body = bodyOf(request);
    if (body === null) return skip('bodies that were not saved');
    // The query stays out of the name, which is stored: it often holds a token.
    const name = `${method} ${url.pathname}`;
    const path = escapeTemplate(url.pathname + url.search);
    return [
      {
        name,
        method,
        path,
        headers: headersOf(request),
        body,
        expect: { headers: [], json: [] },
        captures: [],
        thinkMs: 0,
      },
    ];
  });
  const reasons = describeTally(mergeTallies(skipped.map((reason) => ({ [reason]: 1 }))));
  if (steps.length === 0) {
    throw new InputError(
      `${file} holds no request to ${wanted ?? 'a web server'}${reasons && ` (skipped: ${reasons})`}. Name the recorded origin with --har-origin.`,
    );
  }
  if (skipped.length > 0) warn(`${file}: using ${steps.length} requests to ${wanted}; skipped ${reasons}.`);
  return steps;
}
