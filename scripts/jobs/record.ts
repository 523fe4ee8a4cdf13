// Records a session, adds it to the experiment, and proves the result against a fresh server.
import { dirname, resolve } from 'node:path';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { documentIn, type Values } from '../../runners/experiment/document.ts';
import { isUrl, loadExperiment, type Experiment } from '../../runners/experiment/experiment.ts';
import { checkCell, type CheckedRequest } from '../../runners/check.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { OutsideDataError } from '../../targets/sandbox/bounds.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { MeasureOptions, Observer } from '../measuring/options.ts';
import { parseSettings } from '../measuring/settings.ts';
import { planAdditions, type Additions, type Choices } from '../recorder/additions.ts';
import { amended } from '../recorder/amend.ts';
import { replaceFile, textOf, writeBeside, writeUploads } from '../recorder/experiment-file.ts';
import { understand, type Recording } from '../recorder/recording.ts';
import { holdSession, type Client, type Session } from '../recorder/session.ts';
import { Workplace } from './workplace.ts';

export interface RecordResult {
  recording: Recording;
  additions: Additions;
  /** The experiment; a file beside it when the replay failed; absent when there was nothing to add. */
  written?: string;
  addsOwnData: boolean;
  /** What ended the replay. */
  failure?: CheckedRequest | string;
  /** Recorded reads that failed in the replay, and were left out for that. */
  unreplayable: CheckedRequest[];
  /** Requests that the file had before, and that fail. */
  failingBefore: CheckedRequest[];
  warnings: string[];
}

interface Attempt {
  choices: Choices;
  additions: Additions;
  failure?: CheckedRequest | string;
  /** The outcomes of the requests that the file had, and of the added ones. */
  old: CheckedRequest[];
  added: CheckedRequest[];
}

const PLACEHOLDER = [{ path: '/' }];

function hasFailed({ error }: CheckedRequest): boolean {
  return error !== undefined;
}

function troubleIn({ old }: Attempt): number {
  return old.filter((sample) => hasFailed(sample) || sample.reply?.head.startsWith('3')).length;
}

function explained(error: unknown, { secrets }: Experiment): unknown {
  if (error instanceof TargetError) return new TargetError(secrets.scrub(error.message));
  if (!(error instanceof OutsideDataError)) return error;
  return new InputError(
    `Recording keeps to a copy of the data, but ${error.reason}. Start that under target.backing, or set ownData: false to record only logins and reads.`,
  );
}

/** The experiment reads its secrets from the environment, where they stay no longer than that takes. */
async function withVariables<Result>({ variables }: Additions, work: () => Promise<Result>): Promise<Result> {
  const added = [...variables].filter(([name]) => process.env[name] === undefined);
  for (const [name, { value }] of added) process.env[name] = value;
  try {
    return await work();
  } finally {
    for (const [name] of added) delete process.env[name];
  }
}

class Recorder {
  readonly #file: string;
  readonly #folder: string;
  readonly #place: Workplace;
  readonly #observer: Observer;
  readonly #written: Experiment;
  readonly #values: Values;
  readonly #ownsData: boolean;

