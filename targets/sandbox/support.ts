// Whether this machine allows a sandbox, and what its owner can do if not. loadgrid changes no such setting itself.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { hasProcfs, readProc } from '../process/procfs.ts';
import { findProgram } from '../process/programs.ts';
import { Sandbox, SandboxRefused } from './sandbox.ts';

const PROGRAMS = { bwrap: 'bubblewrap', nsenter: 'util-linux', setpriv: 'util-linux' };

/** Each with the value that refuses, and one that allows. */
const SETTINGS: [name: string, refusing: string, allowing: string][] = [
  ['kernel.apparmor_restrict_unprivileged_userns', '1', '0'],
  ['kernel.unprivileged_userns_clone', '0', '1'],
  ['user.max_user_namespaces', '0', '15000'],
];

/** The steps that would allow it, as far as the machine shows. */
function permissions(): string[] {
  const isContainer = existsSync('/.dockerenv') || existsSync('/run/.containerenv');
  return [
    ...SETTINGS.flatMap(([name, refusing, allowing]) =>
      readProc(`sys/${name.replace('.', '/')}`).trim() === refusing
        ? `run \`sudo sysctl -w ${name}=${allowing}\`${isContainer ? ' on the host' : ''}`
        : [],
    ),
    ...(isContainer
      ? ['start the container with `--security-opt seccomp=unconfined --security-opt apparmor=unconfined`']
      : []),
  ];
}

async function complaintOfTrial(): Promise<string | undefined> {
  let sandbox: Sandbox | undefined;
  try {
    sandbox = await Sandbox.open({
      mounts: [],
      named: Object.keys(PROGRAMS).flatMap((name) => findProgram(name) ?? []),
      isOnline: false,
    });
    const [program = '', ...words] = sandbox.enter(['/bin/sh', '-c', ':'], '/');
    await promisify(execFile)(program, words);
    return undefined;
  } catch (error) {
    if (error instanceof SandboxRefused) return error.complaint;
    return (error as { stderr?: string }).stderr?.trim().split('\n')[0] || String(error);
  } finally {
    await sandbox?.close();
  }
}

/** Tries one. Gives the cause as a clause, and the remedy as a sentence, or nothing if it works. */
export async function obstacleToSandbox(): Promise<{ cause: string; remedy: string } | undefined> {
  if (!hasProcfs()) return { cause: 'it needs Linux', remedy: '' };
  const missing = Object.entries(PROGRAMS).find(([name]) => !findProgram(name));
  if (missing) {
    const steps = [
      `install it (Debian and Ubuntu: \`sudo apt-get install ${missing[1]}\`)`,
      ...permissions(),
    ];
    return { cause: `${missing[0]} is missing`, remedy: `To get one, ${steps.join(', and ')}.` };
  }
  const complaint = await complaintOfTrial();
  if (complaint === undefined) return undefined;
  const steps = permissions();
  return {
    cause: `this machine refuses it (${complaint})`,
    remedy:
      steps.length > 0
        ? `To allow it, ${steps.join(', and ')}.`
        : `To allow it, permit user namespaces: on Ubuntu, with \`sudo sysctl -w ${SETTINGS[0]?.[0]}=0\`.`,
  };
}
