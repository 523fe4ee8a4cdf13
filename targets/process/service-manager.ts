// A running systemd manager, reached through systemctl and journalctl.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../input/input-error.ts';
import { requireProgram } from './programs.ts';
import { TargetError } from '../target-error.ts';

export type Scope = 'user' | 'system';

export const CONTROL_GROUPS = '/sys/fs/cgroup';
const ANSWER_TIMEOUT_MS = 60_000;
const USE_DEFAULT = "remove manager to run the unit under loadgrid's own supervisor";

export function scopeOf(manager: string | undefined): Scope | undefined {
  return manager === 'systemd' ? 'user' : manager === 'systemd-system' ? 'system' : undefined;
}

export class Manager {
  readonly scope: Scope;
  /** Holds its socket and its runtime units. */
  readonly #home: string;

  constructor(scope: Scope) {
    const userFolder = process.env.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.()}`;
    this.scope = scope;
    this.#home = join(scope === 'user' ? userFolder : '/run', 'systemd');
  }

  get unitFolder(): string {
    return join(this.#home, this.scope);
  }

  /** Looks at files only, so that it is safe anywhere. */
  requireUsable(): void {
    if (!existsSync(join(this.#home, 'private'))) {
      throw new InputError(
        this.scope === 'user'
          ? `this user has no running systemd manager. Log in to get one, or as root set manager: systemd-system; or ${USE_DEFAULT}.`
          : `this system was not booted with systemd. Use one that was, or ${USE_DEFAULT}.`,
      );
    }
    if (this.scope === 'system' && process.getuid?.() !== 0) {
      throw new InputError(
        "only root can give units to the system's manager. Run as root, or set manager: systemd to use your own.",
      );
    }
    if (!existsSync(join(CONTROL_GROUPS, 'cgroup.controllers'))) {
      throw new InputError(
        `a unit's accounting needs version 2 of control groups. Boot with systemd.unified_cgroup_hierarchy=1, or ${USE_DEFAULT}.`,
      );
    }
  }

  #words(words: string[]): string[] {
    return [`--${this.scope}`, '--no-pager', '--no-ask-password', ...words];
  }

  /** Gives what it printed, or rejects with its complaint. */
  systemctl(words: string[], timeoutMs: number = ANSWER_TIMEOUT_MS, signal?: AbortSignal): Promise<string> {
    return new Promise((resolve, reject) => {
      const options = { timeout: timeoutMs, signal };
      execFile(requireProgram('systemctl'), this.#words(words), options, (error, output, complaint) => {
        if (!error) return resolve(output);
        const reason = error.killed ? `no answer within ${timeoutMs / 1000}s` : complaint.split('\n')[0];
        reject(new TargetError(`"systemctl ${words[0]}" failed: ${reason || error.message}`));
      });
    });
  }

  /** For cleaning up, which goes on whatever fails. */
  attempt(words: string[], timeoutMs: number = ANSWER_TIMEOUT_MS): void {
    spawnSync('systemctl', this.#words(words), { stdio: 'ignore', timeout: timeoutMs });
  }

  async show<Name extends string>(unit: string, ...names: Name[]): Promise<Record<Name, string>> {
    const output = await this.systemctl(['show', `--property=${names.join(',')}`, '--', unit]);
    const values = names.map((name) => [name, new RegExp(`^${name}=(.*)$`, 'm').exec(output)?.[1] ?? '']);
    return Object.fromEntries(values) as Record<Name, string>;
  }

  /** The messages of the units that match, the manager's own among them. Empty when it cannot be read. */
  journal(patterns: string[], ...filters: string[]): string[] {
    const units = patterns.map((pattern) => `--${this.scope === 'user' ? 'user-' : ''}unit=${pattern}`);
    const { stdout } = spawnSync(
      'journalctl',
      ['--no-pager', '--quiet', '--output=cat', ...units, ...filters],
      {
        encoding: 'utf8',
        timeout: ANSWER_TIMEOUT_MS,
      },
    );
    return (stdout ?? '').split('\n').filter(Boolean);
  }
}