  constructor(file: string, place: Workplace, observer: Observer) {
    if (isUrl(file)) {
      throw new InputError(
        'record adds to an experiment file. Write one with `loadgrid init`, or with target.url in it.',
      );
    }
    this.#file = file;
    this.#folder = dirname(resolve(file));
    this.#place = place;
    this.#observer = observer;
    this.#written = loadExperiment(file);
    this.#values = documentIn(textOf(file), file).values;
    this.#ownsData =
      this.#isStarted && (this.#written.ownData || (this.#values.ownData ?? undefined) === undefined);
    if (this.#values.har) {
      throw new InputError(`${file} takes its requests from a HAR file, so none can be added. Remove har.`);
    }
    // Before anyone has spent time on clicking.
    amended(textOf(file), file, { once: PLACEHOLDER, requests: PLACEHOLDER, ownData: this.#ownsData });
  }

  get #isStarted(): boolean {
    return this.#written.cells[0]?.target.kind === 'started';
  }

  async #load(values: Values): Promise<Experiment> {
    const [source, options] = [
      { ...values, ...(this.#ownsData && { ownData: true }) },
      { folder: this.#folder },
    ];
    const experiment = this.#isStarted
      ? await this.#place.loadInCopy(source, options, { ...this.#written, ownData: this.#ownsData })
      : loadExperiment(source, options);
    return { ...experiment, cells: experiment.cells.slice(0, 1) };
  }

  async #session(client: Client, signal: AbortSignal): Promise<Session> {
    // The path of a target's URL is a prefix only once there are requests.
    const experiment = await this.#load({ ...this.#values, requests: this.#values.requests ?? PLACEHOLDER });
    try {
      await this.#place.setUp(experiment);
      const notes = { warnings: this.#place.warnings() };
      await this.#place.grow(experiment, notes);
      for (const { message } of notes.warnings) this.#observer.onNews?.(message);
      if (!this.#ownsData) {
        this.#observer.onNews?.(
          "This server's data may be real: what you change there stays changed. Only logins and reads will be kept.",
        );
      }
      this.#observer.onActivity?.('starting the target');
      return await holdSession(experiment, this.#values, client, signal);
    } catch (error) {
      throw explained(error, experiment);
    }
  }

  #addsOwnData({ once }: Additions): boolean {
    return this.#ownsData && !this.#written.ownData && once.length > 0;
  }

  /** From the file as it is now, since it may have been edited meanwhile. */
  #textWith(additions: Additions): string {
    return amended(textOf(this.#file), this.#file, { ...additions, ownData: this.#addsOwnData(additions) });
  }

  async #replay(additions: Additions, choices: Choices, signal: AbortSignal): Promise<Attempt> {
    const attempt = { choices, additions, old: [], added: [] };
    this.#observer.onActivity?.(this.#isStarted ? 'replaying against a fresh server' : 'replaying');
    let experiment = this.#written;
    try {
      experiment = await withVariables(additions, () =>
        this.#load(documentIn(this.#textWith(additions), this.#file).values),
      );
      const { cells, secrets } = experiment;
      const cell = cells[0] as CellPlan;
      const samples = (await checkCell(cell, { secrets, signal })).samples.map((sample) =>
        secrets.scrubSample(sample),
      );
      const onceCount = cell.workload.once?.filter(({ isRepeated }) => !isRepeated).length ?? 0;
      if (samples.length <= onceCount) return { ...attempt, failure: samples.at(-1) };
      const firstAdded = samples.length - additions.requests.length;
      return { ...attempt, old: samples.slice(onceCount, firstAdded), added: samples.slice(firstAdded) };
    } catch (error) {
      return {
        ...attempt,
        failure: signal.aborted ? 'It was interrupted.' : messageOf(explained(error, experiment)),
      };
    }
  }

  async record(client: Client, stop: AbortSignal): Promise<RecordResult> {
    const { exchanges, existing, cutShortBy, refusals } = await this.#session(client, stop);
    for (const refusal of refusals) this.#observer.onNews?.(refusal);
    const recording = understand(exchanges, this.#ownsData);
    const warnings = cutShortBy
      ? [`The recording ended early. ${messageOf(explained(cutShortBy, this.#written))}`]
      : [];
    const choices: Choices = { sharesLogin: !existing.hasCookies, without: [] };
    // An upload keeps its name from one plan to the next.
    const uploaded = new Set<string>();
    const plan = (chosen: Choices): Additions =>
      planAdditions(
        recording,
        { ...existing, isFreeFile: (path) => uploaded.has(path) || existing.isFreeFile(path) },
        chosen,
      );
    const first = plan(choices);
    const result = { recording, warnings, unreplayable: [], failingBefore: [], addsOwnData: false };
    if (first.once.length + first.requests.length === 0) return { ...result, additions: first };

    // Ctrl-C may have been what ended the session.
    const signal = stop.aborted ? new AbortController().signal : stop;
    const attemptWith = (chosen: Choices): Promise<Attempt> => {
      const additions = chosen === choices ? first : plan(chosen);
      writeUploads(this.#folder, additions.files);
      for (const path of additions.files.keys()) uploaded.add(path);
      return this.#replay(additions, chosen, signal);
    };
    let attempt = await attemptWith(choices);
    // A login may spoil a request that the file had, as one for the login page.
    if (first.sharesLogin && existing.requests.length > 0 && troubleIn(attempt) > 0) {
      const apart = await attemptWith({ ...choices, sharesLogin: false });
      if (!apart.failure && troubleIn(apart) < troubleIn(attempt)) attempt = apart;
    }
    const unreplayable = attempt.added.filter(hasFailed);
    const isMostlyBroken = unreplayable.length > attempt.added.length / 2;
    if (unreplayable.length > 0 && !isMostlyBroken) {
      attempt = await attemptWith({ ...attempt.choices, without: unreplayable.map(({ name }) => name) });
    }
    const { additions } = attempt;
    const failure = attempt.failure ?? attempt.added.find(hasFailed);
    const text = this.#textWith(additions);
    if (failure) return { ...result, additions, failure, written: writeBeside(this.#file, text) };
    replaceFile(this.#file, text);
    return {
      ...result,
      additions,
      unreplayable,
      written: this.#file,
      addsOwnData: this.#addsOwnData(additions),
      failingBefore: existing.requests.length > 0 ? attempt.old.filter(hasFailed) : [],
    };
  }
}

export function recordInto(
  file: string,
  client: Client,
  options: Pick<MeasureOptions, 'signal' | 'sandbox'>,
  observer: Observer,
): Promise<RecordResult> {
  const settings = parseSettings(options, observer);
  return Workplace.use(settings, (place) =>
    new Recorder(file, place, observer).record(client, settings.signal),
  );
}
