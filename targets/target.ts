import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { BackingServices } from './backing-services.ts';
import { KINDS } from './backing/built-in.ts';
import type { DatabasePlaces } from './databases/databases.ts';
import { haproxyConfiguration, haproxyService, type Backend } from './haproxy.ts';
import type { Instrument } from './instrument.ts';
import { ManagedService } from './manager/managed-service.ts';
import { scopeOf, type Scope } from './process/service-manager.ts';
import { outlineUnit } from './manager/outline.ts';
import { RuntimeUnits } from './manager/runtime-units.ts';
import { runSetup, type Preparation } from './process/launcher.ts';
import { openFiles } from './process/procfs.ts';
import type { Usage } from './process/usage-meter.ts';
import { makeScratchFolder } from './process/watchdog.ts';
import { Enclosure } from './sandbox/enclosure.ts';
import { fillPlaceholders, type Placement, type ServiceSpec } from './service/definition.ts';
import { defineService, placeService, placeVariables } from './from-spec.ts';
import { awaitReadiness, refuseTakenPort, type Waiting } from './service/readiness.ts';
import type { Service } from './service/service.ts';
import { Supervisor } from './service/supervisor.ts';
import { LOOPBACK, freePort, type Address } from './sockets/address.ts';
import { Ports } from './sockets/free-ports.ts';
import { inNetwork } from './sockets/reaching.ts';
import type { Started, TargetContext } from './target-context.ts';
import { TargetError } from './target-error.ts';
import {
  isSandboxed,
  placesOf,
  textsOf,
  type BackingSpec,
  type Loan,
  type TargetSpec,
} from './target-spec.ts';

export type NamedUsage = Usage & { name: string; backing?: true };

/** Everything that serves one trial: services, their instances, a proxy and backing services. */
export class Target {
  /** Aborts when the caller does, or with a `TargetError` when a service fails. */
  readonly signal: AbortSignal;
  readonly #spec: TargetSpec;
  readonly #context: TargetContext;
  readonly #failure = new AbortController();
  readonly #scratch = makeScratchFolder();
  /** For logs and the proxy's settings, which no other user may read or replace. */
  readonly #private = makeScratchFolder();
  readonly #services: { spec: ServiceSpec; placement: Placement; service: Service }[] = [];
  readonly #ports = new Ports();
  readonly #runtimeUnits: Partial<Record<Scope, RuntimeUnits>> = {};
  #backing: BackingServices | undefined;
  #proxy: Service | undefined;
  #loan: Loan | undefined;
  #enclosure: Enclosure | undefined;

