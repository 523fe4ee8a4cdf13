import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { watchOver } from '../process/watchdog.ts';
import { SYSTEM_FOLDERS, type FolderSpecifier } from '../systemd/unit-file.ts';
import { TargetError } from '../target-error.ts';
import { Manager, type Scope } from '../process/service-manager.ts';
import { removeFootprint, type Footprint } from '../process/unit-removal.ts';

const SPECIFIERS = Object.keys(SYSTEM_FOLDERS) as FolderSpecifier[];
const TAIL_LINES = 20;

/** The units that one trial gives to a manager, under names and in folders that nothing else has. */
export class RuntimeUnits {
  readonly manager: Manager;
  /** Without a dash, which would make it a slice within another. */
  readonly id: string = `loadgrid_${randomBytes(4).toString('hex')}`;
  /** The copy of each dependency, by its path. The trial's services share them. */
  readonly dependencies: Map<string, string> = new Map();
  readonly #footprint: Footprint;
  readonly #reserved = new Set<string>();
  #roots: string[] | undefined;

  constructor(scope: Scope) {
    this.manager = new Manager(scope);
    this.#footprint = { scope, prefix: `${this.id}_`, folders: [] };
    watchOver(this.id, { kind: 'units', ...this.#footprint });
  }

  nameFor(original: string): string {
    return this.#footprint.prefix + original;
  }

  /** As `nameFor`, but never the same twice. Instances of a template stay so, and share a dynamic user. */
  reserveName(original: string): string {
    let name = this.nameFor(original);
    for (let count = 2; this.#reserved.has(name); count++) name = this.nameFor(`${count}_${original}`);
    this.#reserved.add(name);
    return name;
  }

  /** Takes the copies' names back to those that the user knows. */
  withOriginalNames(text: string): string {
    return text.replaceAll(this.#footprint.prefix, '');
  }

  write(path: string, lines: string[]): void {
    const file = join(this.manager.unitFolder, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, `${lines.join('\n')}\n`);
  }

  /** A manager finds a new file by itself, unless it is old or has just read the folder. */
  async load(name: string): Promise<void> {
    const state = async (): Promise<string> => (await this.manager.show(name, 'LoadState')).LoadState;
    let found = await state();
    if (found === 'not-found') found = await this.manager.systemctl(['daemon-reload']).then(state);
    if (found === 'loaded') return;
    throw new TargetError(
      `systemd refuses ${this.withOriginalNames(name)} (${found}). Check it with "systemd-analyze verify".`,
      this.journalTail(),
    );
  }

  /** Where `%S` and its kin lead depends on the manager's release and environment, so it is asked. */
  async findFolders(): Promise<void> {
    if (this.#roots) return;
    const name = this.reserveName('folders.target');
    this.write(name, ['[Unit]', `Description=${SPECIFIERS.map((letter) => `%${letter}`).join('|')}`]);
    await this.load(name);
    this.#roots = (await this.manager.show(name, 'Description')).Description.split('|');
    // A dynamic user's folders are under `private`.
    this.#footprint.folders = this.#roots.flatMap((root) => [
      join(root, this.id),
      join(root, 'private', this.id),
    ]);
    watchOver(this.id, { kind: 'units', ...this.#footprint });
  }

  /** Gives a managed folder what `before` has put into its stand-in under scratch. */
  seed(specifier: FolderSpecifier, name: string, scratch: string): void {
    const [source, root] = [
      join(scratch, SYSTEM_FOLDERS[specifier], name),
      this.#roots?.[SPECIFIERS.indexOf(specifier)],
    ];
    if (root && existsSync(source) && !existsSync(join(root, this.id, name))) {
      cpSync(source, join(root, this.id, name), { recursive: true, verbatimSymlinks: true });
    }
  }

  #journal(filter: string): string[] {
    const patterns = ['*.service', '*.socket'].map((pattern) => this.nameFor(pattern));
    return this.manager.journal(patterns, filter).map((line) => this.withOriginalNames(line));
  }

  journalTail(): string {
    return this.#journal(`--lines=${TAIL_LINES}`).slice(-TAIL_LINES).join('\n');
  }

  /** What the manager passed over in the copies. Their line numbers would mislead, so they are left out. */
  complaints(): string[] {
    const folder = `${this.manager.unitFolder}/`;
    return this.#journal('--priority=warning').flatMap((line) =>
      line.startsWith(folder) ? line.slice(folder.length).replace(/:\d+:/, ':') : [],
    );
  }

  remove(): void {
    removeFootprint(this.#footprint);
    watchOver(this.id);
  }
}
