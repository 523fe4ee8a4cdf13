// Where a job with one side runs: in the working tree, or for an experiment with `ownData` in a snapshot of it.
import { dataWarnings } from '../../reports/sentences/data.ts';
import {
  loadExperiment,
  type Experiment,
  type ExperimentSource,
  type LoadOptions,
} from '../../runners/experiment/experiment.ts';
import type { RunRecord, Warning } from '../../runners/record/records.ts';
import { setUp } from '../measuring/measure.ts';
import type { Settings } from '../measuring/settings.ts';
import { leftOut } from '../sides/ground.ts';
import { growSite } from '../sides/growth.ts';
import { placedIn, setUpSite, type Site } from '../sides/site.ts';
import { Sites } from '../sides/sites.ts';

export class Workplace {
  readonly #settings: Settings;
  readonly #sites: Sites;
  #site: Site | undefined;

  private constructor(settings: Settings) {
    this.#settings = settings;
    this.#sites = new Sites(settings, (news) => settings.observer.onNews?.(news), [settings.db ?? []].flat());
  }

  static async use<Result>(settings: Settings, job: (place: Workplace) => Promise<Result>): Promise<Result> {
    const place = new Workplace(settings);
    try {
      return await job(place);
    } finally {
      place.#sites.close();
    }
  }

  async load(source: ExperimentSource, options: LoadOptions): Promise<Experiment> {
    const written = loadExperiment(source, options);
    if (!written.ownData || written.cells.every(({ target }) => target.kind === 'url')) return written;
    return this.loadInCopy(source, options, written);
  }

  /** Whatever the experiment says. A later call uses the same snapshot. */
  async loadInCopy(source: ExperimentSource, options: LoadOptions, written: Experiment): Promise<Experiment> {
    this.#site ??= await this.#sites.openSnapshot(written);
    const experiment = loadExperiment(source, { ...options, ...placedIn(this.#site) });
    this.#sites.localFiles?.tellSecrets(experiment.secrets);
    experiment.warnings.push(...this.warnings());
    return experiment;
  }

  /** About the snapshot, if there is one. */
  warnings(): Warning[] {
    const lacking = this.#sites.localFiles?.databasesLeftOut() ?? [];
    return [...this.#sites.warnings, ...leftOut(lacking, 'The copy lacks')];
  }

  setUp(experiment: Experiment): Promise<void> {
    const { observer, signal } = this.#settings;
    const tell = (activity: string): void => observer.onActivity?.(`setup: ${activity}`);
    return this.#site
      ? setUpSite(this.#site, experiment, { signal, tell })
      : setUp(experiment, this.#settings);
  }

  /** After `setUp`. What it finds is added to `notes`. */
  async grow(experiment: Experiment, notes: Pick<RunRecord, 'data' | 'warnings'>): Promise<void> {
    const { observer, signal } = this.#settings;
    const tell = (activity: string): void => observer.onActivity?.(`data: ${activity}`);
    const data = this.#site && (await growSite(this.#site, experiment, { signal, tell }));
    // A run that is resumed has them already.
    if (!data || notes.data) return;
    notes.data = data;
    notes.warnings.push(...dataWarnings(data));
  }
}
