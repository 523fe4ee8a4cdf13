import { resolve } from 'node:path';
import { inheritedEnvironment } from './process/environment.ts';
import { relocate, relocateEnvironment } from './relocation.ts';
import { definitionFromUnit } from './systemd/unit-definition.ts';
import {
  fillPlaceholders,
  type Command,
  type Placement,
  type ServiceDefinition,
  type ServiceSpec,
  type Sockets,
  type StartMode,
} from './service/definition.ts';

const SOCKET_MODES: Record<Exclude<StartMode, 'always-on'>, Pick<Sockets, 'activation' | 'delivery'>> = {
  socket: { activation: 'first-connection', delivery: 'fd3' },
  'socket-eager': { activation: 'at-once', delivery: 'fd3' },
  inetd: { activation: 'first-connection', delivery: 'stdin' },
  'per-connection': { activation: 'each-connection', delivery: 'stdin-and-stdout' },
};

function definitionFromCommand(spec: ServiceSpec, placement: Placement): ServiceDefinition {
  const { command: argv = [], start = 'always-on' } = spec;
  return {
    name: spec.name,
    main: { argv: () => argv, ignoreFailure: false },
    hooks: { startPre: [], startPost: [], reload: [], stop: [], stopPost: [] },
    cwd: spec.cwd,
    environment: () => ({
      ...inheritedEnvironment(),
      PORT: String(placement.port),
      HOST: placement.host,
      ...spec.env,
    }),
    addresses: [{ host: placement.host, port: placement.port }],
    sockets:
      start === 'always-on'
        ? undefined
        : { ...SOCKET_MODES[start], backlog: 4096, blocking: true, name: 'http' },
    ready: 'port',
    trustPort: false,
    restart: 'no',
    restartDelayMs: 100,
    killSignal: spec.stopSignal ?? 'SIGTERM',
    signalMainOnly: spec.stopSignal !== undefined,
    startTimeoutMs: 30_000,
    stopTimeoutMs: 2000,
    notApplied: [],
  };
}

/** `env` with a trial's values filled in, and the ports of the backing services. */
export function placeVariables(env: Record<string, string>, placement: Placement): Record<string, string> {
  return Object.fromEntries([
    ...Object.entries(placement.backingPorts ?? {}).map(([name, port]) => [
      `${name.toUpperCase().replaceAll('-', '_')}_PORT`,
      String(port),
    ]),
    ...Object.entries(env).map(([name, value]) => [name, fillPlaceholders(value, placement)]),
  ]) as Record<string, string>;
}

/** The spec with a trial's values filled in, and its unit's path made absolute. */
export function placeService(template: ServiceSpec, placement: Placement): ServiceSpec {
  const fill = (text: string): string => fillPlaceholders(text, placement);
  const move = (text: string): string => relocate(text, template.relocation);
  const env = placeVariables(template.env, placement);
  const cwd = move(fill(template.cwd));
  return {
    ...template,
    name: template.instances > 1 ? `${template.name}#${placement.instance}` : template.name,
    command: template.command?.map(fill),
    readyCommand: template.readyCommand?.map(fill),
    unit: template.unit === undefined ? undefined : move(resolve(cwd, fill(template.unit))),
    directives: Object.fromEntries(
      Object.entries(template.directives ?? {}).map(([key, value]) => [key, fill(value)]),
    ),
    env,
    cwd,
  };
}

/** What the experiment states wins over what a unit file says. */
export function defineService(template: ServiceSpec, placement: Placement): ServiceDefinition {
  const spec = placeService(template, placement);
  const moved = (command: Command): Command => ({
    ...command,
    argv: (environment) => command.argv(environment).map((word) => relocate(word, spec.relocation)),
  });
  const base =
    spec.unit === undefined ? definitionFromCommand(spec, placement) : definitionFromUnit(spec, placement);
  return {
    ...base,
    main: moved(base.main),
    hooks: Object.fromEntries(
      Object.entries(base.hooks).map(([kind, commands]) => [kind, commands.map(moved)]),
    ) as ServiceDefinition['hooks'],
    environment: () => relocateEnvironment(base.environment(), spec.relocation),
    ready: spec.ready ?? base.ready,
    trustPort: spec.trustPort ?? base.trustPort,
    restart: spec.restart ?? base.restart,
    restartDelayMs: spec.restartDelayMs ?? base.restartDelayMs,
    startTimeoutMs: spec.startTimeoutMs ?? base.startTimeoutMs,
    stopTimeoutMs: spec.stopTimeoutMs ?? base.stopTimeoutMs,
  };
}