  constructor(spec: TargetSpec, context: TargetContext) {
    this.#spec = spec;
    this.#context = context;
    this.signal = AbortSignal.any([context.signal, this.#failure.signal]);
  }

  /** What the load reaches. */
  get #loaded(): Service[] {
    return [...this.#services.map(({ service }) => service), ...(this.#proxy ? [this.#proxy] : [])];
  }

  get #everything(): Service[] {
    return [...this.#loaded, ...(this.#backing?.services ?? [])];
  }

  get #waiting(): Waiting {
    return { probe: this.#context.probe, signal: this.signal, within: this.#enclosure };
  }

  /** The first part of a start: its files, its sandbox and its backing services. */
  async startBacking(): Promise<BackingServices> {
    const { data, bounds } = this.#spec;
    this.#loan = data?.borrow(isSandboxed(this.#spec));
    this.#enclosure =
      bounds &&
      (await Enclosure.open(bounds, {
        kind: 'target',
        texts: textsOf(this.#spec),
        files: this.#loan?.mounts,
        hasBacking: Boolean(this.#spec.backing?.length),
      }));
    this.#backing = this.#backingOn(this.#spec.backing ?? []);
    await this.#backing.start();
    return this.#backing;
  }

  async start(): Promise<Started> {
    const { services, proxy, host, before } = this.#spec;
    const backing = await this.startBacking();
    await this.#prepare(before, 0, services.length === 1 ? services[0]?.env : {});
    const backingPorts = await backing.relayedPorts();
    for (const spec of services) {
      for (let instance = 1; instance <= spec.instances; instance++) {
        const placement = {
          ...(await this.#place(proxy ? LOOPBACK : host, instance, spec.port)),
          backingPorts,
        };
        const command = (await this.#instrumentedCommand(spec, placement)) ?? spec.command;
        const service = this.#supervise({ ...spec, command }, placement, this.#context.instrument);
        this.#services.push({ spec, placement, service });
        await refuseTakenPort(service);
        await service.prepare();
      }
    }
    const waiting = this.#loaded.filter((service) => service.waitsForConnection);
    const eager = this.#loaded.filter((service) => !service.waitsForConnection);
    await this.#startAll(waiting);
    if (proxy) await this.#startProxy();

    const since = performance.now();
    await this.#startAll(eager);
    const readiness = await Promise.all(
      this.#services.map(({ service, spec, placement }) =>
        awaitReadiness(service, this.#waiting, placeService(spec, placement)),
      ),
    );
    const readyTimes = readiness.flatMap(({ readyAt }) => readyAt ?? []);
    return {
      addresses: this.#proxy
        ? [this.#proxy.definition.addresses[0]]
        : readiness.map(({ address }) => address),
      coldSince: since,
      readyMs: readyTimes.length === readiness.length ? Math.max(...readyTimes) - since : undefined,
    };
  }

  /** Starts only the built-in backing services, and gives the variables with which a step of the setup reaches them. */
  async startForSetup(): Promise<Record<string, string>> {
    const { services, backing = [], host } = this.#spec;
    this.#enclosure = this.#context.within;
    this.#backing = this.#backingOn(
      backing.filter(({ builtIn }) => builtIn && KINDS[builtIn.kind].emptyData),
    );
    await this.#backing.start();
    // A variable may name any service, though that is not up.
    for (const { name, port } of backing) this.#backing.ports[name] ??= port ?? (await freePort(LOOPBACK));
    const env = Object.assign({}, ...services.map((service) => service.env)) as Record<string, string>;
    return placeVariables(env, await this.#place(host, 1));
  }

  async #prepare(
    command: Preparation | undefined,
    port: number,
    env: Record<string, string> = {},
  ): Promise<void> {
    const placement = this.#placement(this.#spec.host, port, 1);
    const argv = command?.argv.map((word) => fillPlaceholders(word, placement)) ?? [];
    if (command) {
      await runSetup(
        { ...command, argv, within: this.#enclosure },
        this.signal,
        placeVariables(env, placement),
      );
    }
  }

  async #instrumentedCommand(spec: ServiceSpec, placement: Placement): Promise<string[] | undefined> {
    const { instrument } = this.#context;
    if (!instrument?.command || !spec.command) return undefined;
    const { main, cwd, environment } = defineService(spec, placement);
    const env = environment();
    return instrument.command({ argv: main.argv(env), cwd, env }, this.signal, this.#enclosure);
  }

  #backingOn(specs: BackingSpec[]): BackingServices {
    return new BackingServices(specs, {
      scratch: this.#scratch.path,
      network: this.#enclosure?.network,
      waiting: this.#waiting,
      instrument: this.#context.instrument,
      reserve: async (fixed) => (await this.#place(LOOPBACK, 1, fixed)).port,
      prepare: (...given) => this.#prepare(...given),
      supervise: (spec, placement) => this.#supervise(spec, placement, undefined, true),
    });
  }

  async #startAll(services: Service[]): Promise<void> {
    await Promise.all(services.map((service) => service.start()));
    this.signal.throwIfAborted();
  }

  async #startProxy(): Promise<void> {
    const placement = await this.#place(this.#spec.host, 1);
    const backends = this.#spec.services.map((routed): Backend => ({
      routes: routed.routes,
      addresses: this.#services.flatMap(({ spec, service }) =>
        spec === routed ? service.definition.addresses[0] : [],
      ),
    }));
    const configuration = haproxyConfiguration(placement, backends, this.#context.connections);
    this.#proxy = this.#supervise(haproxyService(this.#private.path, configuration), placement);
    await this.#startAll([this.#proxy]);
    await awaitReadiness(this.#proxy, this.#waiting);
  }

  async #place(host: string, instance: number, fixedPort?: number): Promise<Placement> {
    const port = await this.#ports.take(host, fixedPort);
    this.#enclosure?.allow(port);
    return this.#placement(host, port, instance);
  }

  #placement(host: string, port: number, instance: number): Placement {
    return { host, port, scratch: this.#scratch.path, instance, backingPorts: this.#backing?.ports };
  }

  #supervise(spec: ServiceSpec, placement: Placement, instrument?: Instrument, isBacking = false): Service {
    const folder = join(this.#private.path, `.${this.#everything.length}`);
    mkdirSync(folder);
    const fail = (error: unknown): void => this.#failure.abort(error);
    const within = this.#enclosure;
    const context = { folder, cores: this.#context.cores, within, signal: this.signal, fail };
    const scope = scopeOf(spec.manager);
    if (scope) {
      const units = (this.#runtimeUnits[scope] ??= new RuntimeUnits(scope));
      return new ManagedService(outlineUnit(spec, placement), { ...context, units, instrument });
    }
    const definition = defineService(spec, placement);
    const environment = (): Record<string, string> => {
      const given = instrument?.environment?.(definition.environment()) ?? definition.environment();
      return (isBacking ? within?.withTemporaryFolder(given) : within?.environment(given)) ?? given;
    };
    const addresses = definition.addresses.map((address) => inNetwork(address, within?.network));
    return new Supervisor({ ...definition, environment, addresses: addresses as [Address] }, context);
  }

  get startTimeoutMs(): number {
    return Math.max(...this.#loaded.map((service) => service.definition.startTimeoutMs));
  }

  /** What the experiment gives its first service, for a command that is to see the same. */
  get variables(): Record<string, string> {
    const [first] = this.#services;
    return first ? placeVariables(first.spec.env, first.placement) : {};
  }

  /** The processes of the services, without the proxy's. */
  get pids(): number[] {
    return this.#services.flatMap(({ service }) => service.processes().map(({ pid }) => pid));
  }

  /** The SQLite databases in WAL mode that it holds open, other than those that are its alone. */
  get heldDatabases(): string[] {
    if (isSandboxed(this.#spec)) return [];
    return this.pids
      .flatMap(openFiles)
      .filter((path) => path.endsWith('-shm') && !path.startsWith(this.#scratch.path));
  }

  get databasePlaces(): DatabasePlaces {
    return placesOf(this.#spec, this.#scratch.path, this.#backing?.places ?? []);
  }

  keepAsGrown(): void {
    this.#backing?.keepAsGrown();
  }

  get activator(): string | undefined {
    return this.#loaded.find((service) => service.activator)?.activator;
  }

  get ignored(): string[] {
    return [...new Set(this.#everything.flatMap((service) => service.ignored()))];
  }

  get notApplied(): string[] {
    return [...new Set(this.#everything.flatMap((service) => service.notApplied()))];
  }

  get limitsPassed(): string[] {
    return [...new Set(this.#everything.flatMap((service) => service.limitsPassed()))];
  }

  get unplannedRestarts(): number {
    return this.#everything.reduce((sum, service) => sum + service.unplannedRestarts, 0);
  }

  error(problem: string): TargetError {
    return this.#loaded[0]?.error(problem) ?? new TargetError(`The target ${problem}`);
  }

  /** What its services last printed. */
  lastOutput(): string {
    return this.#services
      .map(({ service }) => service.lastOutput())
      .filter(Boolean)
      .join('\n');
  }

  /** Present while it is up, for an experiment with `ownData`. */
  get enclosure(): Enclosure | undefined {
    return this.#enclosure;
  }

  /** Throws if it is meant to keep to data of its own, no sandbox holds it to that, and it has not. */
  requireOwnData(): void {
    this.#enclosure?.requireNoHold(this.pids);
    this.#enclosure?.requireNoAttempt();
  }

  /** Sentences on what it was kept from. */
  refusals(): string[] {
    return (
      this.#enclosure?.refusals(this.#everything.map((service) => service.lastOutput()).join('\n')) ?? []
    );
  }

  markServing(): void {
    for (const service of this.#loaded) service.hasServed = true;
  }

  usage(exact: boolean): NamedUsage[] {
    const usageOf = (service: Service): NamedUsage => ({
      name: service.definition.name,
      ...service.usage(exact),
    });
    return [
      ...this.#loaded.map(usageOf),
      ...(this.#backing?.services ?? []).map((service): NamedUsage => ({
        ...usageOf(service),
        backing: true,
      })),
    ];
  }

  /** `name` picks a service, or one instance as `name#2`. Without it, every service is meant. */
  act(action: 'restart' | 'reload' | 'kill', name?: string): void {
    for (const { spec, service } of this.#services) {
      if ([undefined, spec.name, service.definition.name].includes(name)) void service[action]();
    }
  }

  /** With `keepsData`, what its built-in backing services now hold is what all later targets start from. */
  async stop(keepsData = false): Promise<void> {
    await Promise.all(this.#loaded.map((service) => service.close()));
    await this.#backing?.stop(keepsData);
    for (const units of Object.values(this.#runtimeUnits)) units.remove();
    if (!this.#context.within) await this.#enclosure?.close();
    this.#enclosure = undefined;
    this.#scratch.remove();
    this.#private.remove();
    this.#loan?.end();
    this.#loan = undefined;
  }
}
