// The message of each warning that an analysis gives: its cause, then its remedy.
import type { Warning } from '../../runners/record/records.ts';
import type { Concern } from '../analysis/concern.ts';
import { METRICS } from '../analysis/metrics.ts';
import type { Figures } from '../analysis/result.ts';
import { listInWords, someOf } from '../notation/labels.ts';
import {
  formatChange,
  formatCount,
  formatShare,
  formatSpan,
  plural,
  significant,
} from '../notation/numbers.ts';
import { describeFailures } from './failures.ts';

const CPU_DOUBTS = {
  coarse:
    'CPU per request is rough: threads or children ended, and the kernel gives their time only in steps of 10 ms. Raise --duration or the load.',
  estimated:
    'CPU per request is an estimate: the server does not wait for its children, so their time is taken from what the whole control group used. Have it wait for them, or keep the machine quiet.',
};

function describeUnanswered({ errors, requests }: Figures): string {
  const counts = {
    'timed out': errors.ETIMEDOUT ?? 0,
    'were dropped unsent': requests.dropped,
    'were unfinished at the end': requests.unfinished,
  };
  return Object.entries(counts)
    .flatMap(([fate, count]) => (count > 0 ? `${formatCount(count)} ${fate}` : []))
    .join(', ');
}

function placeOf({ cell }: { cell?: string }): string {
  return cell === undefined ? '' : ` for ${cell}`;
}

function messageOf(concern: Concern): string {
  switch (concern.code) {
    case 'failures':
      return concern.areAllOfEvents
        ? 'Requests that the events lost count in neither throughput nor latency, so a cell that lost more can look faster. Compare the losses first.'
        : describeFailures(concern.summary);
    case 'no-successes':
      return describeFailures(concern.summary);
    case 'tail-hidden':
      return `The slowest requests are missing (${describeUnanswered(concern.summary)}), so latencies marked ≥ are lower bounds. Lower the load, or raise --timeout or --connections.`;
    case 'queueing':
      return 'Most of the latency is time spent waiting for a free connection. If real clients would open more, raise --connections; otherwise the rate is more than the server can take.';
    case 'cpu-inexact':
      return CPU_DOUBTS[concern.caveat];
    case 'trial-failed':
      return concern.error;
    case 'trial-incomplete':
    case 'round-set-aside':
      return `Round ${concern.rounds.join(', ')} is incomplete and counts in no finding or verdict. ${concern.error}`;
    case 'unit-not-applied':
      return concern.activator === 'systemd'
        ? `These directives had no effect, as they would reach beyond the trial or this manager cannot enforce them: ${concern.notApplied.join(', ')}. Check that none matters to speed.`
        : `These directives need a real systemd and had no effect: ${concern.notApplied.join(', ')}. Check that none matters to speed, or set target.manager.`;
    case 'stolen-time':
      return `The host gave ${formatShare(concern.share)} of this machine's CPU time to other guests, so rates are low and latencies high. Ratios still hold, with wider intervals. For absolute figures, measure again on a quieter host.`;
    case 'generator-bound':
      return 'The load generator, not the server, set this limit, so the true capacity may be higher. Add --workers or --agents.';
    case 'connection-bound':
      return 'Every connection was busy while the server answered as fast as ever, so the true capacity may be higher. Raise --connections.';
    case 'capacity-unconfirmed':
      return 'The search ended before the rate was narrowed down and confirmed by a repeat. Raise --budget.';
    case 'unpaired':
      return 'These runs were not measured together, so drift between them is not in the intervals and can pass for a change. To be sure, use `loadgrid gate`.';
    case 'change-not-reached':
      return 'The server loaded changed functions, and none of them ran. Add a request that runs them to the experiment.';
    case 'empty-reply':
      return `An empty list came back from ${someOf(concern.requests)}, which is quick whatever the code does. Add rows, in setup or once.`;
    case 'machine-differs':
    case 'engine-differs':
    case 'load-differs':
      return `The ${concern.kind} differs (${listInWords(concern.names)}), so the change may not be the code's. Measure both sides alike.`;
    case 'over-budget':
      return (
        `Timing took ${formatSpan(concern.spentMs)}, more than the budget of ${formatSpan(concern.budgetMs)}, ` +
        (concern.isOvertime
          ? 'to check what looked like a large slowdown or a failure.'
          : 'because the servers were slow to start or to answer, and every cell gets at least one round. Raise --budget.')
      );
    case 'mode-doubtful':
      return `The mode "${concern.mode}" was forced, but ${concern.doubt}. Only the figures under load alone count. Leave the mode out.`;
    case 'memory-grows':
      return (
        `Warning: memory grows by ${significant(concern.leak.bytesPerRequest, 2)} bytes a request${placeOf(concern)}, unlike the base's, ` +
        `and had not levelled off after ${plural(concern.leak.requests, 'request')}. Look for a leak, or a cache without a limit.`
      );
    case 'ungated-worsening':
      return (
        `Warning: ${METRICS[concern.metric].title} is clearly worse (${formatChange(concern.ratio)})${placeOf(concern)}, but is not gated.` +
        // At a fixed rate throughput takes no margin.
        (concern.metric === 'rps' ? '' : ` To gate it: --margin ${concern.metric}=25%.`)
      );
  }
}

export function describeConcern(concern: Concern): Warning {
  return { code: concern.code, message: messageOf(concern) };
}
