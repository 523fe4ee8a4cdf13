import { KINDS, type BuiltIn } from './backing/built-in.ts';
import type { DatabasePlaces } from './databases/databases.ts';
import type { Preparation } from './process/launcher.ts';
import type { Bounds } from './sandbox/bounds.ts';
import type { Mount } from './sandbox/mounts.ts';
import type { ServiceSpec } from './service/definition.ts';

/** A service that the others use, and that gets no load. */
export interface BackingSpec extends ServiceSpec {
  before?: Preparation;
  /** Stands in for its command. */
  builtIn?: BuiltIn;
}

export interface Loan {
  /** What a sandbox must show in their place, when another target is using them. */
  mounts: Mount[];
  /** Call it once the target has stopped. */
  end(): void;
}

/** The files that a target runs on. */
export interface FreshData {
  /** Gives them as they first were. */
  borrow(canMount: boolean): Loan;
  /** The real paths of the SQLite databases that are among them now. */
  sqliteFiles(): string[];
}

export interface TargetSpec {
  services: ServiceSpec[];
  /** In the order of starting. */
  backing?: BackingSpec[];
  proxy: boolean;
  /** The address that load is sent to. */
  host: string;
  /** Runs before each start, outside the cold start. */
  before?: Preparation;
  /** Whether the steps of the setup that install nothing get its variables, and its built-in backing services. */
  envInSetup?: boolean;
  data?: FreshData;
  /** For an experiment with `ownData`. */
  bounds?: Bounds;
}

export function isSandboxed({ bounds }: TargetSpec): boolean {
  return bounds !== undefined && bounds.noSandbox === undefined;
}

/** Where its databases may be, while no other target uses its copy of the project. */
export function placesOf(
  spec: TargetSpec,
  scratch: string,
  services: DatabasePlaces['services'],
): DatabasePlaces {
  return {
    files: spec.data?.sqliteFiles() ?? [],
    folders: spec.services.map(({ cwd }) => cwd),
    shared: spec.bounds && isSandboxed(spec) ? [spec.bounds.root, scratch] : undefined,
    services,
  };
}

/** Every command, folder and variable that it states. */
export function textsOf({ services, backing = [], before }: TargetSpec): string[] {
  return [
    ...backing.flatMap(({ builtIn }) => (builtIn ? KINDS[builtIn.kind].program() : [])),
    ...[before, ...backing.map((service) => service.before)].flatMap((step) => step?.argv ?? []),
    ...[...services, ...backing].flatMap(({ command = [], readyCommand = [], unit = [], cwd, env }) =>
      [command, readyCommand, unit, cwd, Object.values(env)].flat(),
    ),
  ];
}
