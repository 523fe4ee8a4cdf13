// Where each side of a gate lives: in a folder that the user named, or in a checkout of a commit or of the working tree.
import { realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { Side, StartingFile, Warning } from '../../runners/record/records.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { placeWithin } from '../../targets/relocation.ts';
import { repositoryOf } from '../project/git.ts';
import { Checkout, type Version } from './checkout.ts';
import { LocalFiles, committedDatabases } from './local-files.ts';
import { namedOutsideData } from './named-data.ts';
import { OutsideLinks } from './outside-links.ts';
import { commitOf, defaultBase, noRepository, requireCommit } from './refs.ts';
import { alignFiles } from './same-files.ts';
import { whyNoSandbox, type SandboxChoices } from './sandbox-choice.ts';
import type { Site } from './site.ts';
import { toolchainIn } from './toolchain.ts';

export interface SiteChoices extends SandboxChoices {
  base?: string;
  candidate?: string;
  keep?: boolean;
  /** False builds a checkout anew. */
  cache?: boolean;
}

interface Located {
  root: string;
  /** The experiment's folder within the root. */
  place: string;
  checkout?: Checkout;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function sharedPaths({ gate, folders }: Experiment): string[] {
  return (gate?.shared ?? []).map((path) => resolve(realpathSync(folders.files), path));
}

export class Sites {
  /** Of the working tree, and lent to the checkouts. */
  localFiles: LocalFiles | undefined;
  /** The databases in git that differed between the sides. */
  startingFiles: StartingFile[] = [];
  readonly #notes: string[] = [];
  #links: OutsideLinks | undefined;
  #noSandbox: string | undefined;
  readonly #localFiles = new Map<string, LocalFiles>();
  readonly #checkouts: Checkout[] = [];
  readonly #choices: SiteChoices;
  readonly #tell: (news: string) => void;
  readonly #results: string[];

  /** `results` are loadgrid's own files, which are no part of any side. */
  constructor(choices: SiteChoices, tell: (news: string) => void, results: string[] = []) {
    this.#results = results.map((path) => resolve(path));
    this.#choices = choices;
    this.#tell = tell;
  }

  async open(experiment: Experiment): Promise<Record<Side, Site>> {
    const { base, candidate } = this.#choices;
    await this.#enclose(experiment);
    const home = realpathSync(experiment.folders.files);
    const given = candidate !== undefined && isFolder(candidate) ? realpathSync(candidate) : undefined;
    const repository = repositoryOf(given ?? home) ?? repositoryOf('.');
    const baseFolder = base !== undefined && isFolder(base) ? base : undefined;
    // Beside a base folder, the candidate is the enclosing folder that is laid out like it.
    const likeBase = (root: string | undefined): boolean => {
      const place = placeWithin(root, home);
      return place !== undefined && isFolder(join(baseFolder ?? '', place));
    };
    const root =
      given ??
      (baseFolder !== undefined && candidate === undefined
        ? [repository, realpathSync('.')].find(likeBase)
        : repository) ??
      home;
    const place = placeWithin(root, home) ?? '';
    const placeInRepository = placeWithin(repository, join(root, place)) ?? place;

    // With `ownData`, not even a folder that the user named is used as it is.
    const inFolder = async (side: Side, folder: string): Promise<Located> =>
      experiment.ownData ? this.#checkOut(folder, { side }, place, experiment) : { root: folder, place };
    const locate = async (side: Side, name: string | undefined): Promise<Located> => {
      if (name !== undefined && isFolder(name)) {
        if (repository !== undefined && !/^\.{0,2}\/|^\.{1,2}$/.test(name) && commitOf(repository, name)) {
          throw new InputError(
            `--${side}: "${name}" is both a folder and a git ref. Write ./${name} or ${name}~0.`,
          );
        }
        return inFolder(side, realpathSync(name));
      }
      if (repository === undefined) {
        throw noRepository(
          given ?? home,
          name === undefined ? '--base is not given' : `--${side}: "${name}" is not a folder`,
        );
      }
      const commit =
        name === undefined
          ? this.#defaultBase(repository, given ? undefined : candidate)
          : requireCommit(repository, side, name);
      return this.#checkOut(repository, { side, commit }, placeInRepository, experiment);
    };
    const before = await locate('base', base);
    const after =
      candidate !== undefined
        ? await locate('candidate', candidate)
        : before.checkout && !before.checkout.isSnapshot && repository !== undefined
          ? await this.#checkOut(repository, { side: 'candidate' }, placeInRepository, experiment)
          : await inFolder('candidate', root);
    if (before.checkout && after.checkout) {
      const copied = committedDatabases(home, experiment.gate?.copy);
      const sides = { base: before.checkout, candidate: after.checkout };
      this.startingFiles = await alignFiles(sides, { experiment, place: after.place, copied });
    }
    const siteOf = (own: Located, other: Located): Promise<Site> => {
      // Paths in the experiment were written for the working tree, which a checkout mirrors whole.
      const others =
        own.checkout && repository !== undefined
          ? [repository, ...(placeWithin(repository, other.root) === undefined ? [other.root] : [])]
          : [other.root, ...(own.checkout ? [own.checkout.repository] : [])];
      return this.#siteAt(own, others, experiment);
    };
    const [baseSite, candidateSite] = await Promise.all([siteOf(before, after), siteOf(after, before)]);
    return { base: baseSite, candidate: candidateSite };
  }

  /** The working tree by itself, with data of its own. It need not be in a repository. */
  async openSnapshot(experiment: Experiment): Promise<Site> {
    const home = realpathSync(experiment.folders.files);
    const root = repositoryOf(home) ?? home;
    const place = placeWithin(root, home) ?? '';
    await this.#enclose(experiment);
    return this.#siteAt(
      await this.#checkOut(root, { side: 'candidate' }, place, experiment),
      [root],
      experiment,
    );
  }

  /** What the user should know of the copies. Call it once they are open. */
  get warnings(): Warning[] {
    return [
      ...this.#notes.map((message) => ({ code: 'input', message })),
      ...(this.#noSandbox === undefined ? [] : [{ code: 'no-sandbox', message: this.#noSandbox }]),
      ...(this.#links?.warnings ?? []),
    ];
  }

  async #enclose(experiment: Experiment): Promise<void> {
    if (!experiment.ownData) return;
    this.#noSandbox = await whyNoSandbox(experiment, this.#choices);
    this.#links = new OutsideLinks(this.#noSandbox === undefined);
  }

  /** `others` are the roots of the project's other copies. */
  async #siteAt({ root, place, checkout }: Located, others: string[], experiment: Experiment): Promise<Site> {
    const [folder, from] = [join(root, place), others.filter((each) => each !== root)];
    const [shared, noSandbox] = [sharedPaths(experiment), this.#noSandbox];
    return {
      root,
      folder,
      checkout,
      relocation: from.length > 0 ? { from, to: root, shared } : undefined,
      bounds: checkout &&
        this.#links && {
          root,
          leftBySetup: checkout.leftBySetup,
          readable: [checkout.repository, ...shared, ...this.#links.kept],
          noSandbox,
          namedService: noSandbox && namedOutsideData({ root, folder }, experiment, 'service'),
        },
      toolchain: checkout?.toolchain ?? (await toolchainIn(folder, experiment)),
    };
  }

  #defaultBase(repository: string, candidate: string | undefined): string {
    const { commit, description } = defaultBase(
      repository,
      candidate === undefined ? 'HEAD' : requireCommit(repository, 'candidate', candidate),
    );
    this.#tell(`The base is ${commit.slice(0, 10)}, ${description}.`);
    return commit;
  }

  async #checkOut(
    repository: string,
    what: Version,
    place: string,
    experiment: Experiment,
  ): Promise<Located> {
    const { keep = false, cache = true } = this.#choices;
    const localFiles =
      this.#localFiles.get(repository) ??
      new LocalFiles(repository, {
        folder: join(repository, place),
        copy: repositoryOf(repository) === undefined ? undefined : experiment.gate?.copy,
        shared: sharedPaths(experiment),
        results: this.#results,
        warn: (message) => void this.#notes.push(message),
      });
    this.#localFiles.set(repository, localFiles);
    this.localFiles = localFiles;
    const checkout = new Checkout(repository, what, {
      place,
      experiment,
      localFiles,
      links: this.#links,
      cache,
      keep,
    });
    this.#checkouts.push(checkout);
    await checkout.open();
    return { root: checkout.root, place, checkout };
  }

  close(): void {
    this.#links?.close();
    for (const localFiles of this.#localFiles.values()) localFiles.close();
    for (const checkout of this.#checkouts.splice(0)) {
      checkout.close();
      if (this.#choices.keep) this.#tell(`Kept ${checkout.root}. Delete it when you are done.`);
    }
  }
}
