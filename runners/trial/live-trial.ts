import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../targets/input/input-error.ts';
import type { Instrument } from '../../targets/instrument.ts';
import { compilerClock, compilerWatch } from '../../targets/process/compiler-watch.ts';
import type { CpuQuota } from '../../targets/process/control-group.ts';
import { hasProcfs, type ThreadTimes } from '../../targets/process/procfs.ts';
import { hostTime, hostTimeSince } from '../../targets/process/stolen-time.ts';
import { Target, type NamedUsage } from '../../targets/target.ts';
import type { Endpoint, Phase, Slice } from '../engines/job.ts';
import type { PackedRequests } from '../engines/request-batch.ts';
import type { CellPlan } from '../experiment/cell.ts';
import type { Secrets } from '../experiment/secrets.ts';
import {
  GeneratorError,
  GeneratorLost,
  runTogether,
  type Contribution,
  type Generators,
  type Member,
} from '../generators/generators.ts';
import { sharedNow } from '../pacing/clock.ts';
import { totalCounts } from '../record/counts.ts';
import type { TrialRecord } from '../record/records.ts';
import { blankTrial } from './blank-trial.ts';
import { coldStart, withStartTimeout } from './cold-start.ts';
import { pathProbe } from './first-contact.ts';
import { Levelling, WarmUps } from './levelling.ts';
import type { LiveMeter } from './live-figures.ts';
import { type Burst, combinedUsage, ownCpuOf, figuresFrom, jobFor, slowReplyIn } from './load.ts';
import { requireOnceSteps } from './once.ts';
import { warmupPhase } from './phases.ts';
import {
  generatorFault,
  ignoredInUnits,
  NEVER_LEVELLED,
  passedUnitLimits,
  refusalWarnings,
} from './warnings.ts';

export interface TrialContext {
  seed: number;
  generators: Generators;
  serverCores: number[] | undefined;
  secrets: Secrets;
  quota: CpuQuota | undefined;
  meter: LiveMeter | undefined;
  instrument: Instrument | undefined;
  /** Takes the measured requests, when they are logged. */
  log: ((batch: PackedRequests, labels: object) => void) | undefined;
  signal: AbortSignal;
}

/** Catches the memory of children that come and go. */
const SAMPLE_EVERY_MS = 250;
/** A crash in the last moments of a trial is reported a little after its connections break. */
const EXIT_NOTICE_MS = 30;

/** A server and the connections to it. It takes each step when told, and keeps the record of the round. */
export class LiveTrial {
  readonly cell: CellPlan;
  record: TrialRecord;
  /** The p90 of its latest load. */
  slowReplyMs: number | undefined;
  /** For each generator: how often it has begun each entry. */
  visits: (number[] | undefined)[] = [];
  readonly #context: TrialContext;
  readonly #seed: string;
  #target: Target | undefined;
  #isGuest = false;
  #compiler: (() => ThreadTimes) | undefined;
  #final: TrialRecord | undefined;
  #probing: AbortController | undefined;
  /** Where the load goes, and the cell with what its once steps gave. */
  #ready: { endpoint: Endpoint; cell: CellPlan } | undefined;
  #members: Member[] = [];
  #fault: unknown;
  /** Why the load was cut short, if a generator went away. */
  #lost: string | undefined;

  constructor(cell: CellPlan, round: number, context: TrialContext) {
    this.cell = cell;
    this.record = blankTrial(cell.index, round);
    this.#context = context;
    // The seed leaves out the cell, so that all cells of a round get the same requests.
    this.#seed = `${context.seed} round ${round}`;
  }

