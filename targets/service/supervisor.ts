import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sendSignal } from '../process/family.ts';
import { Launcher, type Exit, type Launched } from '../process/launcher.ts';
import type { ProcessStat } from '../process/procfs.ts';
import { UsageMeter, type Usage } from '../process/usage-meter.ts';
import { serverBehind } from '../process/wrappers.ts';
import { HeldSockets } from '../sockets/held-sockets.ts';
import { listenForReady } from '../sockets/notify.ts';
import type { ServiceDefinition } from './definition.ts';
import { chooseActivator, withSockets, withoutSockets, type Activator } from './hand-over.ts';
import { rateCounter } from './rate-limit.ts';
import { classifyExit, restartsAfter, resultVariables, type Ending } from './restart-policy.ts';
import { Service, type ServiceContext } from './service.ts';

/** Keeps one service running the way systemd would: sockets, hooks, restarts and stopping. */
export class Supervisor extends Service<ServiceDefinition> {
  readonly activator: Activator | undefined;
  readonly #launcher: Launcher;
  readonly #meter: UsageMeter;
  /** When the running process sent READY=1. */
  #notifiedAt: number | undefined;
  readonly #isTooOften: (() => boolean) | undefined;
  #startedTooOften = false;
  #held: HeldSockets | undefined;
  #notifications: { close(): void } | undefined;
  #main: Launched | undefined;
  #killedOnPurpose: Launched | undefined;

  constructor(definition: ServiceDefinition, context: ServiceContext) {
    super(definition, context);
    this.#launcher = new Launcher(join(context.folder, 'output.log'), context.cores, context.within);
    this.#meter = new UsageMeter(this.#launcher.family);
    this.activator = chooseActivator(definition);
    this.#isTooOften = definition.conduct && rateCounter(definition.conduct.startLimit);
  }

  processes(): ProcessStat[] {
    return this.#launcher.family.members();
  }

  usage(exact: boolean): Usage {
    return this.#meter.sample(exact);
  }

  notApplied(): string[] {
    return this.definition.notApplied;
  }

  ignored(): string[] {
    return this.definition.ignored?.() ?? [];
  }

