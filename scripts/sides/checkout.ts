import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { listInWords } from '../../reports/notation/labels.ts';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { Side } from '../../runners/record/records.ts';
import type { RunStep } from '../../runners/setup.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import type { Preparation } from '../../targets/process/launcher.ts';
import { watchOver } from '../../targets/process/watchdog.ts';
import { CacheEntry, keyOf, temporaryFolder } from './build-cache.ts';
import { SQLITE_PARTS, copySqlite, isSqlite, isSqliteJournal } from './database-files.ts';
import { isStillCached, runReusingPackages, type Installation } from './dependencies.ts';
import { bytesOf, copyItem, isUnchanged, itemAt, listTree } from './file-tree.ts';
import type { LocalFiles } from './local-files.ts';
import type { OutsideLinks } from './outside-links.ts';
import { commitOf } from './refs.ts';
import { filesIn, sourcesIn, workingFiles, type Sources } from './sources.ts';
import { StartingData } from './starting-data.ts';
import { buildConditions, toolchainIn, type Toolchain } from './toolchain.ts';
import { Worktree } from './worktree.ts';

export interface Version {
  side: Side;
  /** Absent for a snapshot of the working tree. */
  commit?: string;
}

export interface CheckoutOptions {
  /** The experiment's folder within it, which may be newer than the commit. */
  place: string;
  experiment: Experiment;
  localFiles: LocalFiles;
  /** For an experiment with `ownData`. */
  links: OutsideLinks | undefined;
  cache: boolean;
  /** Leaves the folder behind, to be looked into. */
  keep: boolean;
}

/** What is kept beside a cached build. */
interface Build {
  sources: Sources;
  toolchain: Toolchain;
  installations: Installation[];
}

const LACKS_LISTED = 6;

/** A copy of one commit, or of the working tree, for as long as a gate runs. */
export class Checkout {
  readonly repository: string;
  readonly root: string;
  readonly data: StartingData;
  /** What its setup finds as /tmp, in a sandbox. */
  readonly leftBySetup: string;
  /** These two are known once it is open. */
  sources: Sources = {};
  toolchain: Toolchain = {};
  readonly #commit: string | undefined;
  readonly #options: CheckoutOptions;
  readonly #entry: CacheEntry<Build> | undefined;
  readonly #folder: string;
  readonly #worktree: Worktree;
  #isCacheable: boolean;
  #isReused = false;
  #installations: Installation[] = [];
  #lent: string[] = [];