  get #signal(): AbortSignal {
    return this.#target?.signal ?? this.#context.signal;
  }

  /** Once this is false, every further step does nothing. */
  get isSound(): boolean {
    return !this.#final && this.#fault === undefined && this.#lost === undefined && !this.#signal.aborted;
  }

  async #step<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    if (!this.isSound) return undefined;
    return work().catch((error: unknown) => void (this.#fault = error));
  }

  /** `patienceMs` stands in for the usual start timeout. */
  start(patienceMs?: number): Promise<void> {
    return this.#step(async () => {
      const { cell, record } = this;
      const { serverCores: cores, signal, instrument, secrets } = this.#context;
      const seed = this.#seed;
      if (cell.target.kind === 'url') {
        const { endpoint } = cell.target;
        this.#ready = {
          endpoint,
          ...(await requireOnceSteps(cell, { endpoint, target: undefined, secrets, seed, signal })),
        };
        return;
      }
      const { spec, tls } = cell.target;
      for (let activation = 1; activation <= cell.activations; activation++) {
        await this.#stopTarget();
        const probing = (this.#probing = new AbortController());
        const probe = pathProbe(cell, tls, probing.signal);
        const target = (this.#target = new Target(withStartTimeout(spec, patienceMs), {
          cores,
          connections: cell.load.connections,
          signal,
          probe,
          instrument,
        }));
        target.signal.addEventListener('abort', () => probing.abort());
        const { sample, ...ready } = await coldStart(target, cell, tls, { seed, secrets });
        target.markServing();
        if (sample) record.coldStarts.push(sample);
        Object.assign(record, { activator: target.activator, notApplied: target.notApplied });
        this.#ready = ready;
      }
      this.#compiler = compilerClock(() => this.#target?.pids ?? []);
    });
  }

  /** Uses another trial's server, in place of starting one. The cell must have no once steps. */
  join(host: LiveTrial): void {
    this.#isGuest = true;
    this.#target = host.#target;
    this.#compiler = host.#compiler;
    this.#ready = host.#ready && { endpoint: host.#ready.endpoint, cell: this.cell };
    Object.assign(this.record, {
      activator: this.#target?.activator,
      notApplied: this.#target?.notApplied ?? [],
    });
  }

  /** The next record is of the same server, without its start and its warm-up. */
  beginRound(round: number): void {
    const { activator, notApplied } = this.record;
    this.record = { ...blankTrial(this.cell.index, round), activator, notApplied };
  }

  connect(): Promise<void> {
    return this.#step(async () => {
      if (!this.#ready) return;
      const job = jobFor(
        this.#ready.cell,
        this.#ready.endpoint,
        this.#seed,
        this.#target && this.#context.serverCores,
      );
      this.#members = await this.#context.generators.open(job, this.cell.load.workers, this.#signal);
    });
  }

  /**
   * The warm-up drains before it ends, and its connections stay open. Trials that are handed the same `company`
   * go on until all of them have levelled off.
   */
  warmUp(delayMs = 0, company?: WarmUps): Promise<void> {
    return this.#step(async () => {
      const { load } = this.cell;
      const levelling =
        (load.maxWarmupMs ?? 0) > load.warmupMs
          ? new Levelling(load, compilerWatch(this.#compiler))
          : undefined;
      const end = (): void => this.#members.forEach((member) => member.endWarmUp());
      const watch = levelling && (company ?? new WarmUps()).join(levelling, end);
      const leadMs = this.#context.generators.leadMs + delayMs;
      const meter = company ? undefined : this.#context.meter;
      const contributions = load.warmupMs > 0 ? await this.#run(warmupPhase(load), leadMs, meter, watch) : [];
      // One that has failed will never level off.
      if (levelling && !this.isSound) levelling.isLevel = true;
      const latest = contributions.flatMap(({ slices }) => slices.slice(-2).map(({ latency }) => latency));
      this.slowReplyMs = slowReplyIn(latest) ?? this.slowReplyMs;
      if (levelling) {
        const windows = contributions.flatMap(({ totals }) => totals.map(({ windowMs }) => windowMs));
        this.record.warmupMs = Math.round(Math.max(0, ...windows));
        if (!levelling.isLevel) this.record.warnings.push(NEVER_LEVELLED);
      }
      this.record.warmup = totalCounts(contributions.flatMap(({ slices }) => slices));
      this.#target?.requireOwnData();
      await this.#context.instrument?.beforeMeasuring?.(this.#target?.pids ?? []);
    });
  }

  /** What the server's processes have used since they started. */
  usage(): NamedUsage[] {
    return hasProcfs() ? (this.#target?.usage(true) ?? []) : [];
  }

  /** Nothing where CPU is not measured. */
  ownCpuMs(): number | undefined {
    const usage = this.usage();
    return usage.length > 0 ? ownCpuOf(usage) : undefined;
  }

  get pids(): number[] {
    return this.#target?.pids ?? [];
  }

  get heldDatabases(): string[] {
    return this.#target?.heldDatabases ?? [];
  }

  /** Sends a phase that begins in `leadMs`, with the cell's events, and meters the server meanwhile. */
  send(
    phase: Phase,
    leadMs: number = this.#context.generators.leadMs,
    aside?: 'together' | 'endpoint',
  ): Promise<Burst | undefined> {
    return this.#step(async () => {
      const target = this.#target;
      const throttledMs = (): number => this.#context.quota?.throttledMs() ?? 0;
      const [before, throttledBefore, hostBefore] = [this.usage(), throttledMs(), hostTime()];
      const timers = [
        setInterval(() => target?.usage(false), SAMPLE_EVERY_MS),
        // A timer may fire a millisecond early, which would put the first loss before its cause.
        ...this.cell.events.map(({ at, action, service }) =>
          setTimeout(() => target?.act(action, service), leadMs + at + 1),
        ),
      ];
      const { log } = this.#context;
      const labels = { round: this.record.round, ...(aside && { [aside]: true }) };
      const contributions = await this.#run(
        log ? { ...phase, logs: true } : phase,
        leadMs,
        // Such figures are not those of the load that was asked for.
        aside ? undefined : this.#context.meter,
        (slice) => slice.log && log?.(slice.log, labels),
      ).finally(() => timers.forEach((timer) => clearTimeout(timer)));
      const usage = this.usage().map((after, index) =>
        combinedUsage(after, (key) => Math.max(0, after[key] - (before[index]?.[key] ?? 0))),
      );
      return {
        phase,
        contributions,
        usage,
        throttledMs: throttledMs() - throttledBefore,
        host: hostTimeSince(hostBefore),
      };
    });
  }

  /** Sends a phase that is in no figure and no log. */
  async catchUp(phase: Phase): Promise<void> {
    await this.#step(() => this.#run(phase, 0, undefined));
  }

  /** An engine's own failure makes its figures worthless, so it is thrown. A lost agent's are merely partial. */
  async #run(
    phase: Phase,
    leadMs: number,
    meter: LiveMeter | undefined,
    watch?: (slice: Slice) => void,
  ): Promise<Contribution[]> {
    meter?.begin(phase);
    const contributions = await runTogether(
      this.#members,
      phase,
      sharedNow() + leadMs,
      this.#signal,
      (slice) => {
        meter?.add(slice);
        watch?.(slice);
      },
    );
    const errors = contributions.flatMap(({ error }) => error ?? []);
    const fault = errors.find((error) => !(error instanceof GeneratorLost));
    if (fault) throw fault;
    if (errors.length > 0) this.#lost = [...new Set(errors.map(messageOf))].join(' ');
    this.visits = contributions.flatMap(({ totals }) => totals.map(({ visits }) => visits));
    for (const totals of contributions.flatMap((each) => each.totals)) {
      totals.failureSamples = totals.failureSamples.map((sample) =>
        this.#context.secrets.scrubSample(sample),
      );
    }
    return contributions;
  }

  /** Makes this burst the trial's measurement. */
  keep(burst: Burst | undefined): void {
    if (!burst) return;
    const { warnings, ...figures } = figuresFrom(burst, this.cell, !this.isSound);
    Object.assign(this.record, figures).warnings.push(...warnings);
    this.slowReplyMs = slowReplyIn([figures.measurement.latency]) ?? this.slowReplyMs;
  }

  /** Stops everything, and gives the last record. */
  async finish(): Promise<TrialRecord> {
    if (this.#final) return this.#final;
    await this.#step(async () => this.#context.instrument?.afterMeasuring?.(this.#target?.pids ?? []));
    await Promise.all(this.#members.splice(0).map((member) => member.close())).catch(
      (error: unknown) => (this.#fault ??= error),
    );
    return (this.#final = await this.takeRecord().finally(() => this.#stopTarget()));
  }

  /** The round as it went. A failure of the target is a result, not an exception. */
  async takeRecord(): Promise<TrialRecord> {
    if (this.#final) return this.#final;
    const record = { ...this.record, warnings: [...this.record.warnings] };
    const { signal, secrets } = this.#context;
    this.#context.meter?.begin(undefined);
    if (this.#target && record.measurement?.requests.failed) await sleep(EXIT_NOTICE_MS);
    record.warnings.push(...ignoredInUnits(this.#target?.ignored.map((text) => secrets.scrub(text)) ?? []));
    record.warnings.push(...passedUnitLimits(this.#target?.limitsPassed ?? []));
    const refusals = refusalWarnings(this.#target, secrets);
    if (this.#target?.unplannedRestarts) {
      const message =
        'The target exited during the trial and was restarted by its restart policy. Look for a crash in its output.';
      record.warnings.push({ code: 'target-restarted', message });
    }
    // The first failure is the cause; what broke after it is a consequence.
    const fault: unknown = this.#signal.aborted ? this.#signal.reason : this.#fault;
    const ended = (status: TrialRecord['status'], reason: string): TrialRecord => ({
      ...record,
      status,
      error: secrets.scrub(reason),
    });
    if (signal.aborted) return ended('incomplete', 'The trial was interrupted.');
    if (fault instanceof GeneratorError) throw fault;
    if (fault !== undefined) {
      return ended('failed', [messageOf(fault), ...refusals.map(({ message }) => message)].join('\n'));
    }
    record.warnings.push(...refusals);
    const cutShort = this.#lost ?? (record.measurement && generatorFault(record.measurement));
    return cutShort === undefined ? record : ended('incomplete', cutShort);
  }

  async #stopTarget(): Promise<void> {
    this.#probing?.abort();
    if (!this.#isGuest) await this.#target?.stop();
    this.#target = undefined;
  }
}
