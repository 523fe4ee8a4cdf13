// Files that git gives to both sides of a gate, and that differ for another reason than the change.
import { spawnSync } from 'node:child_process';
import { closeSync, copyFileSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { Side, StartingFile } from '../../runners/record/records.ts';
import { setupStepsOf } from '../../runners/setup.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { inheritedEnvironment } from '../../targets/process/environment.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import { isDatabaseName } from '../../targets/sandbox/database-names.ts';
import { openSqlite } from '../../targets/sqlite.ts';
import type { Checkout } from './checkout.ts';
import { copySqlite, isSqlite } from './database-files.ts';
import { itemAt } from './file-tree.ts';
import { migratesOrSeeds } from './step-commands.ts';

type Checkouts = Record<Side, Checkout>;

/** https://github.com/git-lfs/git-lfs/blob/main/docs/spec.md */
const POINTER = /^version https:\/\/git-lfs\.github\.com\/spec\/v1\n(?:.*\n)*?oid sha256:([\da-f]{64})\n/;
const LARGEST_POINTER = 1024;

/** The digest of the file that it stands for, as `Sources` has digests. */
function pointedTo(file: string): string | undefined {
  const item = itemAt(file);
  const text = item?.kind === 'file' && item.bytes <= LARGEST_POINTER ? readFileSync(file, 'latin1') : '';
  const hash = POINTER.exec(text.replaceAll('\r', ''))?.[1];
  return hash && Buffer.from(hash, 'hex').toString('base64url');
}

function fetchLargeFile(repository: string, path: string, pointer: string, to: string): void {
  const descriptor = openSync(to, 'w');
  const { status } = spawnSync('git', ['-C', repository, 'lfs', 'smudge', '--', path], {
    input: readFileSync(pointer),
    stdio: ['pipe', descriptor, 'ignore'],
    env: { ...inheritedEnvironment(), GIT_LFS_SKIP_SMUDGE: '0', GIT_TERMINAL_PROMPT: '0' },
  });
  closeSync(descriptor);
  if (status !== 0 || pointedTo(to)) {
    throw new InputError(
      `One side has ${path}, and the other only its Git LFS pointer, which could not be fetched. Run \`git lfs pull\`, or give actions/checkout \`lfs: true\`.`,
    );
  }
}

/** `git worktree` fetches large files even where the user's own checkout did not. */
async function fillPointer({ base, candidate }: Checkouts, path: string, spare: string): Promise<void> {
  for (const [own, other] of [
    [base, candidate],
    [candidate, base],
  ] as const) {
    const [pointer, real] = [join(own.root, path), join(other.root, path)];
    const digest = pointedTo(pointer);
    if (digest === undefined || pointedTo(real)) continue;
    await other.undoBuild();
    if (digest === other.sources[path]) copyFileSync(real, spare);
    else fetchLargeFile(own.repository, path, pointer, spare);
    await own.replace(path, spare);
  }
}

async function schemaOf(file: string, copy: string): Promise<string | undefined> {
  if (!isSqlite(file)) return undefined;
  // Even reading a database can change its files.
  await copySqlite(file, copy);
  const database = await openSqlite(copy, { create: false });
  return database
    .query("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%' ORDER BY name")
    .then(JSON.stringify, () => undefined)
    .finally(() => database.close());
}

function migrates(experiment: Experiment, { root }: Checkout, folder: string): boolean {
  const before = experiment.cells.flatMap(
    ({ target }) => (target.kind === 'started' && target.spec.before) || [],
  );
  const inCandidate = { ...experiment, folders: { ...experiment.folders, commands: join(root, folder) } };
  return [...setupStepsOf(inCandidate), ...before].some(migratesOrSeeds);
}

export interface Alignment {
  experiment: Experiment;
  /** The experiment's folder within a side. */
  place: string;
  /** What `gate.copy` names of the files that git has. */
  copied: string[];
}

/** Gives both sides the same of each, where that can be done. Returns what each committed database started as. */
export async function alignFiles(
  sides: Checkouts,
  { experiment, place, copied }: Alignment,
): Promise<StartingFile[]> {
  const { base, candidate } = sides;
  const differing = (): string[] =>
    Object.keys({ ...base.sources, ...candidate.sources })
      .filter((path) => base.sources[path] !== candidate.sources[path])
      .map((path) => path.replace(/-(wal|journal)$/, ''))
      .filter((path) =>
        [base, candidate].every(
          ({ root, sources }) => path in sources && itemAt(join(root, path))?.kind === 'file',
        ),
      );
  const scratch = makeScratchFolder();
  let spares = 0;
  const spare = (): string => join(scratch.path, String(spares++));
  try {
    for (const path of new Set(differing())) await fillPointer(sides, path, spare());
    const files: StartingFile[] = [];
    for (const path of new Set(differing())) {
      const [theirs, ours] = [join(base.root, path), join(candidate.root, path)];
      if (!isDatabaseName(path) && !isSqlite(ours)) continue;
      await Promise.all([base.undoBuild(), candidate.undoBuild()]);
      // A change of schema that no step of the setup would make again is part of the change.
      const isAlike = (await schemaOf(theirs, spare())) === (await schemaOf(ours, spare()));
      const from = copied.includes(path)
        ? 'candidate'
        : isAlike || migrates(experiment, candidate, place)
          ? 'base'
          : 'each';
      if (from === 'base') await candidate.replace(path, theirs);
      if (from === 'candidate') await base.replace(path, ours);
      files.push({ path, from });
    }
    return files;
  } finally {
    scratch.remove();
  }
}
