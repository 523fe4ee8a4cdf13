// Keeps a server to the data that was started with it. Node and Python are refused a connection; any other server is watched.
import { appendFileSync, copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { someOf } from '../../reports/notation/labels.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { outgoingConnections } from '../../targets/inspection/connections.ts';
import { mappedFiles, openFiles } from '../../targets/process/procfs.ts';
import { placeWithin } from '../../targets/relocation.ts';
import type { Placement } from '../../targets/service/definition.ts';
import type { DataGuard } from '../../targets/target.ts';
import { isDatabaseName } from './database-files.ts';
import { PYTHON_GUARD } from './python-guard.ts';

/** These connect unseen by Python's sockets, and perhaps only for the length of a request. */
const NATIVE_CLIENTS = { libpq: /^(libpq|_psycopg)\b/, mysql: /^(libmysqlclient|libmariadb|_mysql)\b/ };

export class OutsideDataError extends InputError {
  /** A clause, such as "the server connects to 127.0.0.1:5432". */
  readonly reason: string;

  constructor(reason: string) {
    super(
      `The experiment says ownData, but ${reason}, so nothing more was sent. Start that under target.backing, ` +
        'or remove ownData to let setup and the requests change your working tree and that data.',
    );
    this.reason = reason;
  }
}

export class ConnectionGuard implements DataGuard {
  readonly #folder: string;
  readonly #roots: string[];
  readonly #seen = new Set<string>();
  readonly #backingPorts = new Set<number>();

  /** `folder` is made for its own files. `root` is the copy of the project. */
  constructor(folder: string, root: string) {
    this.#folder = folder;
    this.#roots = [root];
    mkdirSync(folder, { recursive: true });
    copyFileSync(new URL('node-guard.cjs', import.meta.url), join(folder, 'guard.cjs'));
    writeFileSync(join(folder, 'sitecustomize.py'), PYTHON_GUARD);
    for (const name of ['own', 'refused', 'guarded']) writeFileSync(join(folder, name), '');
  }

  allow({ port, scratch, backingPorts = {} }: Placement): void {
    for (const each of Object.values(backingPorts)) this.#backingPorts.add(each);
    this.#roots.push(scratch);
    appendFileSync(join(this.#folder, 'own'), `${[port, ...this.#backingPorts].join('\n')}\n`);
  }

  environment(given: Record<string, string>): Record<string, string> {
    return {
      ...given,
      NODE_OPTIONS:
        `${given.NODE_OPTIONS ?? ''} --require ${JSON.stringify(join(this.#folder, 'guard.cjs'))}`.trim(),
      PYTHONPATH: [this.#folder, given.PYTHONPATH].filter(Boolean).join(delimiter),
      NEXT_TELEMETRY_DISABLED: '1',
    };
  }

  #isOutside(file: string): boolean {
    return this.#roots.every((root) => placeWithin(root, dirname(file)) === undefined);
  }

  #linesOf(name: string): string[] {
    return readFileSync(join(this.#folder, name), 'utf8').split('\n').filter(Boolean);
  }

  require(pids: number[]): void {
    const refused = this.#linesOf('refused');
    const open = outgoingConnections(pids).flatMap(({ host, port }) =>
      this.#backingPorts.has(port) ? [] : `${host}:${port}`,
    );
    for (const place of [...refused, ...open]) this.#seen.add(place);
    if (this.#seen.size > 0) throw new OutsideDataError(`the server connects to ${someOf([...this.#seen])}`);
    const file = pids.flatMap(openFiles).find((path) => isDatabaseName(path) && this.#isOutside(path));
    if (file) throw new OutsideDataError(`the server has ${file} open, outside its copy of the project`);
    // Many a project loads a driver that it uses only in production, which is no risk once its connections are checked.
    const guarded = this.#linesOf('guarded');
    const unseen = Object.entries(NATIVE_CLIENTS).filter(([name]) => !guarded.includes(name));
    const client =
      this.#backingPorts.size === 0 &&
      pids.flatMap(mappedFiles).find(({ path }) => unseen.some(([, name]) => name.test(basename(path))));
    if (client) {
      throw new OutsideDataError(`the server has loaded ${basename(client.path)}, a database's client`);
    }
  }
}
