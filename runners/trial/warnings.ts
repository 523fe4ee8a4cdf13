// Doubts about a single trial. Each names its cause and its remedy.
import type { Target } from '../../targets/target.ts';
import type { Secrets } from '../experiment/secrets.ts';
import { maskSecretFields } from '../record/secret-names.ts';
import { areAllRedirects, sum } from '../record/counts.ts';
import type { IntervalRecord, LoadRecord, Measurement, Warning } from '../record/records.ts';
import type { StepSpec, WorkloadSpec } from '../workload/spec.ts';

/** Errors that come from this machine's limits, and say nothing about the server. */
const GENERATOR_FAULTS: Record<string, string> = {
  EMFILE: 'ran out of file descriptors. Raise `ulimit -n`, or use fewer connections',
  ENFILE: "ran out of the system's file descriptors. Raise fs.file-max, or use fewer connections",
  EADDRNOTAVAIL:
    'found no local port or address to connect from. Keep connections alive, lower the load, or widen net.ipv4.ip_local_port_range',
  ENOBUFS: 'ran out of socket buffers. Use fewer connections',
};

/** Of a trial's time. This much already shows in a p99. */
const NOTABLE_THROTTLING = 0.005;

export function generatorFault({ errors }: Measurement): string | undefined {
  const code = Object.keys(GENERATOR_FAULTS).find((candidate) => candidate in errors);
  return code && `The load generator, not the server, ${GENERATOR_FAULTS[code]} (${code}).`;
}

function generatorBound({ generators }: Measurement): Warning | undefined {
  const bound = generators.filter((generator) => generator.generatorBound);
  const [first] = bound;
  if (!first) return undefined;
  const who = generators.length > 1 ? ` (${bound.map(({ name }) => name).join(', ')})` : '';
  const symptom = first.sendLagMs
    ? 'fell behind its schedule, so latency includes its own delay'
    : 'was busy over 90% of the time, so the server may be faster than shown';
  return {
    code: 'generator-bound',
    message: `The load generator${who} ${symptom}. Add --workers or --agents, or lower the load.`,
  };
}

export const NEVER_LEVELLED: Warning = {
  code: 'warmup-too-short',
  message:
    'Throughput had not levelled off when the automatic warm-up reached its cap. Raise load.maxWarmup.',
};

/** Compares the last third of a trial with the first. Both speed and latency must have improved. */
function stillWarming(timeline: IntervalRecord[], load: LoadRecord): Warning | undefined {
  const inWindow = timeline.filter(({ endMs }) => endMs <= load.durationMs);
  const length = Math.floor(inWindow.length / 3);
  if (length === 0 || load.stages || load.requests || load.maxWarmupMs) return undefined;
  const [early, late] = [inWindow.slice(0, length), inWindow.slice(-length)].map((part) => {
    const ok = sum(part.map((interval) => interval.ok));
    return { ok, latencyMs: sum(part.map((interval) => interval.ok * (interval.p50Ms ?? 0))) / ok };
  });
  if (!early || !late) return undefined;
  const faster =
    load.model === 'closed'
      ? late.ok > 1.15 * early.ok &&
        late.ok - early.ok > 2 * Math.sqrt(early.ok) &&
        !(late.latencyMs > 0.95 * early.latencyMs)
      : early.ok >= 10 && early.latencyMs > 1.5 * late.latencyMs + 0.5;
  const message =
    'The server was still speeding up at the end of the trial, so the warm-up was too short. Raise --warmup.';
  return faster ? { code: 'warmup-too-short', message } : undefined;
}

function fewerThanAsked({ requests }: Measurement, load: LoadRecord): Warning | undefined {
  if (load.requests === undefined || requests.scheduled >= load.requests) return undefined;
  return {
    code: 'out-of-time',
    message: `Time ran out before all ${load.requests} requests were sent. Raise --duration.`,
  };
}

export function trialWarnings(
  measurement: Measurement,
  timeline: IntervalRecord[],
  load: LoadRecord,
  hasEvents: boolean,
): Warning[] {
  return [
    generatorBound(measurement),
    hasEvents ? undefined : stillWarming(timeline, load),
    fewerThanAsked(measurement, load),
  ].flatMap((warning) => warning ?? []);
}

/** A quota that the allowed cores cannot reach holds nothing back. */
export function sharedQuota(quotaCores: number | undefined, cores: number): Warning[] {
  if (quotaCores === undefined || quotaCores >= cores) return [];
  const message = `Server and load generator share a CPU quota of ${Number(quotaCores.toFixed(2))} of ${cores} cores, so each takes from the other. Raise the container's limit.`;
  return [{ code: 'cpu-quota', message }];
}

export function throttling(throttledMs: number, seconds: number): Warning[] {
  const message =
    "The CPU quota ran out during a trial, which stops every process in the container for a while. Latency includes those stops. Raise the container's limit, or lower the load.";
  return throttledMs > NOTABLE_THROTTLING * 1000 * seconds ? [{ code: 'throttled', message }] : [];
}

export function isUnawareOfRedirects({ expect, captures }: StepSpec): boolean {
  return !expect.statuses && expect.headers.length + captures.length === 0;
}

/** A redirect is taken as meant when its status is listed, it is captured from, or a further step follows it. */
export function onlyRedirects({ byRequest }: Measurement, { entries }: WorkloadSpec): Warning[] {
  const unaware = entries.flatMap(({ steps }) => steps.slice(-1)).filter(isUnawareOfRedirects);
  const names = byRequest.flatMap(({ name, statuses }) =>
    areAllRedirects(statuses) && unaware.some((step) => step.name === name) ? name : [],
  );
  const message = `Every reply to ${names.slice(0, 3).join(', ')}${names.length > 3 ? ' and others' : ''} was a redirect, as to a login page, so only the redirect was measured. Log in with once, follow it with -L, or list its status under expect.status.`;
  return names.length > 0 ? [{ code: 'only-redirects', message }] : [];
}

export function ignoredInUnits(lines: string[]): Warning[] {
  return lines.length > 0
    ? [{ code: 'unit-ignored', message: ['As systemd does, this was passed over:', ...lines].join('\n') }]
    : [];
}

export function passedUnitLimits(directives: string[]): Warning[] {
  const message = `The unit was started more often than ${directives.join(' and ')} allows. systemd would have stopped serving, so these figures do not hold there. Raise the limit in the unit, or lower the load.`;
  return directives.length > 0 ? [{ code: 'unit-limit', message }] : [];
}

export function refusalWarnings(target: Target | undefined, secrets: Secrets): Warning[] {
  return (target?.refusals() ?? []).map((text) => ({
    code: 'sandbox-refused',
    message: maskSecretFields(secrets.scrub(text)),
  }));
}
