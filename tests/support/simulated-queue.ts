// Trials of a server that is only arithmetic: a queue, and workers that each take a fixed time.
import { median } from '../../dist/reports/statistics/intervals.js';
import { trialOf } from './records.ts';

const SLICE_MS = 100;

function simulate({ rate, connections, durationMs }, { serviceMs, atOnce = 1 }) {
  const requests = [];
  const endOf = (before) => requests[requests.length - before]?.end ?? 0;
  for (;;) {
    const due = rate ? (1000 * requests.length) / rate : endOf(connections);
    if (due >= durationMs) return requests;
    const sent = Math.max(due, endOf(connections));
    requests.push({ due, sent, end: Math.max(sent, endOf(atOnce)) + serviceMs });
  }
}

/** The record of loading such a server as the cell says: at its rate, or else in a closed loop. */
export function queueTrial({ index, load }, round, server) {
  const isStalled = server.stalledRounds?.includes(round);
  const requests = simulate(load, isStalled ? { serviceMs: 2 * server.serviceMs } : server);
  const rps = (1000 * requests.length) / Math.max(load.durationMs, requests.at(-1).end);
  const timedFrom = (moment) => {
    const latencies = {};
    for (const request of requests) {
      const ms = request.end - request[moment];
      latencies[ms] = (latencies[ms] ?? 0) + 1;
    }
    return trialOf(index, round, { rps, latencies });
  };
  const trial = timedFrom('due');
  if (load.rate) trial.measurement.wireLatency = timedFrom('sent').measurement.latency;
  if (isStalled) trial.measurement.generators = [{ generatorBound: true, sendLagMs: { p50: 20, p99: 200 } }];
  trial.timeline = Array.from({ length: load.durationMs / SLICE_MS }, (_, slice) => {
    const times = requests.flatMap(({ due, end }) => (Math.floor(end / SLICE_MS) === slice ? end - due : []));
    const startMs = slice * SLICE_MS;
    return {
      startMs,
      endMs: startMs + SLICE_MS,
      ok: times.length,
      p50Ms: times.length > 0 ? median(times) : null,
    };
  });
  return trial;
}
