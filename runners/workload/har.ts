// Reads the HTTP Archives that Chrome and Firefox save (HAR 1.2).
import { z } from 'zod';
import { InputError } from '../../targets/input/input-error.ts';
import { readText } from '../../targets/input/text-file.ts';
import { LIMITS } from '../limits.ts';
import { describeTally, mergeTallies } from '../record/counts.ts';
import { bodyOf, harRequest, type HarRequest, headersOf, pathOf } from './har-request.ts';
import { TOKEN } from './header-names.ts';
import type { StepSpec } from './spec.ts';

const archive = z.object({ log: z.object({ entries: z.array(z.unknown()) }) });
const harEntry = z.object({
  request: harRequest,
  response: z
    .object({
      status: z.number(),
      redirectURL: z.string().nullish(),
      headers: harRequest.shape.headers.catch([]),
    })
    .optional()
    .catch(undefined),
});

interface Entry {
  request?: HarRequest;
  url?: URL;
  /** Whether the reply sent the browser on to another origin. */
  leadsAway?: boolean;
}

function entryOf(written: unknown): Entry {
  const { request, response } = harEntry.safeParse(written).data ?? {};
  if (!request || !URL.canParse(request.url)) return { request };
  const url = new URL(request.url);
  const location =
    response?.redirectURL || response?.headers.find(({ name }) => /^location$/i.test(name))?.value;
  const isRedirect =
    Math.floor((response?.status ?? 0) / 100) === 3 && location && URL.canParse(location, url.href);
  return {
    request,
    url,
    leadsAway: Boolean(isRedirect) && new URL(location ?? '', url).origin !== url.origin,
  };
}

function readEntries(file: string, warn: (message: string) => void): Entry[] {
  const text = readText(file, { maxBytes: LIMITS.harBytes, warn });
  try {
    return archive.parse(JSON.parse(text)).log.entries.map(entryOf);
  } catch (error) {
    const cause = error instanceof z.ZodError ? 'it has no list log.entries' : 'it is not valid JSON';
    throw new InputError(
      `${file} is not a HAR file: ${cause}. Save it again from the browser's network panel.`,
    );
  }
}

/** Without an `origin`, that of the recorded page is taken: the first that did not send the browser on. */
export function readHar(
  file: string,
  origin: string | undefined,
  warn: (message: string) => void,
): StepSpec[] {
  const entries = readEntries(file, warn);
  const onTheWeb = entries.filter(({ url }) => url?.protocol.startsWith('http'));
  const wanted = origin ?? (onTheWeb.find(({ leadsAway }) => !leadsAway) ?? onTheWeb[0])?.url?.origin;
  const skipped: string[] = [];
  const steps = entries.flatMap(({ request, url }): StepSpec[] => {
    const skip = (reason: string): [] => (skipped.push(reason), []);
    if (!request) return skip('malformed entries');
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
    const headers = headersOf(request);
    const body = bodyOf(request, headers);
    if (body === null) return skip('bodies that were not saved');
    // The query stays out of the name, which is stored: it often holds a token.
    const name = `${method} ${url.pathname}`;
    const path = pathOf(request, url);
    return [
      {
        name,
        method,
        path,
        headers,
        body,
        expect: { headers: [], json: [] },
        captures: [],
        thinkMs: 0,
        isRecorded: true,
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
