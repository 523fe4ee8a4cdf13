// Builds and starts a project in a snapshot, and has it explored.
import { join } from 'node:path';
import { split } from 'shlex';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { loadExperiment, type Experiment } from '../../runners/experiment/experiment.ts';
import { prepare, type RunStep, type SetupWatcher } from '../../runners/setup.ts';
import { withTarget } from '../../runners/trial/with-target.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { runSetup } from '../../targets/process/launcher.ts';
import { hasProcfs } from '../../targets/process/procfs.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Account } from '../../targets/stacks/account.ts';
import { explore } from '../discovery/explore.ts';
import type { Api } from '../discovery/openapi.ts';
import type { Plan, Traffic } from '../discovery/plan.ts';
import { prove, rehearse } from '../discovery/rehearse.ts';
import { RouteTable } from '../discovery/route-tables.ts';
import { ConnectionGuard, OutsideDataError } from '../sides/connection-guard.ts';
import { namedOutsideData } from '../sides/named-data.ts';
import { placedIn, type Site } from '../sides/site.ts';
import { Sites } from '../sides/sites.ts';
import { experimentValues } from './experiment-file.ts';
import type { Project } from '../../targets/stacks/project.ts';

export interface TryOutOptions extends SetupWatcher {
  account: Account;
  /** A document, or the path that one is served at. */
  api: Api | string | undefined;
}

export interface Tried {
  /** With what was learnt: its port, and the data steps that work. */
  project: Project;
  /** Absent if it did not build or start. */
  plan?: Plan;
  /** Sentences for the user. */
  notes: string[];
  /** Whether the server kept to the snapshot's data. */
  isOwnData: boolean;
}

const NO_TRAFFIC: Traffic = { once: [], headers: {}, requests: [] };

const DATA_STEP_TIMEOUT_MS = 300_000;

/** The port that a server took in place of $PORT, or died trying to take. */
function portWantedBy({ otherPort, message }: TargetError): number | undefined {
  const taken = /EADDRINUSE.*:(\d+)$|:(\d+): bind: address already in use/m.exec(message);
  return otherPort ?? (taken ? Number(taken[1] ?? taken[2]) : undefined);
}

class TryOut {
  project: Project;
  isOwnData: boolean;
  readonly notes: string[];
  readonly #folder: string;
  readonly #site: Site;
  readonly #scratch: string;
  readonly #options: TryOutOptions;

  constructor(
    { project, notes, isOwnData }: Tried,
    folder: string,
    site: Site,
    scratch: string,
    options: TryOutOptions,
  ) {
    this.project = project;
    this.notes = notes;
    this.isOwnData = isOwnData;
    this.#folder = folder;
    this.#site = site;
    this.#scratch = scratch;
    this.#options = options;
  }

  #load(traffic: Traffic = NO_TRAFFIC, env: Record<string, string> = {}): Experiment {
    const project = { ...this.project, env: { ...this.project.env, ...env } };
    const values = experimentValues(project, traffic, this.isOwnData);
    return loadExperiment(values, { folder: this.#folder, ...placedIn(this.#site) });
  }

  #drop(steps: string[]): void {
    const { setup, makesAccount } = this.project;
    this.project = {
      ...this.project,
      setup: setup.filter((step) => !steps.includes(step)),
      makesAccount: makesAccount && !steps.some((step) => step.includes('createsuperuser')),
    };
  }

