// Keeps one target, or one command of a setup, within its bounds: by a sandbox, or else by looking at what it does.
import { chmodSync, cpSync, existsSync, lstatSync, mkdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Surroundings } from '../process/launcher.ts';
import { mappedFiles, openFiles, readProc, tcpListeners } from '../process/procfs.ts';
import { makeScratchFolder } from '../process/watchdog.ts';
import { placeWithin } from '../relocation.ts';
import { LOOPBACK } from '../sockets/address.ts';
import type { Network } from '../sockets/network.ts';
import { prepareToConnect } from '../sockets/reaching.ts';
import { OutsideDataError, type Bounds } from './bounds.ts';
import { outgoingConnections } from './connections.ts';
import { isDatabaseName } from './database-names.ts';
import { Guard } from './guard.ts';
import { PRIVATE_FOLDERS, type Mount } from './mounts.ts';
import { packageCaches } from './package-caches.ts';
import { refusalsIn, someOfPlaces } from './refusals.ts';
import { Sandbox } from './sandbox.ts';

export interface Occupant {
  /** A build keeps the machine's network. A step is any other command of a setup. */
  kind: 'build' | 'step' | 'target';
  /** Its commands and variables, in which paths and package managers are looked for. */
  texts: string[];
  /** What it gets in place of the copy's own files. */
  files?: Mount[];
  /** A database's client is then no sign of an outside one. */
  hasBacking?: boolean;
}

