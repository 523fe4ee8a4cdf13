// Files that a server needs but git does not have, such as .env. Each checkout is lent the same copy.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, realpathSync, statSync, symlinkSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Secrets } from '../../runners/experiment/secrets.ts';
import { isSecretName } from '../../runners/record/secret-names.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { MEBIBYTE } from '../../targets/input/text-file.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import { placeWithin } from '../../targets/relocation.ts';
import { isDatabaseName } from '../../targets/sandbox/database-names.ts';
import { git, gitList } from '../project/git.ts';
import { SQLITE_PARTS, copySqlite, isSqlite, isSqliteJournal, stampOf } from './database-files.ts';
import { copyItem, isInstallation, itemAt, walk } from './file-tree.ts';
import { BY_PRODUCT, untrackedFiles } from './sources.ts';

const USUAL = /^(\.env(\..+)?|.+\.env|\.flaskenv|\.npmrc|\.(python|node)-version|\.tool-versions)$/;
const NEVER_NEEDED = /(^|\/)(\.idea|\.vscode|loadgrid\.(ya?ml|json))(\/|$)/;
/** Tools keep their own databases in such folders. */
const TOOL_CACHE = /(^|\/)\.([\w-]*cache|gradle|nx|vs|idea|git|tox)(\/|$)/;
const MOST_SEARCHED = 20_000;
const ASSIGNMENT = /^\s*(?:export\s+)?([^\s=#]+)[ \t]*=[ \t]*(["']?)(.*?)\2\s*$/gm;

/** Of a file such as .env. */
export function assignmentsIn(text: string): [name: string, value: string][] {
  return [...text.matchAll(ASSIGNMENT)].map(([, name = '', , value = '']) => [name, value]);
}

function isSmall(file: string): boolean {
  return statSync(file).size <= MEBIBYTE;
}

/** What the working tree has and git does not, with a wholly ignored folder as one item. */
function unversioned(repository: string): string[] {
  const list = (...flags: string[]): string[] =>
    gitList(repository, 'ls-files', '-z', '--others', '--directory', '--exclude-standard', ...flags);
  return [...new Set([...list('--ignored'), ...list()])];
}

/** The databases that `gate.copy` names, and git has. As paths within the repository. */
export function committedDatabases(folder: string, patterns: string[] = []): string[] {
  return patterns
    .flatMap((pattern) => gitList(folder, 'ls-files', '-z', '--full-name', '--', pattern))
    .filter(isDatabaseName);
}

/** Paths within the repository. `patterns` count from `folder`; without them, the usual files are taken. */
function findLocalFiles(
  repository: string,
  folder: string,
  patterns: string[] | undefined,
  warn: (message: string) => void,
): string[] {
  const named = patterns?.flatMap((pattern) => {
    const { ok, output } = git(folder, 'ls-files', '-z', '--others', '--full-name', '--', pattern);
    if (!ok) {
      throw new InputError(
        `gate.copy: "${pattern}" is not a path within the repository. Files outside it need no copy.`,
      );
    }
    if (output === '' && committedDatabases(folder, [pattern]).length === 0) {
      warn(`gate.copy: "${pattern}" matches no file that git lacks, so nothing was copied for it.`);
    }
    return output.split('\0');
  });
  const paths = named ?? unversioned(repository).filter((path) => USUAL.test(basename(path)));
  return [...new Set(paths)].filter((path) =>
    statSync(join(repository, path), { throwIfNoEntry: false })?.isFile(),
  );
}

export interface LocalChoices {
  /** The experiment's folder, which `copy` counts from. */
  folder: string;
  copy: string[] | undefined;
  /** Absolute paths that both sides use where they are. */
  shared: string[];
  /** Absolute paths of loadgrid's own results, which no side gets. */
  results: string[];
  warn(message: string): void;
}

export class LocalFiles {
  readonly #repository: string;
  readonly #choices: LocalChoices;
  readonly #paths: string[];
  /** Databases are copied once, so that both sides get them as of the same moment. */
  readonly #copies = makeScratchFolder();

  constructor(repository: string, choices: LocalChoices) {
    this.#repository = repository;
    this.#choices = choices;
    const named = findLocalFiles(repository, choices.folder, choices.copy, choices.warn);
    // A database that nobody told git to ignore would otherwise reach the candidate alone.
    const databases = untrackedFiles(repository).filter(
      (path) => itemAt(join(repository, path))?.kind === 'file' && isSqlite(join(repository, path)),
    );
    this.#paths = [...new Set([...named, ...databases.filter((path) => !this.#isShared(path))])].filter(
      (path) => !isSqliteJournal(join(repository, path)) && !this.#isResult(path),
    );
  }

  #isShared(path: string): boolean {
    return this.#choices.shared.some((each) => placeWithin(each, join(this.#repository, path)) !== undefined);
  }

  #isResult(path: string): boolean {
    return this.#choices.results.includes(join(this.#repository, path));
  }

  /** The files of a snapshot, which gets these others in the way that the base does. */
  without(paths: string[]): string[] {
    const [own, untracked] = [new Set(this.#paths), new Set(untrackedFiles(this.#repository))];
    return paths.filter(
      (path) => !own.has(path) && !this.#isResult(path) && !(untracked.has(path) && this.#isShared(path)),
    );
  }

  /** Changes when a file does, and gives nothing of its contents away. */
  fingerprint(): string {
    const hash = createHash('sha256');
    for (const file of this.#paths.map((path) => join(this.#repository, path))) {
      hash.update(file).update(isSmall(file) && !isSqlite(file) ? readFileSync(file) : stampOf(file));
    }
    return hash.digest('hex');
  }

  /** Returns the paths of the copies. A file that the checkout has its own version of is left alone. */
  async lendTo(tree: string): Promise<string[]> {
    const lent: string[] = [];
    for (const path of this.#paths.filter((each) => !itemAt(join(tree, each)))) {
      const [file, copy] = [join(this.#repository, path), join(this.#copies.path, path)];
      if (!isSqlite(file)) {
        copyItem(realpathSync(file), join(tree, path));
        lent.push(path);
        continue;
      }
      if (!existsSync(copy)) await copySqlite(file, copy);
      for (const part of SQLITE_PARTS.filter((each) => existsSync(copy + each))) {
        copyItem(copy + part, join(tree, path + part));
        lent.push(path + part);
      }
    }
    return lent;
  }

  /** Links to what is shared and the checkout lacks, so that a relative path finds it too. Returns the links' paths. */
  linkShared(tree: string): string[] {
    return this.#choices.shared.flatMap((shared) => {
      const path = placeWithin(this.#repository, shared);
      if (path === undefined || !existsSync(shared) || itemAt(join(tree, path))) return [];
      mkdirSync(dirname(join(tree, path)), { recursive: true });
      symlinkSync(shared, join(tree, path), 'junction');
      return path;
    });
  }

  lackedBy(tree: string): string[] {
    return unversioned(this.#repository).filter(
      (path) => !NEVER_NEEDED.test(path) && !BY_PRODUCT.test(path) && !existsSync(join(tree, path)),
    );
  }

  /** Those of the working tree that no side gets. */
  databasesLeftOut(): string[] {
    const skips = (path: string): boolean => TOOL_CACHE.test(path) || BY_PRODUCT.test(path);
    const ignored = unversioned(this.#repository).flatMap((path) => {
      const folder = resolve(this.#repository, path);
      if (skips(path) || isInstallation(folder)) return [];
      const found = [path];
      for (const [inner] of walk(folder, (each, { isInstalled }) => isInstalled || skips(each))) {
        if (found.push(path + inner) > MOST_SEARCHED) break;
      }
      return found;
    });
    return [...new Set(ignored.filter(isDatabaseName))].filter(
      (path) => !this.#paths.includes(path) && !this.#isShared(path) && !this.#isResult(path),
    );
  }

  /** The assignments in files such as .env. */
  settings(): [name: string, value: string][] {
    return this.#paths
      .map((path) => join(this.#repository, path))
      .filter((file) => isSmall(file) && !isSqlite(file))
      .flatMap((file) => assignmentsIn(readFileSync(file, 'utf8')));
  }

  /** A server that fails often prints its settings, and its last output is stored. */
  tellSecrets(secrets: Secrets): void {
    for (const [name, value] of this.settings()) {
      if (isSecretName(name) || /key|auth|dsn|salt/i.test(name)) secrets.add(value);
    }
  }

  close(): void {
    this.#copies.remove();
  }
}
