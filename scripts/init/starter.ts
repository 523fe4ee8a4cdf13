// The experiment files that `loadgrid init` writes.
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { listInWords } from '../../reports/notation/labels.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { findProgram } from '../../targets/process/programs.ts';
import { newAccount } from '../../targets/stacks/account.ts';
import { sourceFiles } from '../../targets/stacks/source-files.ts';
import { fileRoutes, stackOfFile } from '../../targets/stacks/stacks.ts';
import { apiInProject } from '../discovery/find-api.ts';
import { harmOf } from '../discovery/harm.ts';
import type { Api } from '../discovery/openapi.ts';
import { trafficOf, type Traffic } from '../discovery/plan.ts';
import { nameOf } from '../discovery/route.ts';
import { sourceRoutes } from '../discovery/source-routes.ts';
import { routesLeftOut, summaryOf } from '../discovery/summary.ts';
import { PACKAGE_ROOT } from '../project/package-files.ts';
import { projectIn } from './detect.ts';
import { NO_TRAFFIC, experimentText } from './experiment-file.ts';
import { knowledgeOf } from './knowledge.ts';
import { describeRepository } from './repository/description.ts';
import { makesEnvFile, withFirstSettings } from './settings.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { tryOut, type Tried, type TryOutOptions } from './try-out.ts';

export interface Starter {
  experiment: string;
  /** Other files that it needs, by name. */
  companions: Record<string, string>;
  advice: string;
  /** What to run next. */
  commands: string[];
}

export interface StarterOptions extends TryOutOptions {
  /** False only guesses. */
  starts: boolean;
}

const EXAMPLE_SERVER = 'example-server.mjs';
const INSTALLERS: Record<string, string> = {
  pnpm: 'npm install --global pnpm',
  yarn: 'npm install --global yarn',
  poetry: 'pipx install poetry',
  pipenv: 'pipx install pipenv',
  uv: 'pipx install uv',
  mvn: 'apt-get install maven',
  java: 'apt-get install default-jdk-headless',
  go: 'apt-get install golang',
  python3: 'apt-get install python3-venv',
};
/** An untried request is kept only if it is likely to work, and to do some work. */
const NOT_GUESSED = /\{|health|ready|live|ping|metrics|favicon|robots|log-?in|sign-?in|admin|stream|events/i;
const MOST_GUESSES = 10;

function template(name: string): string {
  return readFileSync(join(PACKAGE_ROOT, 'examples', 'starter', name), 'utf8');
}

function obstacleTo({ obstacle, tool }: Project, folder: string): string | undefined {
  if (folder === homedir()) {
    return "A copy of your whole home folder is not made. Run init in the project's own folder.";
  }
  if (tool === undefined || findProgram(tool)) return obstacle;
  const remedy = INSTALLERS[tool] ? `, as with \`${INSTALLERS[tool]}\`` : '';
  return `The project needs ${tool}, which is not installed. Install it${remedy}.`;
}

async function guessedTraffic(
  project: Project,
  folder: string,
  given: Api | string | undefined,
): Promise<Traffic> {
  const { cwd = '.', basePath = '' } = project;
  const home = join(folder, cwd);
  const api = typeof given === 'object' ? given : await apiInProject(home, []);
  const routes = (api?.routes ?? [...fileRoutes(home), ...sourceRoutes(home)])
    .map((route) => ({ ...route, path: (api?.basePath || basePath) + route.path }))
    .filter((route) => route.method === 'GET' && !harmOf(route) && !NOT_GUESSED.test(route.path));
  const steps = new Map(routes.map((route) => [nameOf(route), escapeTemplate(route.path)]));
  const requests = [...steps].slice(0, MOST_GUESSES).map(([name, path]) => ({ name, path }));
  return { once: [], headers: {}, requests };
}

function withoutProject(folder: string): Starter {
  if (sourceFiles(folder, stackOfFile).length > 0) {
    const unknown = { kind: '', setup: [], command: 'YOUR-SERVER --port ${port}' };
    return {
      experiment: experimentText(basename(folder), unknown, NO_TRAFFIC),
      companions: {},
      advice:
        'Nothing here says how to start a server.\nPut the command that does into target.command. Then:',
      commands: ['check'],
    };
  }
  return {
    experiment: template('loadgrid.yaml'),
    companions: { [EXAMPLE_SERVER]: template(EXAMPLE_SERVER) },
    advice: 'No server was found here. Try the example as it is, then put in your own:',
    commands: ['run'],
  };
}

/** In a folder without code, it brings a small server, so that the file runs as it is. */
export async function starterFor(given: string, options: StarterOptions): Promise<Starter> {
  const [folder, account] = [resolve(given), newAccount()];
  const description = describeRepository(folder);
  const found = projectIn(folder, account, description);
  if (!found) return withoutProject(folder);
  const knowledge = knowledgeOf(folder, found, account, description);
  const obstacle = obstacleTo(found, folder);
  const { project, plan, notes, remedy }: Tried =
    options.starts && obstacle === undefined
      ? await tryOut(found, knowledge, options)
      : { project: withFirstSettings(found, knowledge, false), notes: [], remedy: obstacle };
  const traffic = plan
    ? { ...trafficOf(plan), leftOut: routesLeftOut(plan) }
    : await guessedTraffic(project, folder, options.api);
  const services = Object.values(project.backing ?? {}).map(({ use }) => use);
  const beside = services.length > 0 ? `, and its own ${listInWords(services)}` : '';
  const lines = plan
    ? [`Found ${project.kind}, and started it with "${project.command}"${beside}.`, ...summaryOf(plan)]
    : [
        `Found ${project.kind}. It ${options.starts ? 'could not be' : 'was not'} started, so the file is a guess from its source.`,
      ];
  if (plan && traffic.requests.length === 0) {
    lines.push('No request worked, so the file asks for / all the same.');
  }
  if (makesEnvFile(project)) lines.push('There is no .env, so setup makes one from its example.');
  return {
    experiment: experimentText(basename(folder), project, traffic),
    companions: {},
    advice: [...lines, ...notes, remedy ? `Next: ${remedy} Then:` : 'Next:'].join('\n'),
    commands: remedy ? ['check'] : ['check', 'gate'],
  };
}
