// Builds and starts a project in a snapshot, and has it explored.
import { join } from 'node:path';
import { split } from 'shlex';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { loadExperiment, type Experiment } from '../../runners/experiment/experiment.ts';
import type { RunStep, SetupWatcher } from '../../runners/setup.ts';
import { withTarget } from '../../runners/trial/with-target.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import { OutsideDataError } from '../../targets/sandbox/bounds.ts';
import type { TcpAddress } from '../../targets/sockets/reaching.ts';
import type { Account } from '../../targets/stacks/account.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Target } from '../../targets/target.ts';
import { explore } from '../discovery/explore.ts';
import type { Api } from '../discovery/openapi.ts';
import type { Plan, Traffic } from '../discovery/plan.ts';
import { prove, rehearse } from '../discovery/rehearse.ts';
import { RouteTable } from '../discovery/route-tables.ts';
import type { SandboxChoices } from '../sides/sandbox-choice.ts';
import { placedIn, setUpSite, type Site } from '../sides/site.ts';
import { Sites } from '../sides/sites.ts';
import { experimentValues } from './experiment-file.ts';

export interface TryOutOptions extends SetupWatcher, SandboxChoices {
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
}

const NO_TRAFFIC: Traffic = { once: [], headers: {}, requests: [] };
const DATA_STEP_TIMEOUT_MS = 300_000;
const LINES_OF_FAILURE = 4;

/** The port that a server took in place of $PORT, or died trying to take. */
function portWantedBy({ otherPort, message }: TargetError): number | undefined {
  const taken = /EADDRINUSE.*:(\d+)$|:(\d+): bind: address already in use/m.exec(message);
  return otherPort ?? (taken ? Number(taken[1] ?? taken[2]) : undefined);
}

class TryOut {
  project: Project;
  readonly notes: string[] = [];
  readonly #folder: string;
  readonly #site: Site;
  readonly #scratch: string;
  readonly #options: TryOutOptions;

  constructor(project: Project, folder: string, site: Site, scratch: string, options: TryOutOptions) {
    this.project = project;
    this.#folder = folder;
    this.#site = site;
    this.#scratch = scratch;
    this.#options = options;
  }

  #load(traffic: Traffic = NO_TRAFFIC, env: Record<string, string> = {}): Experiment {
    const project = { ...this.project, env: { ...this.project.env, ...env } };
    return loadExperiment(experimentValues(project, traffic), {
      folder: this.#folder,
      ...placedIn(this.#site),
    });
  }

  #drop(step: string): void {
    const { setup, makesAccount } = this.project;
    this.project = {
      ...this.project,
      setup: setup.filter((each) => each !== step),
      makesAccount: makesAccount && !step.includes('createsuperuser'),
    };
  }

  /** A data step that fails is left out, since the server may do without it. */
  #sparing(run: RunStep): RunStep {
    return async (step) => {
      const command = this.project.dataSteps?.find((each) => split(each).join() === step.argv.join());
      if (command === undefined) return run(step);
      try {
        await run({ ...step, timeoutMs: DATA_STEP_TIMEOUT_MS });
      } catch (error) {
        if (!(error instanceof TargetError)) throw error;
        this.#drop(command);
        const ending = error.message.split('\n').slice(1).slice(-LINES_OF_FAILURE).join('\n');
        this.notes.push(
          `"${command.replace(/^env (\S+=\S+ )+/, '')}" failed, and is left out of setup. It ended:\n${ending}`,
        );
      }
    };
  }

  async #explore(): Promise<Plan> {
    const { api, account, tell } = this.#options;
    const { listsRoutes, cwd = '.', basePath = '', makesAccount = false, env = {} } = this.project;
    const table = new RouteTable(this.#scratch);
    const [cell] = this.#load(NO_TRAFFIC, table.environment).cells;
    tell(`starting ${this.project.command}`);
    return withTarget(cell as CellPlan, this.#options.signal, async ({ endpoint, target, signal }) => {
      if (listsRoutes) {
        await table.ask(
          { argv: listsRoutes, cwd: this.#site.folder, within: target?.enclosure },
          env,
          signal,
        );
      }
      return explore({
        server: { address: endpoint.addresses[0] as TcpAddress, signal },
        target: target as Target,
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

  async run(): Promise<Plan> {
    const { signal, tell } = this.#options;
    const watcher = { signal, tell: (activity: string): void => tell(`setup: ${activity}`) };
    await setUpSite(this.#site, this.#load(), watcher, (run) => this.#sparing(run));
    for (;;) {
      try {
        const plan = await this.#explore();
        await prove(plan, (traffic) => {
          tell('trying the requests on a fresh server');
          return rehearse(this.#load(traffic), signal);
        });
        return plan;
      } catch (error) {
        const port = error instanceof TargetError && this.project.port === undefined && portWantedBy(error);
        if (!port) throw error;
        this.project = { ...this.project, port };
        const limit = 'Without a sandbox, a gate can run both sides at once only if it uses $PORT.';
        this.notes.push(`It listens on port ${port} whatever $PORT says. ${limit}`);
      }
    }
  }
}

function failureOf(error: TargetError | InputError): string {
  if (error instanceof OutsideDataError) {
    return `It was stopped, because ${error.reason}, and no sandbox keeps that from harm. Start that under target.backing, or change the setting.`;
  }
  // The snapshot is gone by the time that this is read.
  return error.message.replace(/ Run it in .* to see why\.| To look into its folder, .*/g, '');
}

export async function tryOut(project: Project, folder: string, options: TryOutOptions): Promise<Tried> {
  const written = loadExperiment(experimentValues(project, NO_TRAFFIC), { folder });
  const [sites, scratch] = [new Sites(options, options.tell), makeScratchFolder()];
  const scrub = (text: string): string => written.secrets.scrub(text);
  let trial: TryOut | undefined;
  const outcome = (failures: string[]): Tried => ({
    project: trial?.project ?? project,
    notes: [
      ...failures,
      ...(trial?.notes ?? []),
      ...sites.warnings.map(({ code, message }) => `[${code}] ${message}`),
    ].map(scrub),
  });
  try {
    const site = await sites.openSnapshot(written);
    sites.localFiles?.tellSecrets(written.secrets);
    const tell = (activity: string): void => options.tell(scrub(activity));
    trial = new TryOut(project, folder, site, scratch.path, { ...options, tell });
    return { plan: await trial.run(), ...outcome([]) };
  } catch (error) {
    if (options.signal.aborted || !(error instanceof TargetError || error instanceof InputError)) throw error;
    return outcome([failureOf(error)]);
  } finally {
    sites.close();
    scratch.remove();
  }
}
