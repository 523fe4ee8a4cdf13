// The lossless archive: runs and their trials as they are stored, in one JSON document.
import { z } from 'zod';
import { profileRecord } from '../../runners/record/profile.ts';
import { runRecord, trialRecord, type StoredRun } from '../../runners/record/records.ts';
import { decodeHistogram } from '../../runners/record/histogram.ts';
import { ResultsError } from '../results-error.ts';

/** Older versions lack only optional fields, so they are read as they are. */
const VERSION = 4;
const envelope = z.object({ format: z.literal('loadgrid-archive'), version: z.number() });
const contents = z.object({
  runs: z.array(
    z.object({ run: runRecord, trials: z.array(trialRecord), profiles: z.array(profileRecord).optional() }),
  ),
});

export function writeArchive(runs: StoredRun[]): string {
  return `${JSON.stringify({ format: 'loadgrid-archive', version: VERSION, runs })}\n`;
}

function isSound({ run, trials }: StoredRun): boolean {
  try {
    return trials.every(({ cell, measurement, timeline, sharing, endpointTurns = [] }) => {
      const intervalsAgree = timeline.every(({ latency, ok }) => decodeHistogram(latency).totalCount === ok);
      const others = [
        measurement?.failureLatency,
        measurement?.wireLatency,
        measurement?.sendLag,
        ...[measurement, sharing?.together?.measurement]
          .flatMap((each) => (each ? [each, ...each.byRequest] : []))
          .concat(endpointTurns.flatMap(({ byRequest }) => byRequest))
          .flatMap(({ latency, timings = {} }) => [latency, ...Object.values(timings)]),
      ];
      for (const encoded of others) if (encoded !== undefined) decodeHistogram(encoded);
      return (
        cell < run.cells.length &&
        intervalsAgree &&
        (!measurement || decodeHistogram(measurement.latency).totalCount === measurement.requests.ok)
      );
    });
  } catch {
    return false;
  }
}

/** Returns nothing when the document is no archive at all. */
export function readArchive(document: unknown, file: string): StoredRun[] | undefined {
  const { data: header } = envelope.safeParse(document);
  if (!header) return undefined;
  if (header.version > VERSION) {
    throw new ResultsError(
      `${file} is an archive of version ${header.version}, from a newer loadgrid. Upgrade loadgrid to import it.`,
    );
  }
  const { data, error } = contents.safeParse(document);
  const damage = error
    ? `${error.issues[0]?.path.join('.')}: ${error.issues[0]?.message}`
    : !data.runs.every(isSound) && 'its histograms do not match its counts';
  if (damage || !data) {
    throw new ResultsError(
      `${file} is a damaged archive (${damage}). Nothing was imported; export it again.`,
    );
  }
  return data.runs;
}
