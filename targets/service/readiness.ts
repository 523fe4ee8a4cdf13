import { runSetup, type Surroundings } from '../process/launcher.ts';
import { requireProgram } from '../process/programs.ts';
import {
  LOOPBACK,
  acceptsConnections,
  describeAddress,
  hasForeignListener,
  type Address,
} from '../sockets/address.ts';
import type { ServiceSpec } from './definition.ts';
import { otherPortsWatch } from './other-ports.ts';
import type { Service } from './service.ts';

/** Whether a GET of the path succeeds. The caller supplies it, as only it knows the protocol. */
export type PathProbe = (address: Address, path: string, timeoutMs: number) => Promise<boolean>;

export interface Waiting {
  probe: PathProbe;
  signal: AbortSignal;
  within?: Surroundings;
}

export interface Readiness {
  address: Address;
  /** On the clock of `performance.now()`. Absent when only a held socket, not the service, is known to be ready. */
  readyAt: number | undefined;
}

/** A server told to listen on `localhost` may pick either loopback address. */
function candidatesFor(address: Address): Address[] {
  return 'host' in address && address.host === LOOPBACK ? [address, { ...address, host: '::1' }] : [address];
}

async function findListener(address: Address): Promise<Address | undefined> {
  for (const candidate of candidatesFor(address)) {
    if (await acceptsConnections(candidate)) return candidate;
  }
  return undefined;
}

export async function refuseTakenPort(service: Service): Promise<void> {
  const taken = !service.definition.sockets && (await findListener(service.definition.addresses[0]));
  if (taken) {
    throw service.error(
      `cannot start: another process listens on ${describeAddress(taken)}. Stop it, or use another port.`,
    );
  }
}

function refuseForeignListener(service: Service, address: Address): void {
  const pids = service.processes().map((member) => member.pid);
  if (service.definition.trustPort || !hasForeignListener(address, pids)) return;
  throw service.error(
    `is not the process that listens on ${describeAddress(address)}, so nothing was measured. ` +
      'Stop the other process; or, if the command publishes the port through one (as docker does), set trustPort: true.',
  );
}

async function awaitCommand(service: Service, spec: ServiceSpec, { signal, within }: Waiting): Promise<void> {
  const { readyCommand: argv = [], cwd, relocation, env } = spec;
  const [address] = service.definition.addresses;
  const variables = { ...('port' in address && { PORT: String(address.port), HOST: address.host }), ...env };
  // A command that hangs gets no more time than one that fails.
  const patience = AbortSignal.any([signal, AbortSignal.timeout(service.definition.startTimeoutMs + 50)]);
  const succeeds = (): Promise<boolean> =>
    runSetup({ argv, cwd, relocation, within }, patience, variables).then(
      () => true,
      () => false,
    );
  requireProgram(argv[0] ?? '', cwd, env.PATH);
  await service.waitUntil(succeeds, `pass "${argv.join(' ')}"`);
}

/** `placed` is the service's spec, with the trial's values filled in. */
export async function awaitReadiness(
  service: Service,
  waiting: Waiting,
  placed?: ServiceSpec,
): Promise<Readiness> {
  const { addresses, sockets, ready, startTimeoutMs } = service.definition;
  const readiness: Readiness = { address: addresses[0], readyAt: undefined };
  if (!sockets) {
    const refuseOtherPorts = 'port' in addresses[0] ? otherPortsWatch(service, addresses[0].port) : undefined;
    await service.waitUntil(
      async () => {
        const listener = await findListener(addresses[0]);
        readiness.address = listener ?? addresses[0];
        if (!listener) refuseOtherPorts?.();
        return listener !== undefined;
      },
      `listen on ${describeAddress(addresses[0])} (the port is in $PORT)`,
    );
    readiness.readyAt = performance.now();
    refuseForeignListener(service, readiness.address);
  }
  if (ready === 'notify') {
    if (service.waitsForConnection) await acceptsConnections(readiness.address);
    readiness.readyAt = await service.awaitNotification();
  } else if (ready !== 'port') {
    await service.waitUntil(
      () => waiting.probe(readiness.address, ready, startTimeoutMs),
      `answer ${ready} with success`,
    );
    readiness.readyAt = performance.now();
  }
  if (placed?.readyCommand) {
    await awaitCommand(service, placed, waiting);
    readiness.readyAt = performance.now();
  }
  return readiness;
}
