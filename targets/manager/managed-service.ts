import { join } from 'node:path';
import { messageOf } from '../input/input-error.ts';
import { describeExit } from '../process/launcher.ts';
import { readStat, type ProcessStat } from '../process/procfs.ts';
import type { Usage } from '../process/usage-meter.ts';
import type { RestartPolicy } from '../service/definition.ts';
import { restartsAfter } from '../service/restart-policy.ts';
import { Service, type ServiceContext } from '../service/service.ts';
import { timeoutMs } from '../systemd/service-unit.ts';
import { Accounting } from './accounting.ts';
import { unenforced } from './confinement.ts';
import { Endings, type UnitEnding } from './endings.ts';
import { install, type InstallContext, type Installed } from './installation.ts';
import { CONTROL_GROUPS } from '../process/service-manager.ts';
import type { ManagedOutline } from './outline.ts';

const LOOK_EVERY_MS = 25;
/** Lets the manager's own timeout come first, as it leaves the better account in the journal. */
const PATIENCE_MS = 10_000;
const NEVER_STARTED: Usage = {
  cpuMs: 0,
  queuedMs: 0,
  compilerCpuMs: 0,
  peakMemoryBytes: 0,
  coarseReadings: 0,
  estimatedMs: 0,
};

/** A unit that a running systemd manager keeps. */
export class ManagedService extends Service<ManagedOutline> {
  readonly activator: string = 'systemd';
  declare protected readonly context: ServiceContext & InstallContext;
  readonly #endings: Endings;
  #installed: Installed | undefined;
  #accounting: Accounting | undefined;
  #watch: NodeJS.Timeout | undefined;
  /** Ends of the service that events have asked for, and that are yet to be noted. */
  #plannedEndings = 0;
  #startedAt: number | undefined;

  constructor(outline: ManagedOutline, context: ServiceContext & InstallContext) {
    super(outline, context);
    this.#endings = new Endings(join(context.folder, 'endings'));
  }

  async prepare(): Promise<void> {
    const { slice, socket } = (this.#installed = await install(this.definition, this.context, this.#endings));
    await this.#systemctl(['start', slice, ...(socket ? [socket] : [])], 'get its socket');
    const { ControlGroup } = await this.context.units.manager.show(slice, 'ControlGroup');
    if (!ControlGroup) throw this.error('has no control group to be measured by. Remove manager.');
    this.#accounting = new Accounting(join(CONTROL_GROUPS, ControlGroup));
    this.#watch = setInterval(() => this.#noteEndings(), LOOK_EVERY_MS);
  }

  start(): Promise<void> {
    return this.enqueue(async () => (this.waitsForConnection ? undefined : this.#awaitStart()));
  }

  restart(): Promise<void> {
    return this.enqueue(() => {
      this.#planEnding();
      const accepts = this.definition.sockets?.activation === 'each-connection';
      return this.#systemctl([accepts ? 'stop' : 'restart', this.#service], 'restart');
    });
  }

  reload(): Promise<void> {
    const { unit } = this.definition;
    const canReload = unit.last('ExecReload') || unit.last('Type')?.value === 'notify-reload';
    const words = canReload ? ['reload'] : ['kill', '--kill-who=main', '--signal=SIGHUP'];
    return this.enqueue(async () =>
      this.#isRunning ? this.#systemctl([...words, this.#service], 'reload') : undefined,
    );
  }

  kill(): void {
    this.#planEnding();
    // It reports a failure when the group is gone before it has signalled the last process.
    this.context.units.manager.systemctl(['kill', '--signal=SIGKILL', this.#service]).catch(() => {});
  }

  async awaitNotification(): Promise<number> {
    if (this.#startedAt === undefined) {
      // The connection must be what starts it. A start that is asked for after that only waits.
      await this.waitUntil(() => this.#isRunning, 'start');
      await this.#awaitStart();
    }
    return this.#startedAt ?? performance.now();
  }

  processes(): ProcessStat[] {
    return this.#accounting?.pids().flatMap((pid) => readStat(pid) ?? []) ?? [];
  }

  usage(exact: boolean): Usage {
    return this.#accounting?.sample(exact) ?? NEVER_STARTED;
  }

  notApplied(): string[] {
    const { unit } = this.definition;
    return [
      ...(this.#installed?.withheld ?? []),
      ...(this.#accounting ? unenforced(unit, this.#accounting) : []),
    ];
  }

  ignored(): string[] {
    const { unit, socket } = this.definition;
    return [...unit.malformedLines, ...(socket?.malformedLines ?? []), ...this.context.units.complaints()];
  }

  lastOutput(): string {
    return this.context.units.journalTail();
  }

  protected async shutDown(): Promise<void> {
    clearInterval(this.#watch);
    if (!this.#installed) return;
    const { service, socket } = this.#installed;
    // The service goes first: with StandardInput=socket, its stop commands cannot run without the socket.
    for (const unit of [service, ...(socket ? [socket] : [])]) {
      // A stop that fails changes no figure, and all that is left is killed when the units are removed.
      await this.context.units.manager
        .systemctl(['stop', unit], this.#stopTimeoutMs + PATIENCE_MS)
        .catch(() => {});
    }
  }

  get #service(): string {
    return (this.#installed as Installed).service;
  }

  get #isRunning(): boolean {
    return this.processes().length > 0;
  }

  get #stopTimeoutMs(): number {
    return this.definition.spec.stopTimeoutMs ?? timeoutMs(this.definition.unit, 'TimeoutStopSec');
  }

  async #systemctl(words: string[], purpose: string): Promise<void> {
    const waitMs = this.definition.startTimeoutMs + this.#stopTimeoutMs + PATIENCE_MS;
    await this.context.units.manager.systemctl(words, waitMs, this.signal).catch((error: unknown) => {
      // The unit's own end says more than the job's failure does.
      this.#noteEndings();
      this.signal.throwIfAborted();
      throw this.error(`did not ${purpose}. ${this.context.units.withOriginalNames(messageOf(error))}`);
    });
  }

  /** A start is over when a unit of `Type=notify` has sent READY=1. */
  async #awaitStart(): Promise<void> {
    await this.#systemctl(['start', this.#service], 'start');
    this.#startedAt = performance.now();
  }

  #planEnding(): void {
    if (this.#isRunning) this.#plannedEndings++;
  }

  #noteEndings(): void {
    for (const ending of this.#endings.take()) if (!this.signal.aborted) this.#noteEnding(ending);
  }

  #noteEnding({ type, result, exit }: UnitEnding): void {
    if (type === 'socket') {
      return this.context.fail(
        this.error(
          'lost its socket, which systemd closes when a service is started too often. If it does not crash, lower the load, or set TriggerLimitIntervalSec=0 in the socket unit.',
        ),
      );
    }
    const { spec, unit } = this.definition;
    const policy = spec.restart ?? (unit.last('Restart')?.value as RestartPolicy | undefined) ?? 'no';
    const ending = result === 'success' ? 'clean' : result === 'exit-code' ? result : 'signal';
    const planned = this.#plannedEndings > 0;
    if (planned) this.#plannedEndings--;
    const isPlain = ['success', 'exit-code', 'signal'].includes(result);
    this.survives(
      exit ?? { code: null, signal: null },
      { planned, restarts: restartsAfter(policy, ending) },
      exit ? `${describeExit(exit)}${isPlain ? '' : ` (${result})`}` : `failed (${result})`,
    );
  }
}
