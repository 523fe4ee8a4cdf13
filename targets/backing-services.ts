// The services that a target's own services use: started before them, in order, and stopped after them.
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { asGrown, furnish, keep } from './backing/built-in.ts';
import { userOf } from './backing/postgres.ts';
import type { DatabasePlaces } from './databases/databases.ts';
import { placeService } from './from-spec.ts';
import type { Instrument } from './instrument.ts';
import type { Preparation } from './process/launcher.ts';
import type { Placement, ServiceSpec } from './service/definition.ts';
import { awaitReadiness, refuseTakenPort, type Waiting } from './service/readiness.ts';
import type { Service } from './service/service.ts';
import { LOOPBACK } from './sockets/address.ts';
import type { Network } from './sockets/network.ts';
import type { BackingSpec } from './target-spec.ts';

/** What their target lends them. */
export interface Grounds {
  scratch: string;
  network: Network | undefined;
  waiting: Waiting;
  instrument: Instrument | undefined;
  /** Takes that port, or else a free one. */
  reserve(fixed?: number): Promise<number>;
  prepare(command: Preparation | undefined, port: number, env: Record<string, string>): Promise<void>;
  supervise(spec: ServiceSpec, placement: Placement): Service;
}

const OPEN_BUT_UNLISTED = 0o1733;

export class BackingServices {
  readonly services: Service[] = [];
  /** By name, where each is to be reached. */
  readonly ports: Record<string, number> = {};
  /** Where each listens, past any relay. */
  readonly places: DatabasePlaces['services'] = [];
  readonly #specs: BackingSpec[];
  readonly #grounds: Grounds;
  #isGrown = false;

  constructor(specs: BackingSpec[], grounds: Grounds) {
    this.#specs = specs;
    this.#grounds = grounds;
  }

  #folderOf(name: string): string {
    return join(this.#grounds.scratch, `.backing-${name}`);
  }

  async start(): Promise<void> {
    const { scratch, reserve } = this.#grounds;
    // Databases refuse to run as root, so their own user must be able to make a folder here.
    if (this.#specs.length > 0 && process.getuid?.() === 0) chmodSync(scratch, OPEN_BUT_UNLISTED);
    for (const { name, port } of this.#specs) this.ports[name] = await reserve(port);
    for (const spec of this.#specs) await this.#startOne(spec);
  }

  async #startOne(written: BackingSpec): Promise<void> {
    const { scratch, network, waiting, instrument, reserve, prepare, supervise } = this.#grounds;
    const { name, builtIn, port: fixed } = written;
    // A fixed port may be written anywhere. So the relay takes it, where the service can be given another.
    const isMoved = fixed !== undefined && instrument?.relay && builtIn && builtIn.kind !== 'samples';
    const port = isMoved ? await reserve() : (this.ports[name] ?? 0);
    const spec = {
      ...written,
      ...(builtIn && (await furnish(builtIn, this.#folderOf(name), port, waiting.signal))),
    };
    await prepare(spec.before, port, spec.env);
    const placement = { host: LOOPBACK, port, scratch, instance: 1, backingPorts: this.ports };
    const service = supervise(spec, placement);
    this.services.push(service);
    await refuseTakenPort(service);
    await service.prepare();
    await service.start();
    waiting.signal.throwIfAborted();
    await awaitReadiness(service, waiting, placeService(spec, placement));
    service.hasServed = true;
    const user = builtIn?.kind === 'postgres' ? userOf(builtIn) : undefined;
    this.places.push({ name, address: { host: LOOPBACK, port, network }, user });
    if (isMoved) await instrument?.relay?.(name, { host: LOOPBACK, port, network }, fixed);
  }

  /** The ports for the services that get the load, to whom an instrument may give those of its relays. */
  async relayedPorts(): Promise<Record<string, number>> {
    const { instrument, network, reserve } = this.#grounds;
    const ports = { ...this.ports };
    for (const { name } of this.#specs.filter(({ port }) => port === undefined)) {
      const port = ports[name] ?? 0;
      ports[name] = await reserve(
        (await instrument?.relay?.(name, { host: LOOPBACK, port, network })) ?? port,
      );
    }
    return ports;
  }

  /** Once they have stopped, later ones start from what the built-in ones hold, until the site is put back. */
  keepAsGrown(): void {
    this.#isGrown = true;
  }

  /** With `keepsData`, what the built-in ones now hold is what all later ones start from. */
  async stop(keepsData: boolean): Promise<void> {
    for (const service of this.services.toReversed()) await service.close();
    for (const { name, builtIn } of keepsData || this.#isGrown ? this.#specs : []) {
      if (builtIn) keep(this.#isGrown ? asGrown(builtIn) : builtIn, this.#folderOf(name));
    }
  }
}