  override limitsPassed(): string[] {
    return [
      ...(this.#startedTooOften ? ['StartLimitBurst'] : []),
      ...(existsSync(this.#overrunFile) ? ['TriggerLimitBurst'] : []),
    ];
  }

  lastOutput(): string {
    return this.#launcher.log.tail();
  }

  async prepare(): Promise<void> {
    const { sockets, addresses, ready } = this.definition;
    // The first look at every process is slow, and would otherwise land in the cold start.
    this.processes();
    if (sockets) this.#held = await HeldSockets.open(addresses, sockets.backlog);
    if (ready === 'notify') {
      this.#notifications = listenForReady(this.#notifyPath, () => (this.#notifiedAt ??= performance.now()));
    }
  }

  start(): Promise<void> {
    return this.enqueue(() => (this.waitsForConnection ? this.#awaitConnection() : this.#launch()));
  }

  restart(): Promise<void> {
    return this.enqueue(async () => {
      await this.#stop(true);
      await this.#launch();
    });
  }

  reload(): Promise<void> {
    return this.enqueue(async () => {
      if (this.definition.hooks.reload.length > 0) await this.#runHooks('reload');
      else if (this.#main) sendSignal(serverBehind(this.#main.pid, this.processes()), 'SIGHUP');
    });
  }

  kill(): void {
    this.#meter.sample(false);
    this.#killedOnPurpose = this.#main;
    this.#launcher.family.signal('SIGKILL');
  }

  async awaitNotification(): Promise<number> {
    await this.waitUntil(() => this.#notifiedAt !== undefined, 'send READY=1 to $NOTIFY_SOCKET');
    return this.#notifiedAt ?? performance.now();
  }

  protected async shutDown(): Promise<void> {
    // A stop command that fails changes no figure, and everything is killed below.
    await this.#stop(false).catch(() => {});
    await this.#launcher.close();
    await this.#held?.close();
    this.#notifications?.close();
  }

  get #overrunFile(): string {
    return join(this.context.folder, 'trigger-limit');
  }

  get #notifyPath(): string {
    return join(this.context.folder, 'notify');
  }

  #begin(): void {
    this.#startedTooOften ||= this.#isTooOften?.() ?? false;
    this.definition.conduct?.begin();
  }

  async #awaitConnection(): Promise<void> {
    if (this.activator === 'built-in' && this.definition.sockets?.activation === 'first-connection') {
      return this.#held?.watch(() => void this.enqueue(() => this.#launch()));
    }
    const { log } = this.#launcher;
    const from = log.size;
    this.#begin();
    this.#spawnMain(this.activator);
    // The activator's own start-up is no part of the cold start.
    if (!this.hasServed) {
      await this.waitUntil(() => log.read(from).includes('Listening on'), 'get its socket');
    }
  }

  async #launch(): Promise<void> {
    if (this.#main) return;
    if (this.definition.sockets?.activation === 'each-connection') return this.#awaitConnection();
    this.#begin();
    await this.#runHooks('startPre');
    this.#spawnMain('built-in');
    if (this.definition.hooks.startPost.length === 0) return;
    if (this.definition.ready === 'notify') await this.awaitNotification();
    await this.#runHooks('startPost');
  }

  #spawnMain(activator: Activator = 'built-in'): void {
    const { main, cwd, sockets } = this.definition;
    const env = {
      ...this.definition.environment(),
      ...(this.#notifications && { NOTIFY_SOCKET: this.#notifyPath }),
    };
    const service = { argv: main.argv(env), cwd, env };
    this.#notifiedAt = undefined;
    const launched = this.#launcher.launch(
      sockets && this.#held
        ? withSockets(
            service,
            { ...this.definition, sockets },
            this.#held.descriptors(sockets.blocking),
            activator,
            this.#overrunFile,
          )
        : withoutSockets(service, this.definition),
    );
    this.#main = launched;
    // Under systemd, accepting connections is the manager's work.
    if (sockets?.activation === 'each-connection' && activator === 'built-in') {
      this.#meter.leaveOut(launched.pid);
    }
    void launched.exited.then((exit) => this.#onExit(launched, exit));
  }

  #endingOf(exit: Exit): Ending {
    const { main, conduct } = this.definition;
    return main.ignoreFailure ? 'clean' : classifyExit(exit, conduct?.cleanExits);
  }

  #onExit(launched: Launched, exit: Exit): void {
    if (this.#main !== launched || this.signal.aborted) return;
    const { restart, restartDelayMs, conduct, signalMainOnly } = this.definition;
    const ending = this.#endingOf(exit);
    const restarts = restartsAfter(restart, ending);
    if (!this.survives(exit, { planned: this.#killedOnPurpose === launched, restarts })) return;
    this.#main = undefined;
    void this.enqueue(async () => {
      if (this.#main) return;
      const result = resultVariables(ending, exit);
      // systemd runs ExecStop for a process that ended by itself, but not for one that failed.
      if (ending === 'clean') await this.#runHooks('stop', undefined, result);
      if (conduct && !signalMainOnly) await this.#askAllToEnd();
      await this.#cleanUp(restarts, result);
      if (restarts) {
        await sleep(restartDelayMs, undefined, { signal: this.signal }).then(() => this.#launch());
      } else if (this.#held) await this.#awaitConnection();
    });
  }

  /** Whether they did, in time. */
  #askAllToEnd(): Promise<boolean> {
    this.#launcher.family.signal(this.definition.killSignal);
    return this.#launcher.waitUntilEmpty(this.definition.stopTimeoutMs);
  }

  async #stop(restarts: boolean): Promise<void> {
    const { killSignal, signalMainOnly, stopTimeoutMs } = this.definition;
    const main = this.#main;
    this.#held?.stopWatching();
    if (!main) return;
    this.#main = undefined;
    this.#meter.sample(false);
    // systemd skips ExecStop for a service that never came up.
    if (this.hasServed) await this.#runHooks('stop', main, resultVariables('clean'));
    if (signalMainOnly) sendSignal(main.pid, killSignal);
    const exit =
      (signalMainOnly || (await this.#askAllToEnd())) &&
      (await Promise.race([main.exited, sleep(stopTimeoutMs, undefined, { ref: false })]));
    await this.#cleanUp(
      restarts,
      exit
        ? resultVariables(this.#endingOf(exit), exit)
        : resultVariables('timeout', { code: null, signal: 'SIGKILL' }),
    );
  }

  async #cleanUp(restarts: boolean, result: Record<string, string>): Promise<void> {
    await this.#launcher.killAll();
    await this.#runHooks('stopPost', undefined, result);
    this.definition.conduct?.end(restarts);
  }

  async #runHooks(
    kind: keyof ServiceDefinition['hooks'],
    main = this.#main,
    result: Record<string, string> = {},
  ): Promise<void> {
    const { hooks, cwd, startTimeoutMs, stopTimeoutMs } = this.definition;
    const stopping = kind.startsWith('stop');
    for (const command of hooks[kind]) {
      const env = { ...this.definition.environment(), ...result, ...(main && { MAINPID: String(main.pid) }) };
      const argv = command.argv(env);
      const run = async (): Promise<string | undefined> =>
        this.#launcher.run(
          withoutSockets({ argv, cwd, env }, this.definition),
          stopping ? stopTimeoutMs : startTimeoutMs,
          stopping ? undefined : this.signal,
        );
      const problem = await run().catch((error: unknown) => {
        if (!command.ignoreFailure) throw error;
      });
      if (problem && !command.ignoreFailure && !stopping) {
        throw this.error(
          `ran "${argv.join(' ')}", which ${problem}. Fix it, or prefix it with "-" to allow that.`,
        );
      }
    }
  }
}
