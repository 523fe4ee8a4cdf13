import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../targets/input/input-error.ts';
import { Target } from '../../targets/target.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import { GeneratorError, type Generators } from '../generators/generators.ts';
import type { TrialRecord } from '../record/records.ts';
import { coldStart, pathProbe } from './cold-start.ts';
import { applyLoad, type LoadOutcome } from './load.ts';
import { generatorFault } from './warnings.ts';

export interface TrialContext {
  seed: number;
  generators: Generators;
  serverCores: number[] | undefined;
  secrets: Secrets;
  signal: AbortSignal;
}

/** A crash in the last moments of a trial is reported a little after its connections break. */
const EXIT_NOTICE_MS = 30;

async function startAndLoad(
  cell: CellPlan,
  record: TrialRecord,
  seed: string,
  context: TrialContext,
): Promise<LoadOutcome> {
  const { generators, signal } = context;
  if (cell.target.kind === 'url') {
    return applyLoad({ cell, endpoint: cell.target.endpoint, seed, generators, signal, target: undefined });
  }
  const { spec, tls } = cell.target;
  for (let activation = 1; ; activation++) {
    const ended = new AbortController();
    const probe = pathProbe(cell, tls, ended.signal);
    const target = new Target(spec, {
      cores: context.serverCores,
      connections: cell.load.connections,
      signal,
      probe,
    });
    target.signal.addEventListener('abort', () => ended.abort());
    try {
      const { endpoint, sample } = await coldStart(target, cell, tls, seed);
      target.markServing();
      if (sample) record.coldStarts.push(sample);
      Object.assign(record, { activator: target.activator, notApplied: target.notApplied });
      if (activation < cell.activations) continue;
      const outcome = await applyLoad({ cell, endpoint, seed, generators, target, signal: target.signal });
      if (outcome.figures.measurement?.requests.failed) await sleep(EXIT_NOTICE_MS);
      if (target.unplannedRestarts > 0) {
        const message =
          'The target exited during the trial and was restarted by its restart policy. Look for a crash in its output.';
        outcome.figures.warnings?.push({ code: 'target-restarted', message });
      }
      Object.assign(record, outcome.figures);
      if (!signal.aborted) target.signal.throwIfAborted();
      return outcome;
    } catch (error) {
      // The first failure is the cause; what broke after it is a consequence.
      throw target.signal.aborted ? target.signal.reason : error;
    } finally {
      ended.abort();
      await target.stop();
    }
  }
}

export function blankTrial(cell: number, round: number): TrialRecord {
  return {
    cell,
    round,
    startedAt: new Date().toISOString(),
    status: 'complete',
    timeline: [],
    coldStarts: [],
    processes: [],
    notApplied: [],
    events: [],
    warnings: [],
  };
}

/** One fresh server, warmed up, then measured. A failure of the target is a result, not an exception. */
export async function measureTrial(
  cell: CellPlan,
  round: number,
  context: TrialContext,
): Promise<TrialRecord> {
  const { signal, secrets } = context;
  const record = blankTrial(cell.index, round);
  const ended = (status: TrialRecord['status'], reason: string): TrialRecord => ({
    ...record,
    status,
    error: secrets.scrub(reason),
  });
  const interrupted = 'The trial was interrupted.';
  try {
    // The seed leaves out the cell, so that all cells of a round get the same requests.
    const { figures, lost } = await startAndLoad(cell, record, `${context.seed} round ${round}`, context);
    Object.assign(record, figures);
    const cutShort = signal.aborted
      ? interrupted
      : (lost ?? (record.measurement && generatorFault(record.measurement)));
    return cutShort === undefined ? record : ended('incomplete', cutShort);
  } catch (error) {
    if (signal.aborted) return ended('incomplete', interrupted);
    if (error instanceof GeneratorError) throw error;
    return ended('failed', messageOf(error));
  }
}
