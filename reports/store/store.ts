import { gunzipSync, gzipSync } from 'node:zlib';
import type { ProfileRecord } from '../../runners/record/profile.ts';
import type { RunRecord, Side, StoredRun, TrialRecord, Verdict } from '../../runners/record/records.ts';
import { ResultsError } from '../results-error.ts';
import { explainStoreError, inTransaction, openDatabase, type Database, type Driver } from './database.ts';
import { isAlive, thisProcess } from './owner.ts';

export interface RunListing extends Pick<
  RunRecord,
  'id' | 'label' | 'name' | 'kind' | 'status' | 'startedAt'
> {
  commit: string | null;
  branch: string | null;
  cells: number;
  trials: number;
  /** Its answers or its verdict, a line each. Null when none was stored with it. */
  outcome: string | null;
  /** Both sides of a gate have the same. */
  pairing: string | null;
  /** Its role in that gate. */
  side: Side | null;
  /** That gate's, on both sides. Null when none was stored. */
  verdict: Verdict | null;
}

/** Each cell's headline figures, by metric. */
export type Digest = {
  key: string;
  label: string;
  values: Record<string, number | undefined>;
  polling?: number;
}[];

/** What a run came to. Only the sides of a gate have a verdict. */
export interface Outcome {
  text: string;
  verdict?: Verdict;
}

interface Owned {
  status: RunRecord['status'];
  owner: string | null;
}

const LISTING = `id, label, name, status, owner,
  record ->> 'kind' AS kind, record ->> 'startedAt' AS startedAt, record ->> '$.environment.git.commit' AS "commit",
  json_array_length(record, '$.cells') AS cells, (SELECT count(*) FROM trials WHERE run = id) AS trials,
  (SELECT text FROM outcomes WHERE run = id) AS outcome, record ->> '$.pairing.id' AS pairing,
  record ->> '$.pairing.side' AS side, record ->> '$.pairing.verdict' AS verdict,
  record ->> '$.environment.git.branch' AS branch`;

function withTrueStatus<Row extends Owned>({ owner, ...row }: Row): Omit<Row, 'owner'> {
  return { ...row, status: row.status === 'running' && !isAlive(owner) ? 'interrupted' : row.status };
}

/** Runs and their trials in one SQLite file, which several processes may use at once. */
export class Store {
  readonly file: string;
  readonly #database: Database;

  private constructor(file: string, database: Database) {
    this.file = file;
    this.#database = database;
  }

  static async open(file: string, driver: Driver, access: 'read' | 'write'): Promise<Store> {
    return new Store(file, await openDatabase(file, driver, access));
  }

