// Notes on a side's run what it stands on, and where the two sides' ground may not be what the user expects.
import { realpathSync } from 'node:fs';
import { basename, join, sep } from 'node:path';
import { listInWords } from '../../reports/notation/labels.ts';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { RunRecord, Side, Warning } from '../../runners/record/records.ts';
import { placeWithin } from '../../targets/relocation.ts';
import { gitStateOf } from '../project/git.ts';
import { isSameCode } from './changes.ts';
import { outsideDatabases } from './outside-database.ts';
import type { Site } from './site.ts';
import type { Sites } from './sites.ts';

const DATABASES_LISTED = 3;

/** `lacker` completes the words "... the working tree's dev.db". */
export function leftOut(paths: string[], lacker = 'Neither side got'): Warning[] {
  const named = paths.length > DATABASES_LISTED ? [...paths.slice(0, DATABASES_LISTED), 'more'] : paths;
  const message = `${lacker} the working tree's ${listInWords(named)}, which git ignores. To measure with that data, list it under gate.copy.`;
  return paths.length > 0 ? [{ code: 'database-left-out', message }] : [];
}

/** The experiment is the same for both sides, whichever of them holds its file. */
function placesOfExperiment(
  { file, folders }: Experiment,
  { base, candidate }: Record<Side, Site>,
): string[] {
  if (file === null) return [];
  const real = join(realpathSync(folders.files), basename(file));
  return [base.root, candidate.root, ...(base.relocation?.from ?? [])].flatMap(
    (root) => placeWithin(root, real)?.replaceAll(sep, '/') ?? [],
  );
}

export function recordGround(
  run: RunRecord,
  side: Side,
  experiment: Experiment,
  sites: Record<Side, Site>,
  { localFiles, warnings, startingFiles }: Sites,
): void {
  const { toolchain, checkout, bounds } = sites[side];
  if (Object.keys(toolchain).length > 0) run.environment.toolchain = toolchain;
  if (checkout?.isSnapshot) run.environment.git = gitStateOf(checkout.repository);
  if (side === 'base') return void run.warnings.push(...warnings.filter(({ code }) => code === 'input'));
  if (run.pairing && startingFiles.length > 0) run.pairing.startingFiles = startingFiles;
  if (run.pairing && isSameCode(sites, placesOfExperiment(experiment, sites))) run.pairing.sameCode = true;
  run.warnings.push(
    ...warnings.filter(({ code }) => code !== 'input'),
    ...leftOut((checkout && sites.base.checkout && localFiles?.databasesLeftOut()) || []),
    // No database outside can be reached from a sandbox.
    ...(bounds && !bounds.noSandbox ? [] : outsideDatabases(experiment, localFiles?.settings() ?? [])),
  );
}
