// Builds the command line that starts a service, and gives it its sockets as sd_listen_fds(3) says.
import { fileURLToPath } from 'node:url';
import { FAMILY_VARIABLE } from '../process/family.ts';
import type { Invocation } from '../process/launcher.ts';
import { findProgram, requireProgram } from '../process/programs.ts';
import type { AcceptorOrders } from './acceptor-main.ts';
import type { ServiceDefinition, Sockets } from './definition.ts';

export type Activator = 'systemd-socket-activate' | 'built-in';

// Only the new process knows its id, so a shell sets LISTEN_PID and replaces itself.
// The scripts are fixed: the user's words are their arguments and are never interpreted.
const DELIVERY_SCRIPTS = {
  fd3: 'export LISTEN_PID=$$; exec "$@"',
  stdin: 'unset LISTEN_PID LISTEN_FDS LISTEN_FDNAMES; exec "$@" <&3 3<&-',
  'stdin-and-stdout': 'unset LISTEN_PID LISTEN_FDS LISTEN_FDNAMES; exec "$@" <&3 >&3 3<&-',
};

function through(script: string, argv: string[]): string[] {
  return ['/bin/sh', '-c', script, 'sh', ...argv];
}

/** A shell drops names such as `server.port`, and a prelude drops PWD. */
function survivesShell(variable: string, prelude: string | undefined): boolean {
  return /^[A-Za-z_]\w*$/.test(variable) && !(prelude && variable === 'PWD');
}

/** The command behind a script. `hidden` are variables that only the command itself may get. */
function behindScript(
  { argv: [name = '', ...words], cwd, env }: Invocation,
  prelude: string | undefined,
  script: string,
  hidden: string[] = [],
): string[] {
  const restored = Object.entries(env).flatMap(([variable, value]) =>
    survivesShell(variable, prelude) && !hidden.includes(variable) ? [] : `${variable}=${value}`,
  );
  return through(prelude ? `${prelude}; ${script}` : script, [
    ...(restored.length > 0 ? ['/usr/bin/env', ...restored] : []),
    requireProgram(name, cwd, env.PATH),
    ...words,
  ]);
}

export function withoutSockets(invocation: Invocation, { conduct }: ServiceDefinition): Invocation {
  return conduct
    ? { ...invocation, argv: behindScript(invocation, conduct.prelude, 'exec "$@"') }
    : invocation;
}

export function chooseActivator({ sockets, hooks, conduct }: ServiceDefinition): Activator | undefined {
  if (!sockets) return undefined;
  // The real tool knows no limits, and does not say who has connected.
  if (conduct?.acceptLimits) return 'built-in';
  // The real tool goes straight from the first connection to exec, with no room for other commands.
  const fits = sockets.activation !== 'at-once' && hooks.startPre.length + hooks.startPost.length === 0;
  return fits && findProgram('systemd-socket-activate') ? 'systemd-socket-activate' : 'built-in';
}

export function withSockets(
  service: Invocation,
  { sockets, conduct }: ServiceDefinition & { sockets: Sockets },
  descriptors: number[],
  activator: Activator,
  overrunFile: string,
): Invocation {
  // Newer activators would notify in the service's name.
  const { NOTIFY_SOCKET: _hidden, ...variables } = service.env;
  const command = behindScript(service, conduct?.prelude, DELIVERY_SCRIPTS[sockets.delivery], [
    'NOTIFY_SOCKET',
  ]);
  const shellSafe = Object.keys(variables).filter((variable) => survivesShell(variable, conduct?.prelude));
  const accept = sockets.activation === 'each-connection';
  const env = {
    ...variables,
    LISTEN_FDS: String(descriptors.length),
    LISTEN_FDNAMES: descriptors.map(() => sockets.name).join(':'),
  };
  if (activator === 'built-in') {
    const acceptor = [
      process.execPath,
      fileURLToPath(new URL('./acceptor-main.js', import.meta.url)),
      JSON.stringify({ limits: conduct?.acceptLimits, overrunFile } satisfies AcceptorOrders),
    ];
    return { cwd: service.cwd, argv: accept ? [...acceptor, ...command] : command, env, descriptors };
  }
  const tool = [
    requireProgram('systemd-socket-activate'),
    ...(accept ? ['--accept'] : [`--fdname=${env.LISTEN_FDNAMES}`]),
    // It passes on only the variables that are named.
    ...[...shellSafe, FAMILY_VARIABLE].flatMap((variable) => ['-E', variable]),
  ];
  return {
    cwd: service.cwd,
    argv: through(DELIVERY_SCRIPTS.fd3, [...tool, '--', ...command]),
    env: { ...env, SYSTEMD_LOG_TARGET: 'console', SYSTEMD_LOG_LEVEL: 'info' },
    descriptors,
  };
}
