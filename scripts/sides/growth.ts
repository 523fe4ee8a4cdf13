// Grows the tables of one site, or of a gate's two alike, and keeps that as what each later server starts from.
import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { someOf } from '../../reports/notation/labels.ts';
import { findingsOf, type Grown } from '../../runners/data/findings.ts';
import { seedFirstServer, type Seeding } from '../../runners/data/first-server.ts';
import { growDatabase, type Refusal } from '../../runners/data/grow-database.ts';
import { proveLaterServer } from '../../runners/data/later-server.ts';
import { readEntries } from '../../runners/data/reads.ts';
import { dataTables, recipeFor, type Recipe } from '../../runners/data/recipe.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { DataRecord } from '../../runners/record/data.ts';
import type { SetupWatcher } from '../../runners/setup.ts';
import { withDatabases } from '../../targets/databases/databases.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { TargetError } from '../../targets/target-error.ts';
import { textsOf, type TargetSpec } from '../../targets/target-spec.ts';
import { Target } from '../../targets/target.ts';
import type { Site } from './site.ts';
import type { StartingData } from './starting-data.ts';

/** The server of one site did not start, or did not take its once steps. */
export class GrowthError extends TargetError {
  readonly experiment: Experiment;

  constructor(cause: TargetError, experiment: Experiment) {
    super(experiment.secrets.scrub(cause.message));
    this.otherPort = cause.otherPort;
    this.experiment = experiment;
  }
}

interface Plot {
  data: StartingData;
  experiment: Experiment;
  /** The first cell's server makes the data for all. */
  cell: CellPlan;
  spec: TargetSpec;
}

function refuseUnlikeCells({ experiment, cell, spec }: Plot, { files }: Seeding): void {
  const placesOf = (own: TargetSpec): unknown[] => [
    own.backing?.map(({ builtIn }) => builtIn),
    files.map((file) => textsOf(own).some((text) => text.includes(basename(file)))),
  ];
  for (const { target, workload } of experiment.cells) {
    const hasSameData = target.kind === 'started' && isDeepStrictEqual(placesOf(target.spec), placesOf(spec));
    if (hasSameData && isDeepStrictEqual(workload.once, cell.workload.once)) continue;
    throw new InputError(
      `With data, all cells start from the same rows, but these differ in their ${hasSameData ? 'once steps' : 'database'}. Give each an experiment of its own.`,
    );
  }
}

async function seed(plot: Plot, signal: AbortSignal): Promise<Seeding> {
  if (plot.data.isGrown) plot.data.revert();
  const seeding = await seedFirstServer(plot.cell, plot.experiment.secrets, signal);
  refuseUnlikeCells(plot, seeding);
  plot.data.adopt();
  return seeding;
}

async function fill(
  { spec, data }: Plot,
  { words }: Seeding,
  recipe: Recipe,
  signal: AbortSignal,
): Promise<Refusal[]> {
  const target = new Target(spec, { cores: undefined, connections: 0, signal, probe: async () => true });
  const refusals: Refusal[] = [];
  try {
    await target.startBacking();
    await withDatabases(target.databasePlaces, [], async (databases) => {
      for (const database of databases) {
        refusals.push(...(await growDatabase(database, recipe, words, signal)));
      }
    });
    target.keepAsGrown();
  } finally {
    await target.stop();
  }
  data.adopt();
  return refusals;
}

/** Sandboxes cannot get in each other's way. */
async function forEach<Result>(
  plots: Plot[],
  work: (plot: Plot, at: number) => Promise<Result>,
): Promise<Result[]> {
  const started: Promise<Result>[] = [];
  for (const [at, plot] of plots.entries()) {
    if (plot.spec.bounds?.noSandbox) await Promise.all(started);
    started.push(
      work(plot, at).catch((error: unknown) => {
        throw error instanceof TargetError ? new GrowthError(error, plot.experiment) : error;
      }),
    );
  }
  await Promise.allSettled(started);
  const results: Result[] = [];
  for (const result of started) results.push(await result);
  return results;
}

function growthOf(grown: Grown, recipe: Recipe, names: string[], experiment: Experiment): DataRecord {
  const { provenReads, ...record } = findingsOf(grown, recipe, names);
  if (2 * record.failing.length > provenReads) {
    const problem =
      `Most requests fail on a later server, though the first answered them: ${someOf(record.failing)}. ` +
      'If sessions are kept in memory, add a once step named "log in", since a sign-up is not sent again. Otherwise, remove data.';
    throw new GrowthError(new TargetError(problem), experiment);
  }
  const notGrown = record.notGrown.map((each) => ({
    ...each,
    reason: experiment.secrets.scrub(each.reason),
  }));
  return { ...record, notGrown };
}

async function grow(
  plots: Plot[],
  rows: number,
  watcher: SetupWatcher,
  leftAlone: Refusal[] = [],
): Promise<DataRecord[]> {
  const { signal, tell } = watcher;
  tell('making the first rows');
  const seedings = await forEach(plots, (plot) => seed(plot, signal));
  const surveys = seedings.map(({ tables }) => tables);
  const recipe = recipeFor(
    surveys,
    rows,
    leftAlone.map(({ table }) => table),
  );
  tell('growing the tables');
  const refused = await forEach(plots, (plot, at) => fill(plot, seedings[at] as Seeding, recipe, signal));
  // The side with the smaller table would seem the faster.
  const hasGrownOnOther = ({ table }: Refusal): boolean =>
    surveys.some(
      (tables, at) =>
        tables.some(({ name, rows: count }) => name === table && count > 0) &&
        !refused[at]?.some((own) => own.table === table),
    );
  const onesided = refused.flat().filter(hasGrownOnOther);
  if (onesided.length > 0) {
    return grow(plots, rows, watcher, [
      ...leftAlone,
      ...onesided.map(({ table, reason }) => ({ table, reason: `on one side ${reason}` })),
    ]);
  }
  tell('trying the requests on the grown data');
  const names = dataTables(surveys).map(({ name }) => name);
  return forEach(plots, async ({ data, cell, experiment }, at) => {
    const seeding = seedings[at] as Seeding;
    data.keptOnce = seeding.kept;
    // What only a gate's candidate fails at, or is slow at, is for the gate to find.
    const proof = await proveLaterServer(cell, seeding, at === 0 ? readEntries(cell) : [], {
      secrets: experiment.secrets,
      signal,
    });
    data.refresh();
    return growthOf(
      { seeding, refusals: [...leftAlone, ...(refused[at] ?? [])], proof },
      recipe,
      names,
      experiment,
    );
  });
}

/**
 * Each site is set up, and its experiment was loaded with `placedIn(site)`. It begins from the data that the setup left,
 * and after a failure that is what is there. Nothing for an experiment without `data`.
 */
export async function growSites(sides: [Site, Experiment][], watcher: SetupWatcher): Promise<DataRecord[]> {
  const rows = sides[0]?.[1].data?.rows;
  const plots = sides.flatMap(([{ checkout }, experiment]): Plot | [] => {
    const [cell] = experiment.cells;
    return checkout && cell?.target.kind === 'started' && cell.target.spec.bounds
      ? { data: checkout.data, experiment, cell, spec: cell.target.spec }
      : [];
  });
  if (rows === undefined || plots.length < sides.length) return [];
  return grow(plots, rows, watcher).catch((error: unknown) => {
    for (const { data } of plots) data.revert();
    throw error;
  });
}

export async function growSite(
  site: Site,
  experiment: Experiment,
  watcher: SetupWatcher,
): Promise<DataRecord | undefined> {
  return (await growSites([[site, experiment]], watcher))[0];
}