  constructor(repository: string, { side, commit }: Version, options: CheckoutOptions) {
    const { place, experiment, localFiles, cache, keep } = options;
    this.repository = repository;
    this.#commit = commit;
    this.#options = options;
    const setup = [
      ...new Set(experiment.cells.flatMap((cell) => (cell.setup ? JSON.stringify(cell.setup) : []))),
    ];
    // A snapshot is always built, but always at one path, which compilers' caches go by.
    const recipe = commit && [
      commit,
      place,
      setup,
      options.links !== undefined,
      localFiles.fingerprint(),
      buildConditions(experiment),
    ];
    const own =
      cache && !keep ? CacheEntry.claim<Build>(repository, keyOf([repository, side, recipe])) : undefined;
    this.#isCacheable = own !== undefined && commit !== undefined && setup.length > 0;
    this.#entry = own ?? (keep ? undefined : CacheEntry.claim(repository));
    this.#folder =
      this.#entry?.folder ??
      mkdtempSync(join(temporaryFolder(repository), keep ? 'loadgrid-kept-' : 'loadgrid-'));
    watchOver(this.#folder, { kind: 'folder', path: this.#folder });
    this.root = join(this.#folder, 'tree');
    this.data = new StartingData(this.root, join(this.#folder, 'spares'));
    this.leftBySetup = join(this.#folder, 'left');
    this.#worktree = new Worktree(repository, this.root);
  }

  get isSnapshot(): boolean {
    return this.#commit === undefined;
  }

  get isBuilt(): boolean {
    return this.#isReused;
  }

  async open(): Promise<void> {
    if (this.#commit === undefined || !(await this.#reuse(this.#commit))) await this.#openAnew();
  }

  async #openAnew(): Promise<void> {
    if (this.#commit === undefined) await this.#copyWorkingTree();
    else this.#worktree.checkOut(this.#commit);
    this.sources = sourcesIn(this.root, filesIn(this.root));
    // What a link leads to may be another thing by the next gate.
    if (await this.#options.links?.resolveIn(this.root, this.repository)) this.#isCacheable = false;
    await this.#furnish();
  }

  /** Gives up a build of an earlier gate, for the files as git has them. */
  async undoBuild(): Promise<void> {
    if (!this.#isReused) return;
    this.#isReused = false;
    this.#worktree.remove();
    await this.#openAnew();
  }

  /** Puts a file, with its log if it is a database, in the place of one of its own. */
  async replace(path: string, from: string): Promise<void> {
    await this.undoBuild();
    this.#isCacheable = false;
    for (const part of SQLITE_PARTS) {
      const to = join(this.root, path + part);
      rmSync(to, { force: true });
      delete this.sources[path + part];
      if (!existsSync(from + part)) continue;
      copyItem(from + part, to);
      Object.assign(this.sources, sourcesIn(this.root, [path + part]));
    }
  }

  async #copyWorkingTree(): Promise<void> {
    const head = commitOf(this.repository, 'HEAD');
    // Builds ask git for their version.
    if (head !== undefined) this.#worktree.begin(head);
    for (const path of this.#options.localFiles.without(workingFiles(this.repository))) {
      const [from, to] = [join(this.repository, path), join(this.root, path)];
      try {
        if (itemAt(from)?.kind === 'file' && isSqlite(from)) await copySqlite(from, to);
        else if (!isSqliteJournal(from)) copyItem(from, to);
      } catch (error) {
        // An editor's temporary file may be gone by now.
        if (!itemAt(from)) continue;
        throw new InputError(
          `${from} could not be copied to the candidate's folder (${messageOf(error)}). Correct that, or have git ignore the file.`,
        );
      }
    }
  }

  async #furnish(): Promise<void> {
    const { place, experiment, localFiles } = this.#options;
    mkdirSync(join(this.root, place), { recursive: true });
    this.#lent = await localFiles.lendTo(this.root);
    this.toolchain = await toolchainIn(join(this.root, place), experiment);
  }

  /** The toolchain can only be asked for in the checkout, so it is compared here and is not in the key. */
  async #reuse(commit: string): Promise<boolean> {
    const build = this.#isCacheable ? this.#entry?.read() : undefined;
    if (!this.#entry || !build) return false;
    this.#worktree.restore(commit, this.#entry.saved);
    await this.#furnish();
    this.#isReused =
      isDeepStrictEqual(build.toolchain, this.toolchain) &&
      build.installations.every((installation) => isStillCached(this.repository, installation));
    if (this.#isReused) [this.sources, this.#installations] = [build.sources, build.installations];
    else this.#worktree.remove();
    return this.#isReused;
  }

  /** Runs what is needed of the setup. What is there afterwards is what each server starts from. */
  async build(steps: Preparation[], run: RunStep, tell: (activity: string) => void): Promise<void> {
    const { localFiles, cache, keep } = this.#options;
    const lent = this.#lent
      .map((path) => join(this.root, path))
      .map((file) => ({ file, item: itemAt(file) }));
    if (this.#isReused) tell('reused from an earlier gate');
    else if (!cache || keep) for (const step of steps) await run(step);
    else {
      const { repository, root, toolchain } = this;
      const installer = { repository, root, toolchain, run, tell };
      this.#installations = await runReusingPackages(steps, installer);
    }
    // Lent files are never stored, so a build that changed one, as a migration does, cannot be either.
    this.#isCacheable &&= lent.every(({ file, item }) => isUnchanged(item, itemAt(file)));
    this.#isCacheable &&= bytesOf(listTree(this.leftBySetup)) === 0;
    this.#lent.push(...localFiles.linkShared(this.root));
    this.data.remember();
  }

  /** For when it does not build or start. */
  explainFailure(): string {
    const lacking = this.#options.localFiles.lackedBy(this.root);
    const named = lacking.length > LACKS_LISTED ? [...lacking.slice(0, LACKS_LISTED), 'more'] : lacking;
    const lack =
      lacking.length > 0
        ? `, so it lacks ${listInWords(named)}. Have setup make what it needs, or list it under gate.copy`
        : '';
    const look = this.#options.keep
      ? `It is kept in ${this.root}.`
      : 'To look into its folder, run again with --keep.';
    const what =
      this.#commit === undefined
        ? 'a copy of the working tree without what git ignores'
        : `a clean checkout of ${this.#commit.slice(0, 10)}`;
    return `It is ${what}${lack}. ${look}`;
  }

  close(): void {
    if (this.#options.keep) {
      this.#worktree.remove(`${this.root}.kept`);
      if (existsSync(`${this.root}.kept`)) renameSync(`${this.root}.kept`, this.root);
    } else if (this.#entry && this.#isCacheable && this.data.revert()) {
      for (const path of this.#lent) rmSync(join(this.root, path), { force: true });
      this.#worktree.remove(this.#entry.saved);
      this.#entry.write({
        sources: this.sources,
        toolchain: this.toolchain,
        installations: this.#installations,
      });
    } else this.#worktree.remove();
    for (const folder of [join(this.#folder, 'spares'), this.leftBySetup]) {
      rmSync(folder, { recursive: true, force: true });
    }
    if (this.#entry) this.#entry.release();
    else if (!this.#options.keep) rmSync(this.#folder, { recursive: true, force: true });
    watchOver(this.#folder);
  }
}
