// Finds the project in a folder: by its language, or else from what its repository describes.
import { join, posix, relative } from 'node:path';
import { quote } from 'shlex';
import type { Account } from '../../targets/stacks/account.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { namesIn } from '../../targets/stacks/source-files.ts';
import { STACKS } from '../../targets/stacks/stacks.ts';
import { asCommand, commandsIn } from './repository/commands.ts';
import type { Description } from './repository/description.ts';

const USUAL_FOLDERS = /^(back-?end|server|api|app|web|src|service)$/;

function byLanguage(folder: string, account: Account): Project[] {
  return STACKS.flatMap(({ detect }) => detect?.(folder, account) ?? []);
}

function below(place: string, project: Project): Project {
  return {
    ...project,
    setup: project.setup.length > 0 ? [`cd ${quote(place)}`, ...project.setup] : [],
    cwd: posix.join(place, project.cwd ?? '.'),
  };
}

function byDescription(folder: string, { starts, builds, ports }: Description): Project | undefined {
  const [start] = starts.flatMap((text) => commandsIn(text, folder).slice(-1));
  if (!start) return undefined;
  const steps = builds.flatMap((text) => commandsIn(text, folder));
  return {
    kind: 'a project that its repository describes',
    setup: [...new Set(steps.map((words) => asCommand(words, [])))],
    command: asCommand(start, ports),
    tool: [...steps, start].map(([program = '']) => program).find((program) => !program.includes('/')),
  };
}

export function projectIn(folder: string, account: Account, description: Description): Project | undefined {
  const own = byLanguage(folder, account);
  const context = description.context && relative(folder, description.context);
  const places = [
    ...(context && !context.startsWith('.') ? [context] : []),
    ...namesIn(folder).filter((name) => USUAL_FOLDERS.test(name)),
  ];
  const isSure = ({ isDoubtful }: Project): boolean => !isDoubtful;
  // A language that finds a server from the top may have to install it further down.
  const top = own.find(isSure);
  const isBelow = places.some((place) => top?.command.includes(` ${place}.`));
  if (top && !isBelow && top.setup.some((step) => !top.dataSteps?.includes(step))) return top;
  const inner = places.flatMap((place) =>
    byLanguage(join(folder, place), account).map((project) => below(place, project)),
  );
  const installed = inner.filter(({ setup, dataSteps = [] }) => setup.length > dataSteps.length + 1);
  return installed.find(isSure) ?? top ?? own[0] ?? inner[0] ?? byDescription(folder, description);
}
