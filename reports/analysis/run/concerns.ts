// What may make a cell's figures mislead.
import { lostRequests, sum } from '../../../runners/record/counts.ts';
import type { TrialRecord, Warning } from '../../../runners/record/records.ts';
import { groupBy } from '../../statistics/groups.ts';
import type { Concern } from '../concern.ts';
import type { Figures } from '../result.ts';
import type { Capacity } from './capacity.ts';
import { unansweredCount } from './figures.ts';

function failures(summary: Figures, trials: TrialRecord[]): Concern[] {
  const { requests } = summary;
  if (requests.ok === 0) return [{ code: 'no-successes', summary }];
  const lostToEvents = sum(trials.flatMap(({ events }) => events.map(({ lost }) => lost)));
  return requests.failed > 0
    ? [{ code: 'failures', summary, areAllOfEvents: lostToEvents === lostRequests(requests) }]
    : [];
}

function hiddenTail(summary: Figures): Concern[] {
  return summary.requests.ok > 0 && unansweredCount(summary) > 0 ? [{ code: 'tail-hidden', summary }] : [];
}

/** Latency from the due time is true either way; this says where the time went. */
function queueing({ latencyMs, wireLatencyMs, sendLagMs }: Figures): Concern[] {
  return latencyMs && wireLatencyMs && latencyMs.p50 >= 2 * wireLatencyMs.p50 + (sendLagMs?.p90 ?? 0) + 5
    ? [{ code: 'queueing' }]
    : [];
}

function trialFaults(trials: TrialRecord[]): Concern[] {
  const faulty = groupBy(
    trials.filter(({ status }) => status !== 'complete'),
    ({ status, error }) => `${status} ${error}`,
  );
  return [...faulty.values()].map((group) => {
    const { status, error = '', sharing } = group[0] as TrialRecord;
    const isSetAside = sharing?.turns && sharing.mode === 'apart';
    const code = status === 'failed' ? 'trial-failed' : isSetAside ? 'round-set-aside' : 'trial-incomplete';
    return { code, error, rounds: group.map(({ round }) => round) };
  });
}

/** `counted` are the trials that the summary is made of. */
export function cellConcerns(trials: TrialRecord[], counted: TrialRecord[], summary: Figures): Concern[] {
  const idle = trials.find(({ notApplied }) => notApplied.length > 0);
  return [
    ...trialFaults(trials),
    ...(counted.length > 0
      ? [...failures(summary, counted), ...hiddenTail(summary), ...queueing(summary)]
      : []),
    ...(summary.cpuCaveat ? [{ code: 'cpu-inexact', caveat: summary.cpuCaveat } as const] : []),
    ...(idle
      ? [{ code: 'unit-not-applied', notApplied: idle.notApplied, activator: idle.activator } as const]
      : []),
  ];
}

/** Of those that trials recorded. One trial in several looks as if still warming up by noise alone, so that takes a majority. */
export function recurringWarnings(trials: TrialRecord[]): Warning[] {
  // Later rounds on the same server followed no warm-up.
  const warmed = trials.filter(({ warmup, sharing }) => warmup ?? !sharing?.generation);
  const byCode = groupBy(
    trials.flatMap((trial) =>
      trial.warnings.filter(({ code }) => code !== 'warmup-too-short' || warmed.includes(trial)),
    ),
    ({ code }) => code,
  );
  return [...byCode].flatMap(([code, warnings]) =>
    code !== 'warmup-too-short' || warnings.length > warmed.length / 2 ? warnings.slice(0, 1) : [],
  );
}

export function capacityConcerns({ limitedBy, settled, probes }: Capacity): Concern[] {
  const applies = {
    'generator-bound': limitedBy === 'generator',
    'connection-bound': limitedBy === 'connections',
    'capacity-unconfirmed': !settled,
  };
  const codes = Object.keys(applies) as (keyof typeof applies)[];
  return codes.filter((code) => probes.length > 0 && applies[code]).map((code) => ({ code }));
}
