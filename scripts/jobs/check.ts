import { realpathSync } from 'node:fs';
import { parseWith, wholeNumber } from '../../runners/experiment/fields.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { Params, RunRecord, Warning } from '../../runners/record/records.ts';
import { checkCell, type CheckedRequest } from '../../runners/check.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { MeasureOptions, Observer } from '../measuring/options.ts';
import { locateExperiment } from '../project/package-files.ts';
import { GrowthError } from '../sides/growth.ts';
import { fromFlag, parseSettings, type Settings } from '../measuring/settings.ts';
import { unrunBuild } from './unrun-build.ts';
import { Workplace } from './workplace.ts';

export interface CheckOptions extends MeasureOptions {
  /** Counted from 1. */
  cell?: string;
  /** Shows what feeders, captures, a HAR file and a script filled in. Credentials stay masked. */
  values?: boolean;
  /** False leaves the server uninstrumented, and shows no statements. */
  counts?: boolean;
}

export interface CheckResult {
  schema: 1;
  passed: boolean;
  params: Params;
  cells: number;
  requests: CheckedRequest[];
  data?: RunRecord['data'];
  warnings: Warning[];
}

async function checkIn(
  place: Workplace,
  given: string,
  options: CheckOptions,
  settings: Settings,
): Promise<CheckResult> {
  const experiment = await place.load(locateExperiment(given), { overrides: settings.overrides });
  const { cells, secrets } = experiment;
  const number = fromFlag('--cell', () => parseWith(wholeNumber(1, cells.length), options.cell ?? 1));
  const cell = cells[number - 1] as CellPlan;
  await place.setUp({ ...experiment, cells: [cell] });
  const notes: Pick<RunRecord, 'data' | 'warnings'> = { warnings: [] };
  // The replies on the small data show why it failed.
  const isReady = await place.grow({ ...experiment, cells: [cell] }, notes).then(
    () => true,
    (error: unknown) => {
      if (!(error instanceof GrowthError)) throw error;
      notes.warnings.push({ code: 'data-not-grown', message: `No table was grown. ${error.message}` });
      return false;
    },
  );
  const { samples, warnings } = await checkCell(cell, {
    secrets,
    showsValues: options.values,
    root: options.counts === false ? undefined : realpathSync(experiment.folders.commands),
    signal: settings.signal,
  }).catch((error: unknown) => {
    throw error instanceof TargetError ? new TargetError(secrets.scrub(error.message)) : error;
  });
  return {
    schema: 1,
    passed: isReady && samples.every(({ error }) => error === undefined),
    params: cell.params,
    cells: cells.length,
    requests: samples.map((sample) => secrets.scrubSample(sample)),
    data: notes.data,
    warnings: [...experiment.warnings, ...unrunBuild(experiment), ...notes.warnings, ...warnings],
  };
}

export async function checkExperiment(
  given: string,
  options: CheckOptions,
  observer: Observer,
): Promise<CheckResult> {
  const settings = parseSettings(options, observer);
  return Workplace.use(settings, (place) => checkIn(place, given, options, settings));
}
