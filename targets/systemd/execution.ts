// The folders and environment of a unit's processes, from systemd.exec(5).
import { existsSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { relocate } from '../relocation.ts';
import type { Placement, ServiceSpec, UnitConduct } from '../service/definition.ts';
import { VARIABLE_NAME, readEnvironmentFiles } from './environment-file.ts';
import { newInvocationId } from '../service/invocation-id.ts';
import { ScratchFolders } from './scratch-folders.ts';
import { type Ignore, leadingWords, refuse, unparsable } from './syntax.ts';
import type { UnitFile } from './unit-file.ts';

export interface Execution extends Pick<UnitConduct, 'begin' | 'end'> {
  cwd: string;
  environment(): Record<string, string>;
}

/** A container may run under an id that has no account. */
function accountVariables(): Record<string, string> {
  try {
    const { username, shell } = userInfo();
    return { USER: username, LOGNAME: username, ...(shell && { SHELL: shell }) };
  } catch {
    return {};
  }
}

function assignedVariables(unit: UnitFile, ignore: Ignore): Record<string, string> {
  const pairs = unit.list('Environment').flatMap((assignment) =>
    unit.valid(leadingWords(assignment, ignore), ({ text }) => {
      const [name = '', value] = unit.expandSpecifiers(text, assignment).split(/=(.*)/s);
      if (value === undefined || !VARIABLE_NAME.test(name)) {
        throw unparsable(
          assignment,
          'a word of it is not NAME=value. Put quotes around an assignment that holds spaces.',
        );
      }
      return [name, value] as const;
    }),
  );
  return Object.fromEntries(pairs);
}

export function prepareExecution(unit: UnitFile, placement: Placement, spec: ServiceSpec): Execution {
  const { scratch } = placement;
  const ignore: Ignore = (message) => void unit.ignored.add(message);
  const folders = new ScratchFolders(unit, scratch);
  folders.make();
  const pathSetting = (key: string): { path: string; optional: boolean }[] =>
    unit.valid(unit.list(key), (assignment) => {
      const written = unit.expandSpecifiers(assignment.value.replace(/^-/, ''), assignment);
      const path = written === '~' ? homedir() : written;
      if (!isAbsolute(path)) {
        const isFatal = key === 'WorkingDirectory' && !assignment.value.startsWith('-');
        throw (isFatal ? refuse : unparsable)(
          assignment,
          "expected an absolute path. %Y is the unit file's folder.",
        );
      }
      return {
        path: folders.holds(path) ? join(scratch, path) : relocate(path, spec.relocation),
        optional: assignment.value.startsWith('-'),
      };
    });

  const workingFolder = pathSetting('WorkingDirectory').at(-1);
  const files = pathSetting('EnvironmentFile');
  const fixed = {
    PATH: process.env.PATH ?? '/usr/local/bin:/usr/bin:/bin',
    HOME: homedir(),
    ...accountVariables(),
    LANG: process.env.LANG ?? 'C.UTF-8',
    INVOCATION_ID: newInvocationId(),
    HOST: placement.host,
    ...folders.variables,
    ...assignedVariables(unit, ignore),
  };
  return {
    begin(): void {
      fixed.INVOCATION_ID = newInvocationId();
      folders.make();
    },
    end: (restarts) => folders.clearRuntime(restarts),
    cwd:
      !workingFolder || (workingFolder.optional && !existsSync(workingFolder.path))
        ? spec.cwd
        : workingFolder.path,
    environment: () =>
      Object.assign(
        {},
        fixed,
        ...files.map(({ path, optional }) => readEnvironmentFiles(path, optional, ignore)),
        // Like a socket, a port that the unit names is moved to the trial's own.
        { PORT: String(placement.port) },
        spec.env,
      ) as Record<string, string>,
  };
}
