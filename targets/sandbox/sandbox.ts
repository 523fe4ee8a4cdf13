// Namespaces that bubblewrap makes and an idle shell holds open. Commands join them with nsenter, which replaces
// itself, so a server keeps its process id, its descriptors and its signals.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { text } from 'node:stream/consumers';
import type { Readable } from 'node:stream';
import { Family } from '../process/family.ts';
import { linkOf } from '../process/procfs.ts';
import { requireProgram } from '../process/programs.ts';
import { familyOf, joining, type Network } from '../sockets/network.ts';
import { TargetError } from '../target-error.ts';
import { mountArguments, type Mount } from './mounts.ts';

export interface SandboxPlan {
  mounts: Mount[];
  /** Paths that its commands name. */
  named: string[];
  /** Whether it shares the machine's network. Otherwise it has a loopback of its own, and nothing else. */
  isOnline: boolean;
}

/** What root keeps: enough to run a database as its own user, and too little to mount or to leave. */
const ROOT_CAPABILITIES = 'chown dac_override fowner fsetid setuid setgid kill net_bind_service audit_write';
/** A socket that is to be covered may vanish before it is. */
const ATTEMPTS = 3;

export class SandboxRefused extends TargetError {
  /** What the program said. */
  readonly complaint: string;

  constructor(complaint: string) {
    super(`The sandbox could not be opened (${complaint}). Correct that, or use --no-sandbox.`);
    this.complaint = complaint;
  }
}

function isRoot(): boolean {
  return process.getuid?.() === 0;
}

export class Sandbox {
  /** Absent when it is online. */
  readonly network: Network | undefined;
  readonly #bubblewrap: ChildProcess;
  readonly #holder: number;
  readonly #isOnline: boolean;
  readonly #ended: Promise<unknown>;

  private constructor(bubblewrap: ChildProcess, holder: number, isOnline: boolean) {
    this.#bubblewrap = bubblewrap;
    this.#holder = holder;
    this.#isOnline = isOnline;
    this.#ended = once(bubblewrap, 'exit');
    this.network = isOnline ? undefined : { holder, id: linkOf(holder, 'ns/net') ?? '' };
  }

  static async open({ mounts, named, isOnline }: SandboxPlan): Promise<Sandbox> {
    let complaint = '';
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      // Root does without a user namespace if it may, since in one it could not become another user.
      const users = isRoot() && attempt < ATTEMPTS ? [] : ['--unshare-user'];
      const words = [...users, '--unshare-ipc', ...(isOnline ? [] : ['--unshare-net'])];
      // The shell ends with its input, and so with loadgrid, however that ends.
      const holding = ['/bin/sh', '-c', 'echo $$; read -r _'];
      const child = spawn(requireProgram('bwrap'), [...words, ...mountArguments(mounts, named), ...holding], {
        cwd: '/',
        env: { PATH: process.env.PATH },
        detached: true,
      });
      child.on('error', () => {}).stdin.on('error', () => {});
      const said = text(child.stderr as Readable);
      const [holder] = await Promise.race([once(child.stdout, 'data'), said.then(() => [])]);
      if (Number(String(holder)) > 0) return new Sandbox(child, Number(String(holder)), isOnline);
      child.stdin.end();
      complaint = (await said).trim().split('\n').at(-1) || 'bwrap ended without a word';
    }
    throw new SandboxRefused(complaint);
  }

  /** The command that runs this one inside. */
  enter(argv: string[], cwd: string): string[] {
    if (this.#bubblewrap.exitCode !== null || this.#bubblewrap.signalCode !== null) {
      throw new SandboxRefused('something ended it early');
    }
    const bounding = `--bounding-set=-all,+${ROOT_CAPABILITIES.replaceAll(' ', ',+')}`;
    return [
      requireProgram('nsenter'),
      ...joining(this.#holder, this.#isOnline ? ['mount', 'ipc'] : ['mount', 'ipc', 'net']),
      ...(isRoot() ? [requireProgram('setpriv'), bounding, '--inh-caps=-all', '--'] : []),
      // nsenter's own --wd would open the folder outside, where it can be written to.
      '/usr/bin/env',
      `--chdir=${cwd}`,
      ...argv,
    ];
  }

  /** Whether it has this absolute path. */
  has(path: string): boolean {
    return existsSync(`/proc/${this.#holder}/root${path}`);
  }

  async close(): Promise<void> {
    this.#bubblewrap.stdin?.end();
    await this.#ended;
    const makers = this.network && new Family(familyOf(this.network));
    for (let attempt = 0; attempt < 400 && makers?.signal('SIGKILL'); attempt++) await sleep(5);
  }
}