/** These connect unseen by Python's sockets, and perhaps only for the length of a request. */
const NATIVE_CLIENTS = { libpq: /^(libpq|_psycopg)\b/, mysql: /^(libmysqlclient|libmariadb|_mysql)\b/ };
const OWN_FILES = fileURLToPath(new URL('../../..', import.meta.url));
const PATH_IN_TEXT = /\/[^\s:;,='"\0]*/g;
const OWN = { isWritable: true, isOwn: true };
const SHARED_FOLDER = 0o1777;
const PASSABLE = 0o711;

function isCopyable(path: string): boolean {
  const stat = lstatSync(path);
  return !stat.isSocket() && !stat.isFIFO();
}

function makeSharedFolder(path: string): string {
  mkdirSync(path, { recursive: true });
  chmodSync(path, SHARED_FOLDER);
  return path;
}

export class Enclosure implements Surroundings {
  readonly #bounds: Bounds;
  readonly #kind: Occupant['kind'];
  readonly #hasBacking: boolean;
  readonly #scratch = makeScratchFolder();
  readonly #guard: Guard;
  readonly #ownPorts = new Set<number>();
  #sandbox: Sandbox | undefined;
  /** What it tried as it started. That was refused, and no request is to blame if it tries again. */
  #habits: string[] | undefined;

  private constructor(bounds: Bounds, { kind, hasBacking = false }: Occupant) {
    this.#bounds = bounds;
    this.#kind = kind;
    this.#hasBacking = hasBacking;
    chmodSync(this.#scratch.path, PASSABLE);
    makeSharedFolder(this.#temporary);
    this.#guard = new Guard(join(this.#scratch.path, 'guard'), bounds.noSandbox !== undefined);
    this.#guard.allow(...this.#ownFolders);
  }

  static async open(bounds: Bounds, occupant: Occupant): Promise<Enclosure> {
    const enclosure = new Enclosure(bounds, occupant);
    try {
      if (bounds.noSandbox === undefined) await enclosure.#openSandbox(occupant);
      const { network } = enclosure;
      // Its first connection is part of a cold start.
      if (network && occupant.kind === 'target') await prepareToConnect({ host: LOOPBACK, port: 0, network });
      return enclosure;
    } catch (error) {
      await enclosure.close();
      throw error;
    }
  }

  get #temporary(): string {
    return join(this.#scratch.path, 't');
  }

  get #ownFolders(): string[] {
    return [this.#bounds.root, dirname(this.#scratch.path)];
  }

  /** A setup's commands share theirs, and each target starts with a copy of what they left. */
  #privateFolder(path: string): Mount {
    const left = join(this.#bounds.leftBySetup, path);
    const source = this.#kind === 'target' ? join(this.#scratch.path, path) : left;
    if (source !== left && existsSync(left)) {
      cpSync(left, source, { recursive: true, verbatimSymlinks: true, filter: isCopyable });
    }
    return { path, source: makeSharedFolder(source), ...OWN };
  }

  async #openSandbox({ kind, texts, files = [] }: Occupant): Promise<void> {
    const { readable } = this.#bounds;
    const isOnline = kind === 'build';
    const variables = Object.entries(process.env).flatMap(([name, value = '']) =>
      /^(TMPDIR|TE?MP|OLDPWD|XDG_RUNTIME_DIR)$/.test(name) ? [] : value,
    );
    // An install may fetch a private repository through the agent.
    const agent = isOnline ? process.env.SSH_AUTH_SOCK : undefined;
    this.#sandbox = await Sandbox.open({
      isOnline,
      mounts: [
        ...PRIVATE_FOLDERS.map((path) => this.#privateFolder(path)),
        ...packageCaches(texts.join(' ')).map((path) => ({ path, isWritable: true })),
        ...[...this.#ownFolders, ...(agent ? [agent] : [])].map((path) => ({ path, ...OWN })),
        // A project may lie in a cache.
        ...readable.filter(existsSync).map((path) => ({ path: realpathSync(path) })),
        ...files.map((mount) => ({ ...mount, ...OWN })),
      ],
      named: [
        OWN_FILES,
        process.execPath,
        ...(isOnline ? ['/etc/resolv.conf'] : []),
        ...readable,
        ...[...texts, ...variables].flatMap((text) => [text, ...(text.match(PATH_IN_TEXT) ?? [])]),
      ].filter((path) => path.startsWith('/') && !path.includes('\0')),
    });
  }

  get network(): Network | undefined {
    return this.#sandbox?.network;
  }

  get isSandboxed(): boolean {
    return this.#sandbox !== undefined;
  }

  /** For a port of its own, or of a backing service. */
  allow(...ports: number[]): void {
    for (const port of ports) this.#ownPorts.add(port);
    this.#guard.allow(...ports);
  }

  /** For a backing service, which no probe watches. */
  withTemporaryFolder(given: Record<string, string>): Record<string, string> {
    const isStated = given.TMPDIR !== undefined && given.TMPDIR !== process.env.TMPDIR;
    return isStated ? given : { ...given, TMPDIR: this.#temporary };
  }

  environment(given: Record<string, string>): Record<string, string> {
    if (this.#kind === 'build') return this.withTemporaryFolder(given);
    // gunicorn keeps a socket there, or else in the home folder, which cannot be written.
    const isOwnFolder = this.#sandbox && given.XDG_RUNTIME_DIR === process.env.XDG_RUNTIME_DIR;
    const runtime = isOwnFolder && { XDG_RUNTIME_DIR: this.#temporary };
    return this.withTemporaryFolder(this.#guard.environment({ ...given, ...runtime }));
  }

  enter(argv: string[], cwd: string): string[] {
    return this.#sandbox?.enter(argv, cwd) ?? argv;
  }

  has(path: string): boolean {
    return this.#sandbox?.has(path) ?? false;
  }

  /** Each use of something outside that a probe has seen, in order. */
  #tried(): string[] {
    const [tried, holder] = [this.#guard.read('tried'), this.network?.holder];
    if (holder === undefined || tried.length === 0) return tried;
    // Whatever listens inside is its own.
    const ports = [...tcpListeners(holder)].map(({ port }) => port);
    const sockets = readProc(`${holder}/net/unix`);
    return tried.filter((place) => {
      const port = /^(?:localhost|127\.[\d.]+|::1?|0\.0\.0\.0):(\d+)$/.exec(place)?.[1];
      return port === undefined ? !sockets.includes(` ${place}\n`) : !ports.includes(Number(port));
    });
  }

  /** As `#tried`, but only what requests have caused. The first call marks the end of the start. */
  triedByRequests(): string[] {
    const tried = this.#tried();
    const habits = (this.#habits ??= [...new Set(tried)]);
    return tried.filter((place) => !habits.includes(place));
  }

  /** The connections to anything outside that these processes have open. A sandbox has none. */
  connectionsOf(pids: number[]): string[] {
    const open = this.#sandbox ? [] : outgoingConnections(pids);
    return open.flatMap(({ host, port }) => (this.#ownPorts.has(port) ? [] : `${host}:${port}`));
  }

  /** Without a sandbox, throws if these processes hold something that lets them change data outside. */
  requireNoHold(pids: number[]): void {
    if (this.#sandbox) return;
    const [open, guarded] = [this.connectionsOf(pids), this.#guard.read('guarded')];
    if (open.length > 0) {
      throw new OutsideDataError(`the server connects to ${someOfPlaces([...new Set(open)])}`);
    }
    const isOutside = (path: string): boolean =>
      this.#ownFolders.every((folder) => placeWithin(folder, path) === undefined);
    const file = pids.flatMap(openFiles).find((path) => isDatabaseName(path) && isOutside(path));
    if (file) throw new OutsideDataError(`the server has ${file} open, outside its copy of the project`);
    const { namedService } = this.#bounds;
    if (namedService && !guarded.includes('sockets')) throw new OutsideDataError(namedService);
    // Many a project loads a driver that it uses only in production, which is no risk once its connections are checked.
    const unseen = Object.entries(NATIVE_CLIENTS).filter(
      ([name]) => !this.#hasBacking && !guarded.includes(name),
    );
    const client = pids
      .flatMap(mappedFiles)
      .find(({ path }) => unseen.some(([, name]) => name.test(basename(path))));
    if (client) {
      throw new OutsideDataError(`the server has loaded ${basename(client.path)}, a database's client`);
    }
  }

  /** Without a sandbox, throws once a request has reached for something outside, since a probe does not see every way there. */
  requireNoAttempt(): void {
    const places = this.#sandbox ? [] : [...new Set(this.triedByRequests())];
    if (places.length > 0) throw new OutsideDataError(`the server connects to ${someOfPlaces(places)}`);
  }

  /** Sentences on what was refused. `output` is what its commands last printed. */
  refusals(output: string): string[] {
    const lines = this.#sandbox ? output.split('\n') : [];
    // A build has the network, so only a write can have been refused.
    const told = this.#kind === 'build' ? lines.filter((line) => /read-?only|EROFS/i.test(line)) : lines;
    return refusalsIn({
      tried: [...new Set(this.#tried())],
      output: told.join('\n'),
      isSetup: this.#kind !== 'target',
    });
  }

  async close(): Promise<void> {
    await this.#sandbox?.close();
    this.#scratch.remove();
  }
}
