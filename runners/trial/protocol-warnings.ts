// Doubts that only streams, WebSockets, scripts and a sandbox's sockets give rise to.
import { decodeHistogram } from '../record/histogram.ts';
import type { LoadRecord, Measurement, Warning } from '../record/records.ts';
import type { WorkloadSpec } from '../workload/spec.ts';

/** In a closed loop, of each request's latency; at a fixed rate, of the trial's time. */
const NOTABLE_SCRIPT_SHARE = 0.5;
/** Of the requests. With fewer, the 99th percentile is untouched. */
const NOTABLE_WAIT_SHARE = 0.01;

function isScriptBound({ timings, latency, seconds }: Measurement, { model }: LoadRecord): boolean {
  if (timings?.script === undefined) return false;
  const [script, requests] = [decodeHistogram(timings.script), decodeHistogram(latency)];
  const wholeUs = model === 'closed' ? requests.mean * requests.totalCount : 1e6 * seconds;
  return wholeUs > 0 && script.mean * script.totalCount > NOTABLE_SCRIPT_SHARE * wholeUs;
}

export function protocolWarnings(
  measurement: Measurement,
  load: LoadRecord,
  { entries }: WorkloadSpec,
): Warning[] {
  const { openStreams = 0, unprompted = 0, socketWaits = 0 } = measurement.counters ?? {};
  const takesAnyMessage = entries.some(({ steps }) => steps.some(({ message }) => message && !message.reply));
  const doubts: [applies: boolean, code: string, message: string][] = [
    [
      openStreams > 0,
      'endless-stream',
      'Streams were still sending when the time was up, and count as unfinished. End them on purpose, with stream: { events: N } or { duration: 2s }.',
    ],
    [
      unprompted > 0 && takesAnyMessage,
      'unprompted-messages',
      'The server sends messages unasked. One that comes before a reply is taken for it, which shortens the round trip. Say what a reply looks like, with `reply`.',
    ],
    [
      isScriptBound(measurement, load),
      'script-bound',
      'The script takes much of the time. That is left out of latency, but holds the load back, so the server may be faster than shown. Raise --connections or --workers, or do less in the script.',
    ],
    [
      socketWaits > load.connections && socketWaits > NOTABLE_WAIT_SHARE * measurement.requests.started,
      'sandbox-bound',
      'The load opens connections faster than the sandbox hands out sockets. The wait is in the latency, so the server may be faster than shown. Keep connections alive, or use --no-sandbox.',
    ],
  ];
  return doubts.flatMap(([applies, code, message]) => (applies ? { code, message } : []));
}
