// A project in its snapshot, as it is being put right: it is set up and started, and changed by what it says when it fails.
import { join } from 'node:path';
import { split } from 'shlex';
import { loadExperiment, type Experiment } from '../../runners/experiment/experiment.ts';
import { setupStepsOf, type RunStep, type SetupStep, type SetupWatcher } from '../../runners/setup.ts';
import { forget, restingFolder } from '../../targets/backing/built-in.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { TargetError } from '../../targets/target-error.ts';
import type { Traffic } from '../discovery/plan.ts';
import { placedIn, setUpSite, type Site } from '../sides/site.ts';
import { changesData } from '../sides/step-commands.ts';
import { NO_TRAFFIC, experimentValues } from './experiment-file.ts';
import type { Knowledge } from './knowledge.ts';
import { lessonFrom } from './lessons.ts';
import { commandsIn, runnable } from './repository/commands.ts';

const DATA_STEP_TIMEOUT_MS = 300_000;
const MOST_LESSONS_OF_A_STEP = 6;
const LINES_OF_FAILURE = 4;

function isCommandOf(step: SetupStep, command: string): boolean {
  return split(command).join() === step.argv.join();
}

export class Draft {
  project: Project;
  readonly site: Site;
  readonly knowledge: Knowledge;
  readonly #watcher: SetupWatcher;
  /** The data steps that have not worked yet, each with how it ended. */
  readonly #failed = new Map<string, string>();
  /** The backing services on which the others did. */
  #doneOn: string | undefined;

  constructor(project: Project, site: Site, knowledge: Knowledge, watcher: SetupWatcher) {
    this.project = project;
    this.site = site;
    this.knowledge = knowledge;
    this.#watcher = watcher;
  }

  load(traffic: Traffic = NO_TRAFFIC, project: Project = this.project): Experiment {
    return loadExperiment(experimentValues(project, traffic), {
      folder: this.knowledge.folder,
      ...placedIn(this.site),
    });
  }

  /** In the snapshot, where the server runs. */
  get home(): string {
    return join(this.site.folder, this.project.cwd ?? '.');
  }

  /** The described commands whose programs the setup has made. */
  runnables(texts: string[], pick: (commands: string[][]) => string[][]): string[] {
    const { project, home, knowledge } = this;
    return texts
      .flatMap((text) => pick(commandsIn(text, home)))
      .flatMap((words) => runnable(words, home, project, knowledge.description.ports) ?? []);
  }

  /** Without the data steps that failed, since the server may do without them. */
  get working(): Project {
    const { setup, makesAccount } = this.project;
    return {
      ...this.project,
      setup: setup.filter((step) => !this.#failed.has(step)),
      makesAccount:
        makesAccount && ![...this.#failed.keys()].some((step) => step.includes('createsuperuser')),
    };
  }

  get notes(): string[] {
    return [...this.#failed].map(
      ([command, ending]) =>
        `"${command.replace(/^env (\S+=\S+ )+/, '')}" failed, and is left out of setup. It ended:\n${ending}`,
    );
  }

  #learning(run: RunStep): RunStep {
    return async (first) => {
      const command = this.project.dataSteps?.find((each) => isCommandOf(first, each));
      const step = command === undefined ? first : { ...first, timeoutMs: DATA_STEP_TIMEOUT_MS };
      for (let lessons = 0; ; lessons++) {
        try {
          await run({ ...step, beside: setupStepsOf(this.load())[0]?.beside });
          return void this.#failed.delete(command ?? '');
        } catch (error) {
          if (!(error instanceof TargetError)) throw error;
          const learnt =
            lessons < MOST_LESSONS_OF_A_STEP &&
            lessonFrom(error.message, this.project, this.knowledge, false);
          if (learnt) this.#adopt(learnt);
          else if (command === undefined) throw error;
          else {
            return void this.#failed.set(
              command,
              error.message.split('\n').slice(1).slice(-LINES_OF_FAILURE).join('\n'),
            );
          }
        }
      }
    };
  }

  /** A cluster that was made for another role or database will not do. */
  #adopt(learnt: Project): void {
    if (JSON.stringify(learnt.backing) !== JSON.stringify(this.project.backing)) {
      for (const [name, { use: kind }] of Object.entries(learnt.backing ?? {})) {
        forget({ kind, resting: restingFolder(this.site.folder, name) });
      }
    }
    this.project = learnt;
  }

  async #run(setup: string[]): Promise<void> {
    // What a server has left behind must not become part of the data.
    this.site.checkout?.data.refresh();
    await setUpSite(this.site, this.load(NO_TRAFFIC, { ...this.project, setup }), this.#watcher, (run) =>
      this.#learning(run),
    );
    this.#doneOn = JSON.stringify(this.project.backing);
  }

  /** Runs the setup, and the migrations that only a description names. */
  async setUp(): Promise<void> {
    await this.#run(this.project.setup);
    const { setup, dataSteps = [] } = this.project;
    if (dataSteps.some((step) => /migrat|upgrade|push/.test(step))) return;
    const { preparations, starts } = this.knowledge.description;
    const isData = (words: string[]): boolean => changesData(words.join(' '));
    const described = [
      ...this.runnables(preparations, (commands) => commands.filter(isData)),
      ...this.runnables(starts, (commands) => commands.slice(0, -1).filter(isData)),
    ];
    const added = [...new Set(described)].filter((step) => !setup.includes(step) && !step.includes('${'));
    if (added.length === 0) return;
    this.project = { ...this.project, setup: [...setup, ...added], dataSteps: [...dataSteps, ...added] };
    await this.#run([...setup.filter((step) => step.startsWith('cd ')), ...added]);
  }

  /** Runs again the data steps that the change may matter to. */
  async change(learnt: Project): Promise<void> {
    const isOtherEnv = learnt.env !== this.project.env;
    this.#adopt(learnt);
    const isOtherData = JSON.stringify(learnt.backing) !== this.#doneOn;
    const again = (learnt.dataSteps ?? []).filter(
      (step) => isOtherData || (isOtherEnv && this.#failed.has(step)),
    );
    if (again.length > 0) {
      await this.#run(learnt.setup.filter((step) => step.startsWith('cd ') || again.includes(step)));
    }
  }
}
