import { resolve } from 'node:path';
import { Manager, scopeOf } from '../../targets/process/service-manager.ts';
import { outlineUnit } from '../../targets/manager/outline.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import type { Relocation } from '../../targets/relocation.ts';
import type { ServiceSpec } from '../../targets/service/definition.ts';
import { defineService } from '../../targets/from-spec.ts';
import { LOOPBACK } from '../../targets/sockets/address.ts';
import type { FreshData, TargetSpec } from '../../targets/target-spec.ts';
import type { KeptOnce } from '../workload/kept-once.ts';
import { Problem, at } from './problem.ts';
import type { ServiceSection } from './schema.ts';

export interface Folders {
  /** Holds the experiment's data files. */
  files: string;
  /** Where commands run. Under `gate` it differs between the sides. */
  commands: string;
  relocation?: Relocation;
  data?: FreshData & { keptOnce?: KeptOnce };
  bounds?: TargetSpec['bounds'];
}

/** Reads a unit as a trial would, so that its faults come out before anything starts. */
function checkUnit(spec: ServiceSpec): void {
  const scratch = makeScratchFolder();
  try {
    const placement = { host: LOOPBACK, port: 1, scratch: scratch.path, instance: 1 };
    if (scopeOf(spec.manager)) return void outlineUnit(spec, placement);
    const definition = defineService(spec, placement);
    if (definition.hooks.startPre.length === 0) definition.environment();
  } finally {
    scratch.remove();
  }
}

function checkManager({ manager, unit }: ServiceSection): void {
  const scope = scopeOf(manager);
  if (!scope) return;
  if (unit === undefined) {
    throw new Problem('systemd runs units only. Give unit in place of command, or remove manager.');
  }
  new Manager(scope).requireUsable();
}

function checkDirectives({ unit, directives = {} }: ServiceSection): void {
  for (const [key, value] of Object.entries(directives)) {
    const path = ['directives', key];
    if (unit === undefined) throw new Problem('this goes with unit, not with command.', ['directives']);
    if (!/^[A-Z][A-Za-z\d]*$/.test(key)) {
      throw new Problem('expected a directive of the [Service] section, such as CPUQuota.', path);
    }
    if (/[\r\n]|\\\s*$/.test(value)) {
      throw new Problem('a directive is one line. Remove the line break, or the "\\" at its end.', path);
    }
  }
}

export function planService(
  name: string,
  section: ServiceSection,
  { commands: folder, relocation }: Folders,
  checkUnits: boolean,
): ServiceSpec {
  const {
    command,
    unit,
    manager,
    directives,
    cwd = '.',
    env = {},
    instances = 1,
    routes = [],
    restartDelay,
    startTimeout,
    stopTimeout,
    start,
    ready,
    port,
    trustPort,
    restart,
  } = section;
  if ((command === undefined) === (unit === undefined)) {
    throw new Problem('give exactly one of command, unit, services and url.');
  }
  checkDirectives(section);
  at(['manager'], () => checkManager(section));
  if (port !== undefined && instances > 1) {
    throw new Problem('several instances cannot share one fixed port. Remove port.', ['port']);
  }
  const badRoute = routes.findIndex((route) => !/^\/[!-~]*$/.test(route));
  if (badRoute >= 0) {
    throw new Problem('a route is a path prefix without spaces, such as /api.', ['routes', badRoute]);
  }
  const spec = {
    name,
    command,
    unit,
    manager,
    directives,
    env,
    instances,
    routes,
    start,
    ...(Array.isArray(ready) ? { ready: 'port', readyCommand: ready } : { ready }),
    port,
    trustPort,
    restart,
    // A folder that begins with ${scratch} is absolute already.
    cwd: cwd.startsWith('\0') ? cwd : resolve(folder, cwd),
    relocation,
    restartDelayMs: restartDelay,
    startTimeoutMs: startTimeout,
    stopTimeoutMs: stopTimeout,
  };
  if (unit !== undefined && checkUnits) at(['unit'], () => checkUnit(spec));
  return spec;
}
