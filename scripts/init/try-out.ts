// Builds and starts a project in a snapshot, and has it explored.
import { join } from 'node:path';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { loadExperiment } from '../../runners/experiment/experiment.ts';
import type { SetupWatcher } from '../../runners/setup.ts';
import { withTarget } from '../../runners/trial/with-target.ts';
import { KINDS } from '../../targets/backing/built-in.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';
import { OutsideDataError } from '../../targets/sandbox/bounds.ts';
import type { TcpAddress } from '../../targets/sockets/reaching.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Target } from '../../targets/target.ts';
import { explore } from '../discovery/explore.ts';
import { SessionLost } from '../discovery/login-watch.ts';
import type { Api } from '../discovery/openapi.ts';
import type { Plan } from '../discovery/plan.ts';
import { RouteTable } from '../discovery/route-tables.ts';
import type { SandboxChoices } from '../sides/sandbox-choice.ts';
import { Sites } from '../sides/sites.ts';
import { proveAtSize } from './at-size.ts';
import { Draft } from './draft.ts';
import { NO_TRAFFIC, experimentValues } from './experiment-file.ts';
import { withEnv, type Knowledge } from './knowledge.ts';
import { lessonFrom, limiterSettings, missingServices } from './lessons.ts';
import { portWantedBy, waysOfPlacing } from './port-search.ts';
import { otherServiceIn } from './services.ts';
import { withFirstSettings } from './settings.ts';

export interface TryOutOptions extends SetupWatcher, SandboxChoices {
  /** A document, or the path that one is served at. */
  api: Api | string | undefined;
}

export interface Tried {
  /** With what was learnt: its settings, its services, its port, and the data steps that work. */
  project: Project;
  /** Absent if it did not build or start. */
  plan?: Plan;
  /** Sentences for the user. */
  notes: string[];
  /** Without a plan: the one thing to do about it. */
  remedy?: string;
}

const MOST_STARTS = 16;

/** Why a project's services cannot be run here, if so. */
function lackOf({ backing = {} }: Project): string | undefined {
  try {
    for (const { use } of Object.values(backing)) KINDS[use].program();
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

class TryOut {
  readonly notes: string[] = [];
  readonly #draft: Draft;
  readonly #options: TryOutOptions;
  readonly #endsSession = new Set<string>();
  #placings: Project[] | undefined;
  #commands: string[] | undefined;
  /** How the first command failed, after all that could be learnt from it. */
  #first: { project: Project; error: TargetError } | undefined;

  constructor(draft: Draft, options: TryOutOptions) {
    this.#draft = draft;
    this.#options = options;
  }

  /** Also gives what the server printed, and was refused. */
  async #explore(): Promise<{ plan: Plan; said: string }> {
    const { api, tell } = this.#options;
    const { working, knowledge, home } = this.#draft;
    const { listsRoutes, cwd = '.', basePath = '', makesAccount = false } = working;
    const scratch = makeScratchFolder();
    const table = new RouteTable(scratch.path);
    const offersSamples = this.#draft.site.bounds?.noSandbox === undefined;
    const [cell] = this.#draft.load(
      { ...NO_TRAFFIC, usesSamples: offersSamples },
      withEnv(working, table.environment),
    ).cells;
    tell(`starting ${working.command}`);
    return withTarget(
      cell as CellPlan,
      this.#options.signal,
      async ({ endpoint, target: running, signal }) => {
        const target = running as Target;
        if (listsRoutes) {
          await table.ask(
            { argv: listsRoutes, cwd: home, within: target.enclosure },
            target.variables,
            signal,
          );
        }
        const plan = await explore({
          server: { address: endpoint.addresses[0] as TcpAddress, signal },
          target,
          folder: join(knowledge.folder, cwd),
          basePath,
          api,
          table: () => table.read(),
          account: knowledge.account,
          hasAccount: makesAccount,
          endsSession: this.#endsSession,
          tell,
        });
        return { plan, said: [target.lastOutput(), ...target.refusals()].join('\n') };
      },
    ).finally(() => scratch.remove());
  }

  /** What to try after a start that failed. */
  async #after(error: TargetError): Promise<Project | undefined> {
    const { project, knowledge } = this.#draft;
    const port = project.port === undefined ? portWantedBy(error) : undefined;
    if (port !== undefined || this.#placings?.length) {
      this.#placings ??= await waysOfPlacing(this.#draft, port ?? 0, this.#options.signal);
      return this.#placings.shift();
    }
    const learnt = lessonFrom(error.message, project, knowledge, false);
    if (learnt) return learnt;
    this.#first ??= { project, error };
    const described = this.#draft.runnables(knowledge.description.starts, (commands) => commands.slice(-1));
    this.#commands ??= [...new Set([...described, ...(project.otherCommands ?? [])])].filter(
      (each) => each !== project.command,
    );
    const deployed = lessonFrom('', project, knowledge, true);
    if (deployed && !lackOf(deployed)) return deployed;
    const command = this.#commands.shift();
    return command === undefined ? undefined : { ...project, command };
  }

  /** What a server that did start still lacks: a service that it connects to only when asked, or room under a rate limiter. */
  #afterExploring({ isLimited, notes }: Plan, said: string): Project | undefined {
    const { project, knowledge } = this.#draft;
    const served = missingServices(said, project, knowledge);
    const lack = lackOf(served);
    if (served !== project && !lack) return served;
    const other = otherServiceIn(said, knowledge);
    notes.push(...(lack ? [`It wants a service. ${lack}`] : []), ...(other ? [providing(other)] : []));
    const raised = isLimited ? withEnv(project, limiterSettings(knowledge).raised) : project;
    return raised === project ? undefined : raised;
  }

  async #start(): Promise<Plan> {
    for (let starts = 1; ; starts++) {
      let next: Project | undefined;
      try {
        const { plan, said } = await this.#explore();
        this.#placings = [];
        next = this.#afterExploring(plan, said);
        if (!next || starts >= MOST_STARTS) return plan;
      } catch (error) {
        if (error instanceof SessionLost) {
          this.#endsSession.add(error.route);
          continue;
        }
        if (!(error instanceof TargetError)) throw error;
        next = starts < MOST_STARTS ? await this.#after(error) : undefined;
        if (!next) {
          this.#draft.project = this.#first?.project ?? this.#draft.project;
          throw this.#first?.error ?? error;
        }
      }
      await this.#draft.change(next);
    }
  }

  async run(): Promise<Plan> {
    await this.#draft.setUp();
    const plan = await this.#start();
    await proveAtSize(this.#draft, plan, this.#options);
    const { project, site, knowledge } = this.#draft;
    if (project.port !== undefined) {
      const limit = site.bounds?.noSandbox
        ? ' Without a sandbox, a gate can run both sides at once only if it uses $PORT.'
        : '';
      this.notes.push(`It listens on port ${project.port} whatever $PORT says.${limit}`);
    }
    if (plan.isLimited) {
      const { names } = limiterSettings(knowledge);
      const setting = names.length > 0 ? `${names.join(' or ')} in target.env` : 'a setting in target.env';
      this.notes.push(
        `A rate limiter answered with 429, and will refuse a load. Raise or turn off its limit, with ${setting}.`,
      );
    }
    return plan;
  }
}

