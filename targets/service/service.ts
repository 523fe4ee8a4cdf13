import { setTimeout as sleep } from 'node:timers/promises';
import { describeExit, type Exit, type Surroundings } from '../process/launcher.ts';
import type { ProcessStat } from '../process/procfs.ts';
import type { Usage } from '../process/usage-meter.ts';
import { TargetError } from '../target-error.ts';
import type { ServiceOutline } from './definition.ts';

export interface ServiceContext {
  /** A folder of this service's own. */
  folder: string;
  cores: number[] | undefined;
  within?: Surroundings;
  signal: AbortSignal;
  fail(error: unknown): void;
}

export interface ExitCircumstances {
  /** Whether an event of the experiment caused it. */
  planned: boolean;
  restarts: boolean;
}

/** One service of a trial, whoever keeps it running. Failures in a change of state go to `context.fail`. */
export abstract class Service<Definition extends ServiceOutline = ServiceOutline> {
  readonly definition: Definition;
  /** What hands the service its sockets. */
  abstract readonly activator: string | undefined;
  /** Until it has served, any exit is a failure to start, whatever the restart policy. */
  hasServed = false;
  unplannedRestarts = 0;

  protected readonly context: ServiceContext;
  protected readonly signal: AbortSignal;
  readonly #closing = new AbortController();
  /** Changes of state run one after another. */
  #transitions: Promise<void> = Promise.resolve();

  constructor(definition: Definition, context: ServiceContext) {
    this.definition = definition;
    this.context = context;
    this.signal = AbortSignal.any([context.signal, this.#closing.signal]);
  }

  /** Opens the sockets. Kept apart from `start`, so that it is no part of the cold start. */
  abstract prepare(): Promise<void>;
  abstract start(): Promise<void>;
  abstract restart(): Promise<void>;
  abstract reload(): Promise<void>;
  abstract kill(): void;
  /** Waits for READY=1, and gives its time on the clock of `performance.now()`. */
  abstract awaitNotification(): Promise<number>;
  abstract processes(): ProcessStat[];
  /** `exact` reads every thread, which is too slow to do under load. */
  abstract usage(exact: boolean): Usage;
  /** Unit directives that have had no effect. */
  abstract notApplied(): string[];
  /** What systemd warns of and passes over. */
  abstract ignored(): string[];
  abstract lastOutput(): string;
  protected abstract shutDown(): Promise<void>;

  /** Limits at which systemd would have given up, and that were passed all the same. */
  limitsPassed(): string[] {
    return [];
  }

  get waitsForConnection(): boolean {
    return this.definition.sockets !== undefined && this.definition.sockets.activation !== 'at-once';
  }

  error(problem: string): TargetError {
    return new TargetError(`The target "${this.definition.name}" ${problem}`, this.lastOutput());
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#transitions;
    await this.shutDown();
  }

  /** Asks until `check` holds, within the start timeout. */
  async waitUntil(check: () => boolean | Promise<boolean>, awaited: string): Promise<void> {
    const { startTimeoutMs } = this.definition;
    const began = performance.now();
    while (!(await check())) {
      const waitedMs = performance.now() - began;
      if (waitedMs > startTimeoutMs) {
        throw this.error(
          `did not ${awaited} within ${startTimeoutMs / 1000}s. Check that it does, or raise startTimeout.`,
        );
      }
      // The wait between looks is part of the cold start, so it stays near 1% of it.
      await sleep(Math.min(50, 1 + waitedMs / 100));
      this.signal.throwIfAborted();
    }
  }

  protected enqueue(transition: () => Promise<void>): Promise<void> {
    this.#transitions = this.#transitions
      .then(() => (this.signal.aborted ? undefined : transition()))
      .catch((error: unknown) => {
        if (!this.signal.aborted) this.context.fail(error);
      });
    return this.#transitions;
  }

  /** Whether the trial goes on after this exit of the main process. If not, it has been failed. */
  protected survives(
    exit: Exit,
    { planned, restarts }: ExitCircumstances,
    how: string = describeExit(exit),
  ): boolean {
    const isExpected = planned || (this.definition.sockets !== undefined && exit.code === 0);
    if (!this.hasServed) {
      const remedy =
        exit.code === 0 ? 'It must stay in the foreground.' : 'Run its command by hand to see why.';
      this.context.fail(this.error(`${how} before it served a request. ${remedy}`));
      return false;
    }
    if (!restarts && !isExpected) {
      this.context.fail(this.error(`${how} during the trial. Fix the crash, or lower the load.`));
      return false;
    }
    if (!isExpected) this.unplannedRestarts++;
    return true;
  }
}
