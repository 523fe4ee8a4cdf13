import type { Relocation } from '../relocation.ts';
import type { Address } from '../sockets/address.ts';
import type { RateLimit } from './rate-limit.ts';

export const START_MODES = ['always-on', 'socket', 'socket-eager', 'inetd', 'per-connection'] as const;
export type StartMode = (typeof START_MODES)[number];

/** Our own supervisor, the user's systemd, and the system's. */
export const MANAGERS = ['loadgrid', 'systemd', 'systemd-system'] as const;

export const RESTART_POLICIES = [
  'no',
  'always',
  'on-success',
  'on-failure',
  'on-abnormal',
  'on-abort',
  'on-watchdog',
] as const;
export type RestartPolicy = (typeof RESTART_POLICIES)[number];

export interface Command {
  /** The words may depend on the environment, as `$MAINPID` does. */
  argv(environment: Record<string, string>): string[];
  ignoreFailure: boolean;
}

export interface Sockets {
  activation: 'first-connection' | 'at-once' | 'each-connection';
  delivery: 'fd3' | 'stdin' | 'stdin-and-stdout';
  backlog: number;
  blocking: boolean;
  name: string;
}

/** What systemd does for a unit, and nobody does for a plain command. */
export interface UnitConduct {
  /** Shell commands that run before each process replaces the shell. */
  prelude: string;
  /** Exit codes and signals that count as success, beside the usual ones. */
  cleanExits: (number | string)[];
  startLimit: RateLimit;
  /** Under `Accept=yes`: the trigger limit, and the most connections at once. */
  acceptLimits: (RateLimit & { connections: number }) | undefined;
  /** Before the first command of each start. */
  begin(): void;
  /** After the last command of each stop. */
  end(restarts: boolean): void;
}

/** One process to supervise, whether it was described by a command or by a systemd unit. */
export interface ServiceDefinition {
  name: string;
  main: Command;
  hooks: Record<'startPre' | 'startPost' | 'reload' | 'stop' | 'stopPost', Command[]>;
  cwd: string;
  /** Asked before each command, since one command may write the next one's environment file. */
  environment(): Record<string, string>;
  /** Load goes to the first. */
  addresses: [Address, ...Address[]];
  /** Absent when the service binds its own port. */
  sockets?: Sockets;
  /** `port`, `notify` or a path. */
  ready: string;
  /** Skips the check that the listener is one of the service's own processes. */
  trustPort: boolean;
  restart: RestartPolicy;
  restartDelayMs: number;
  killSignal: NodeJS.Signals;
  /** Whether the stop signal goes to the main process alone; the rest are killed after it. */
  signalMainOnly: boolean;
  startTimeoutMs: number;
  stopTimeoutMs: number;
  conduct?: UnitConduct;
  /** Unit directives that have no effect here. */
  notApplied: string[];
  /** What systemd would warn of and pass over, as far as has been read. */
  ignored?(): string[];
}

/** What is known of a service, whoever keeps it running. */
export type ServiceOutline = Pick<
  ServiceDefinition,
  'name' | 'addresses' | 'sockets' | 'ready' | 'trustPort' | 'startTimeoutMs'
>;

/** What an experiment says about one service. Text may hold the placeholders below. */
export interface ServiceSpec {
  name: string;
  command?: string[];
  unit?: string;
  manager?: (typeof MANAGERS)[number];
  /** Lines of the unit's `[Service]` section, which follow its drop-ins. */
  directives?: Record<string, string>;
  cwd: string;
  env: Record<string, string>;
  start?: StartMode;
  ready?: string;
  /** Is run until it succeeds, once `ready` holds. */
  readyCommand?: string[];
  port?: number;
  trustPort?: boolean;
  restart?: RestartPolicy;
  restartDelayMs?: number;
  startTimeoutMs?: number;
  stopTimeoutMs?: number;
  /** Goes to the main process alone. */
  stopSignal?: NodeJS.Signals;
  instances: number;
  routes: string[];
  relocation?: Relocation;
}

/** Values that exist only once a trial begins. */
export interface Placement {
  host: string;
  port: number;
  scratch: string;
  instance: number;
  /** By the name of each backing service. */
  backingPorts?: Record<string, number>;
}

export const TRIAL_VALUES = ['port', 'scratch', 'instance'] as const;

/** NUL cannot occur in a command or an environment, so users' text cannot forge a placeholder. */
export function placeholderFor(name: string): string {
  return `\0${name}\0`;
}

export function fillPlaceholders(text: string, placement: Placement): string {
  const values = [
    ...TRIAL_VALUES.map((name) => [name, placement[name]] as const),
    ...Object.entries(placement.backingPorts ?? {}).map(([name, port]) => [`${name}.port`, port] as const),
  ];
  return values.reduce(
    (filled, [name, value]) => filled.replaceAll(placeholderFor(name), () => String(value)),
    text,
  );
}