function providing(service: string): string {
  return `It needs ${service}, which is not built in. Give the command that starts one under target.backing.`;
}

function failureOf(
  error: TargetError | InputError,
  project: Project,
  knowledge: Knowledge,
): Pick<Tried, 'notes' | 'remedy'> {
  if (error instanceof OutsideDataError) {
    const notes = [`It was stopped, because ${error.reason}, and no sandbox keeps that from harm.`];
    return { notes, remedy: 'Start that under target.backing, or change the setting.' };
  }
  const lack = lackOf(project);
  if (lack) return { notes: [], remedy: lack };
  // The snapshot is gone by the time that this is read.
  const failure = error.message.replace(/ Run it in .* to see why\.| To look into its folder, .*/g, '');
  const other = otherServiceIn(failure, knowledge);
  const key = failure.startsWith('The command') ? 'setup' : 'target.command or target.env';
  return {
    notes: [failure],
    remedy: other ? providing(other) : `Correct ${key} in the file, by what it printed above.`,
  };
}

export async function tryOut(found: Project, knowledge: Knowledge, options: TryOutOptions): Promise<Tried> {
  const written = loadExperiment(experimentValues(found, NO_TRAFFIC), { folder: knowledge.folder });
  const sites = new Sites(options, options.tell);
  const scrub = (text: string): string => written.secrets.scrub(text);
  const tell = (activity: string): void => options.tell(scrub(activity));
  let draft: Draft | undefined;
  const notesWith = (first: string[]): string[] =>
    [
      ...first,
      ...(draft?.notes ?? []),
      ...sites.warnings.map(({ code, message }) => `[${code}] ${message}`),
    ].map(scrub);
  try {
    const site = await sites.openSnapshot(written);
    sites.localFiles?.tellSecrets(written.secrets);
    const project = withFirstSettings(found, knowledge, site.bounds?.noSandbox === undefined);
    draft = new Draft(project, site, knowledge, {
      signal: options.signal,
      tell: (activity) => tell(`setup: ${activity}`),
    });
    const trial = new TryOut(draft, { ...options, tell });
    const plan = await trial.run();
    return { project: draft.working, plan, notes: notesWith(trial.notes) };
  } catch (error) {
    if (options.signal.aborted || !(error instanceof TargetError || error instanceof InputError)) throw error;
    const project = draft?.project ?? withFirstSettings(found, knowledge, false);
    const { notes, remedy } = failureOf(error, project, knowledge);
    return { project, notes: [...notesWith([]), ...notes.map(scrub)], remedy };
  } finally {
    sites.close();
  }
}
