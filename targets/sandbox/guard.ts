// What the probes in Node and Python say of the connections that they see. They share these files:
//   own      the ports on loopback and the paths that may be used. A probe adds those that its process listens on
//   tried    a line for each use of anything else
//   guarded  `sockets` from each probe, and the name of each native client whose connections it checks
//   refuses  is there when no sandbox is, and the probes must refuse such a use themselves
import { appendFileSync, chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withFeature } from '../stacks/stacks.ts';

/** A server may give up root. The folder above keeps other users out. */
const WRITABLE_BY_ALL = 0o666;

export class Guard {
  readonly #folder: string;

  constructor(folder: string, refuses: boolean) {
    this.#folder = folder;
    mkdirSync(folder);
    for (const name of ['own', 'tried', 'guarded', ...(refuses ? ['refuses'] : [])]) {
      writeFileSync(join(folder, name), '');
      chmodSync(join(folder, name), WRITABLE_BY_ALL);
    }
  }

  allow(...places: (number | string)[]): void {
    appendFileSync(join(this.#folder, 'own'), places.map((place) => `${place}\n`).join(''));
  }

  environment(given: Record<string, string>): Record<string, string> {
    return { ...withFeature(given, 'guard', this.#folder), NEXT_TELEMETRY_DISABLED: '1' };
  }

  read(name: 'tried' | 'guarded'): string[] {
    return readFileSync(join(this.#folder, name), 'utf8').split('\n').filter(Boolean);
  }
}