  async #explained<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      throw explainStoreError(this.file, error);
    }
  }

  #query<Row>(sql: string, ...parameters: (string | number | Buffer | null)[]): Promise<Row[]> {
    return this.#explained(() => this.#database.query<Row>(sql, parameters));
  }

  /** The status lives in its column alone. */
  async #insertRun({ status, ...record }: RunRecord, digest: Digest | null): Promise<void> {
    const owner = status === 'running' ? thisProcess() : null;
    const values = [
      record.id,
      record.label,
      record.name,
      status,
      owner,
      digest && JSON.stringify(digest),
      JSON.stringify(record),
    ];
    await this.#query(
      'INSERT INTO runs (id, label, name, status, owner, digest, record) VALUES (?, ?, ?, ?, ?, ?, ?)',
      ...values,
    );
  }

  beginRun(run: RunRecord): Promise<void> {
    return this.#insertRun(run, null);
  }

  /** Takes over an interrupted run, unless another process just did. */
  resumeRun(id: string): Promise<void> {
    return this.#explained(() =>
      inTransaction(this.#database, async () => {
        const [row] = await this.#query<Owned>('SELECT status, owner FROM runs WHERE id = ?', id);
        if (row && withTrueStatus(row).status === 'running') {
          throw new ResultsError(`Run ${id} is still running. Wait for it, or stop it first.`);
        }
        await this.#query('DELETE FROM outcomes WHERE run = ?', id);
        await this.#query("UPDATE runs SET status = 'running', owner = ? WHERE id = ?", thisProcess(), id);
      }),
    );
  }

  /** Commits at once. A trial that is measured again, after an interruption, replaces the partial one. */
  async addTrial(runId: string, trial: TrialRecord): Promise<void> {
    await this.#query(
      'INSERT OR REPLACE INTO trials (run, cell, round, record) VALUES (?, ?, ?, ?)',
      runId,
      trial.cell,
      trial.round,
      JSON.stringify(trial),
    );
  }

  async addProfile(runId: string, profile: ProfileRecord): Promise<void> {
    await this.#query(
      'INSERT OR REPLACE INTO profiles (run, cell, gzipped) VALUES (?, ?, ?)',
      runId,
      profile.cell,
      gzipSync(JSON.stringify(profile)),
    );
  }

  async finishRun({ status, ...record }: RunRecord, digest: Digest): Promise<void> {
    await this.#query(
      'UPDATE runs SET status = ?, owner = NULL, digest = ?, record = ? WHERE id = ?',
      status,
      JSON.stringify(digest),
      JSON.stringify(record),
      record.id,
    );
  }

  /** Kept beside a run, so that the list need not analyse it. */
  async setOutcome(id: string, { text, verdict }: Outcome): Promise<void> {
    if (verdict) {
      await this.#query(
        "UPDATE runs SET record = json_set(record, '$.pairing.verdict', ?) WHERE id = ?",
        verdict,
        id,
      );
    }
    await this.#query('INSERT OR REPLACE INTO outcomes (run, text) VALUES (?, ?)', id, text);
  }

  /** Whole or not at all. Returns false when the store has the run already, with no fewer trials. */
  importRun({ run, trials, profiles = [] }: StoredRun, digest: Digest): Promise<boolean> {
    return this.#explained(() =>
      inTransaction(this.#database, async () => {
        const [known] = await this.#query<RunListing & Owned>(
          `SELECT ${LISTING} FROM runs WHERE id = ?`,
          run.id,
        );
        if (known && (known.trials >= trials.length || withTrueStatus(known).status === 'running')) {
          return false;
        }
        await this.#query('DELETE FROM runs WHERE id = ?', run.id);
        await this.#insertRun(
          { ...run, status: run.status === 'running' ? 'interrupted' : run.status },
          digest,
        );
        for (const trial of trials) await this.addTrial(run.id, trial);
        for (const profile of profiles) await this.addProfile(run.id, profile);
        return true;
      }),
    );
  }

  /** Newest first. */
  async list(): Promise<RunListing[]> {
    return (await this.#query<RunListing & Owned>(`SELECT ${LISTING} FROM runs ORDER BY number DESC`)).map(
      withTrueStatus,
    );
  }

  async digests(name: string): Promise<{ listing: RunListing; digest: Digest }[]> {
    const rows = await this.#query<RunListing & Owned & { digest: string }>(
      `SELECT ${LISTING}, digest FROM runs WHERE name = ? AND digest IS NOT NULL ORDER BY number`,
      name,
    );
    return this.#explained(async () =>
      rows.map(({ digest, ...listing }) => ({
        listing: withTrueStatus(listing),
        digest: JSON.parse(digest) as Digest,
      })),
    );
  }

  /** An id, `latest`, a label (its newest run) or the start of an id, tried in that order. */
  async #resolve(reference: string): Promise<string> {
    const runs = await this.#query<{ id: string; label: string | null }>(
      'SELECT id, label FROM runs ORDER BY number DESC',
    );
    const exact =
      runs.find(({ id }) => id === reference) ??
      (reference === 'latest' ? runs[0] : runs.find(({ label }) => label === reference));
    const [match, ...others] = exact
      ? [exact]
      : runs.filter(({ id }) => reference !== '' && id.startsWith(reference));
    if (runs.length === 0) {
      throw new ResultsError(
        `There are no runs in ${this.file}. Make one with \`loadgrid run\`, or name another store with --db.`,
      );
    }
    if (!match) {
      throw new ResultsError(
        `No run in ${this.file} has the id or label "${reference}". \`loadgrid list\` shows them.`,
      );
    }
    if (others.length > 0) {
      throw new ResultsError(`"${reference}" begins ${others.length + 1} run ids. Give more of the id.`);
    }
    return match.id;
  }

  async load(reference: string): Promise<StoredRun> {
    const id = await this.#resolve(reference);
    const [row] = await this.#query<Owned & { record: string }>(
      'SELECT status, owner, record FROM runs WHERE id = ?',
      id,
    );
    if (!row) throw new ResultsError(`Run ${id} was just pruned. \`loadgrid list\` shows the others.`);
    const trials = await this.#query<{ record: string }>(
      'SELECT record FROM trials WHERE run = ? ORDER BY cell, round',
      id,
    );
    const profiles = await this.#query<{ gzipped: Buffer }>(
      'SELECT gzipped FROM profiles WHERE run = ? ORDER BY cell',
      id,
    );
    return this.#explained(async () => ({
      run: { ...(JSON.parse(row.record) as RunRecord), status: withTrueStatus(row).status },
      trials: trials.map(({ record }) => JSON.parse(record) as TrialRecord),
      ...(profiles.length > 0 && {
        profiles: profiles.map(({ gzipped }) => JSON.parse(gunzipSync(gzipped).toString()) as ProfileRecord),
      }),
    }));
  }

  async remove(ids: string[]): Promise<void> {
    await this.#query('DELETE FROM runs WHERE id IN (SELECT value FROM json_each(?))', JSON.stringify(ids));
    await this.#query('VACUUM');
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}
