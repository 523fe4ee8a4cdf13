import { InputError } from '../input/input-error.ts';
import type { Placement, ServiceOutline, ServiceSpec } from '../service/definition.ts';
import { placeService } from '../from-spec.ts';
import { VARIABLE_NAME } from '../systemd/environment-file.ts';
import { listeningOf, openServiceUnit, timeoutMs } from '../systemd/service-unit.ts';
import { refuse, type Assignment } from '../systemd/syntax.ts';
import type { UnitFile } from '../systemd/unit-file.ts';
import { isOn } from './confinement.ts';
import { scopeOf } from '../process/service-manager.ts';

export interface ManagedOutline extends ServiceOutline {
  spec: ServiceSpec;
  placement: Placement;
  unit: UnitFile;
  socket: UnitFile | undefined;
}

/** Reads no more of a unit than it takes to reach it. The rest is the manager's to judge. */
export function outlineUnit(template: ServiceSpec, placement: Placement): ManagedOutline {
  const spec = placeService(template, placement);
  const unit = openServiceUnit(spec, placement);
  const listening = listeningOf(unit, spec, placement);
  const refuseIfOn = (key: string, problem: string): void => {
    if (isOn(unit, key)) throw refuse(unit.last(key) as Assignment, problem);
  };
  if (scopeOf(spec.manager) === 'user') {
    refuseIfOn('DynamicUser', "only the system's manager can do this. As root, set manager: systemd-system.");
  }
  if (!listening.socket) {
    refuseIfOn(
      'PrivateNetwork',
      'no load could reach its port. Put a .socket unit beside it, and do not set start: always-on.',
    );
  }
  const misnamed = Object.keys(spec.env).find((name) => !VARIABLE_NAME.test(name));
  if (misnamed !== undefined) {
    throw new InputError(
      `systemd passes on no variable named "${misnamed}". Use letters, digits and _ only.`,
    );
  }
  return {
    ...listening,
    spec,
    placement,
    unit,
    name: spec.name,
    ready: spec.ready ?? (unit.last('Type')?.value.startsWith('notify') ? 'notify' : 'port'),
    trustPort: spec.trustPort ?? false,
    startTimeoutMs: spec.startTimeoutMs ?? timeoutMs(unit, 'TimeoutStartSec'),
  };
}