  #giveUpWriting(reason: string): void {
    const { dataSteps = [] } = this.project;
    const also = dataSteps.length > 0 ? ', and setup neither migrates nor seeds' : '';
    this.notes.push(`Only reads are sent${also}, because ${reason}. A load will reach that too.`);
    this.isOwnData = false;
    this.#drop(dataSteps);
  }

  /** For a process beside the server, which may connect to nothing either. */
  #guard(): { guard: ConnectionGuard; env: Record<string, string> } {
    const guard = new ConnectionGuard(join(this.#scratch, 'guard'), this.#site.root);
    const { NODE_OPTIONS = '', PYTHONPATH = '' } = process.env;
    return { guard, env: this.isOwnData ? guard.environment({ NODE_OPTIONS, PYTHONPATH }) : {} };
  }

  /** A data step that fails is left out, since the server may do without it. */
  #sparing(run: RunStep): RunStep {
    const { signal, tell } = this.#options;
    return async (step) => {
      const command = this.project.dataSteps?.find((each) => split(each).join() === step.argv.join());
      if (command === undefined) return run(step);
      if (!this.isOwnData) return;
      const shown = command.replace(/^env (\S+=\S+ )+/, '');
      const { guard, env } = this.#guard();
      tell(`setup: ${shown}`);
      const patience = AbortSignal.any([signal, AbortSignal.timeout(DATA_STEP_TIMEOUT_MS)]);
      const failure = await runSetup(step, patience, env).then(() => undefined, messageOf);
      signal.throwIfAborted();
      try {
        guard.require([]);
      } catch (error) {
        return this.#giveUpWriting((error as OutsideDataError).reason.replace('the server', `"${shown}"`));
      }
      if (failure === undefined) return;
      this.#drop([command]);
      this.notes.push(
        `"${shown}" failed, and is left out of setup. It ended:\n${failure.split('\n').slice(-3).join('\n')}`,
      );
    };
  }

  async #build(): Promise<void> {
    const { signal } = this.#options;
    const tell = (activity: string): void => this.#options.tell(`setup: ${activity}`);
    const outside = namedOutsideData(this.#site, this.#load());
    if (outside && this.isOwnData) this.#giveUpWriting(outside);
    else if (
      this.isOwnData &&
      !hasProcfs() &&
      !/^(npm|pnpm|yarn|python3|uv|poetry)$/.test(this.project.tool ?? '')
    ) {
      this.#giveUpWriting('only on Linux can it be seen what such a server connects to');
    }
    if (outside && this.project.migratesItself) {
      throw new TargetError('Its scripts migrate or seed as it builds or starts, and that data is not ours.');
    }
    await prepare(this.#load(), { signal, tell }, async (steps, run) => {
      await this.#site.checkout?.build(steps, this.#sparing(run), tell);
    });
  }

  async #explore(): Promise<Plan> {
    const { api, account, tell } = this.#options;
    const { listsRoutes, cwd = '.', basePath = '', makesAccount = false, env } = this.project;
    const table = new RouteTable(this.#scratch);
    const [cell] = this.#load(NO_TRAFFIC, table.environment).cells;
    tell(`starting ${this.project.command}`);
    return withTarget(cell as CellPlan, this.#options.signal, async ({ endpoint, target, signal }) => {
      if (listsRoutes) {
        await table.ask(listsRoutes, this.#site.folder, { ...env, ...this.#guard().env }, signal);
      }
      const { host, port } = endpoint.addresses[0] as { host: string; port: number };
      const requireOwnData = this.isOwnData ? (): void => target?.requireOwnData() : undefined;
      return explore({
        server: { host, port, signal, requireOwnData },
        folder: join(this.#folder, cwd),
        basePath,
        api,
        table: () => table.read(),
        account,
        hasAccount: makesAccount,
        tell,
      });
    });
  }

  /** Nothing if it has to start over in a new snapshot. */
  async run(): Promise<Plan | undefined> {
    await this.#build();
    for (;;) {
      try {
        const plan = await this.#explore();
        await prove(plan, (traffic) => {
          this.#options.tell('trying the requests on a fresh server');
          return rehearse(this.#load(traffic), this.#options.signal);
        });
        return plan;
      } catch (error) {
        const port = error instanceof TargetError && this.project.port === undefined && portWantedBy(error);
        if (port) {
          this.project = { ...this.project, port };
          this.notes.push(
            `It listens on port ${port} whatever $PORT says. Have it use $PORT, and a gate can run both sides at once.`,
          );
        } else if (error instanceof OutsideDataError && this.isOwnData) {
          this.#giveUpWriting(error.reason);
          // What works must be found without the migrations, since the file will lack them.
          if (this.project.dataSteps?.length) return undefined;
        } else throw error;
      }
    }
  }
}

async function tryInSnapshot(progress: Tried, folder: string, options: TryOutOptions): Promise<Tried> {
  const [sites, scratch] = [new Sites({}, options.tell), makeScratchFolder()];
  const written = loadExperiment(experimentValues(progress.project, NO_TRAFFIC, false), { folder });
  let trial: TryOut | undefined;
  try {
    const site = await sites.openSnapshot(written);
    sites.localFiles?.tellSecrets(written.secrets);
    const tell = (activity: string): void => options.tell(written.secrets.scrub(activity));
    trial = new TryOut(progress, folder, site, scratch.path, { ...options, tell });
    const plan = await trial.run();
    const { project, notes, isOwnData } = trial;
    if (plan) return { project, plan, isOwnData, notes: notes.map((note) => written.secrets.scrub(note)) };
  } catch (error) {
    if (options.signal.aborted || !(error instanceof TargetError || error instanceof InputError)) throw error;
    const { project, notes } = trial ?? progress;
    // The snapshot is gone by the time that this is read.
    const failure = error.message.replace(/ Run it in .* to see why\./, '');
    return {
      project,
      isOwnData: false,
      notes: [failure, ...notes].map((note) => written.secrets.scrub(note)),
    };
  } finally {
    sites.close();
    scratch.remove();
  }
  const project = { ...trial.project, dataSteps: [] };
  return tryInSnapshot({ project, notes: trial.notes, isOwnData: false }, folder, options);
}

export function tryOut(project: Project, folder: string, options: TryOutOptions): Promise<Tried> {
  return tryInSnapshot({ project, notes: [], isOwnData: true }, folder, options);
}
