// Why requests failed, and what to do about it.
import { describeTally } from '../../runners/record/counts.ts';
import type { Sample } from '../../runners/record/records.ts';
import type { Figures } from '../analysis/result.ts';
import { formatShare } from '../notation/numbers.ts';
import { isRateLimited, rateLimiterSentence, sampleLines, sampleSentence } from './samples.ts';

const REMEDIES: [RegExp, string][] = [
  [/^ECONNREFUSED|^ENOENT/, 'The connection was refused: check that the server listens on that address.'],
  [/^ENOTFOUND|^EAI_/, 'The host name does not resolve: check the URL.'],
  [
    /CERT|SELF_SIGNED|UNABLE_TO_(GET|VERIFY)/,
    'A certificate was not accepted: give --ca, or --cert and --key, or --insecure.',
  ],
  [
    /UNRECOGNIZED_NAME/,
    "The server does not know the name that it was asked for: give -H 'Host: NAME', or tls.servername.",
  ],
  [
    /^ERR_SSL|^EPROTO|^BAD_RESPONSE|^ERR_HTTP2/,
    'The server does not speak this protocol properly: check http against https, and --http2.',
  ],
  [
    /^ETIMEDOUT/,
    'Replies took longer than the timeout: lower the load, or raise --timeout. If they are streams, say `stream`.',
  ],
  [/^NO_EVENTS/, 'A stream ended before its first event: `loadgrid check` shows what came.'],
  [
    /^STREAM_ERROR/,
    'The server reported an error within a stream: look at its log. If such events are mere data, set stream.errors to ignore.',
  ],
  [/^UNKNOWN_ANY/, 'A check reads a message whose type is not known: add its file under proto.'],
  [
    /^REDIRECT_ELSEWHERE/,
    'Load never follows a redirect to another origin: point the target there, if it is yours.',
  ],
  [
    /^TOO_MANY_REDIRECTS/,
    'The redirects may go in a circle, as when a login is missing. Otherwise raise maxRedirects.',
  ],
  [
    /^REDIRECT_TO_LOGIN/,
    'Log in with once steps, which `loadgrid record` writes as you click. If the redirect is meant, list its status under expect.status.',
  ],
  [/^SCRIPT_/, '`loadgrid check` tries the script on each request.'],
  [/^NO_GRPC_STATUS|^UNIMPLEMENTED/, 'Check that the server speaks gRPC there, and has this method.'],
  [/^WS_/, 'The WebSocket closed or broke before the reply: `loadgrid check` shows how.'],
  [
    /^KEEPALIVE_RESET/,
    'The server closed kept-alive connections without saying so: if it always does, use --no-keep-alive.',
  ],
  [/^UNEXPECTED_STATUS/, 'If these statuses are intended, list them under expect.status.'],
  [
    /^UNEXPECTED_|^INVALID_JSON|^NOTHING_TO_CAPTURE|^UNDECODABLE/,
    'Replies did not match expect or capture: `loadgrid check` shows each request with its reply.',
  ],
  [
    /^(BODY|HEADERS)_TOO_LARGE/,
    'Replies are over the size limit: check the status only, or send smaller ones.',
  ],
];

export function remedyFor(error: string, samples: Sample[] = []): string {
  const isOfStream = (sample: Sample): boolean =>
    sample.error === error && sample.checks[0]?.subject === 'stream';
  if (error === 'ETIMEDOUT' && samples.some(isOfStream)) {
    return 'A stream fell silent for longer than the timeout: lower the load, or raise --timeout.';
  }
  return REMEDIES.find(([codes]) => codes.test(error))?.[1] ?? "Look at the server's log.";
}

const SAMPLES_SHOWN = 3;

export function describeFailures({ requests, errors, statuses, failureSamples = [] }: Figures): string {
  const [commonest = ''] = Object.keys(errors).toSorted((a, b) => (errors[b] ?? 0) - (errors[a] ?? 0));
  // Replies of a rate limiter are all alike, and expecting them would measure only the limiter.
  const isLimited = commonest === 'UNEXPECTED_STATUS' && (statuses[429] ?? 0) > requests.failed / 2;
  const remedy = isLimited ? rateLimiterSentence(failureSamples) : remedyFor(commonest, failureSamples);
  const samples = failureSamples
    .filter((sample) => !isLimited || !isRateLimited(sample))
    .slice(0, SAMPLES_SHOWN);
  const causes =
    describeTally(errors) + ('UNEXPECTED_STATUS' in errors ? `; statuses: ${describeTally(statuses)}` : '');
  if (requests.ok === 0) {
    const summary = `No request succeeded (${causes || 'none was answered'}). ${remedy}`;
    return [summary, ...samples.flatMap(sampleLines)].join('\n');
  }
  const examples = samples.map((sample) => ` ${sampleSentence(sample)}`);
  const share = formatShare(requests.failed / requests.scheduled);
  return `${share} of requests failed (${causes}); they count in neither throughput nor latency.${examples.join('')} ${remedy}`;
}
