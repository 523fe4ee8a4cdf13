// All that a repository says of how its application runs. The files are read as descriptions, and no engine runs them.
import { basename, join } from 'node:path';
import { namesIn, sourceFiles, textOf } from '../../../targets/stacks/source-files.ts';
import { compositionIn, workflowIn, type DescribedService } from './compose.ts';
import { imageIn } from './dockerfile.ts';
import type { Settings } from './env-files.ts';

export interface Description {
  /** What the application is given where it is deployed or tested. */
  settings: Settings;
  services: DescribedService[];
  /** Those that it listens on there. */
  ports: number[];
  /** Shell text, each of which may end by starting the server. The likeliest is first. */
  starts: string[];
  /** Shell text that runs before that, such as a migration. */
  preparations: string[];
  /** Shell text that builds it. */
  builds: string[];
  /** The absolute path of the folder that it is built from. */
  context?: string;
}

const MOST_DEPTH = 4;
/** Such a variant needs more than the plain one does. */
const VARIANT = /test|ci\b|e2e|override|prod|traefik|caddy|nginx|ssl|proxy|mysql|maria|mongo|arm|distroless/i;

/** The plainest first. */
function filesLike(folder: string, isWanted: (path: string) => boolean): string[] {
  const costOf = (path: string): number =>
    path.split('/').length + 2 * MOST_DEPTH * Number(VARIANT.test(path)) + path.length / 1000;
  return sourceFiles(folder, /\.ya?ml$|(docker|container)file/i)
    .filter((path) => isWanted(path) && path.split('/').length <= MOST_DEPTH)
    .toSorted((a, b) => costOf(a) - costOf(b))
    .map((path) => join(folder, path));
}

/** https://devcenter.heroku.com/articles/procfile */
function processIn(folder: string, type: string): string[] {
  const lines = textOf(folder, 'Procfile').split(/\r?\n/);
  return lines.flatMap((line) => (line.startsWith(`${type}:`) ? line.slice(type.length + 1).trim() : []));
}

export function describeRepository(folder: string): Description {
  const workflows = join(folder, '.github', 'workflows');
  const compositions = filesLike(folder, (path) => /compose.*\.ya?ml$/.test(path)).flatMap(
    (file) => compositionIn(file) ?? [],
  );
  const composed = compositions.find(({ services }) => services.some(({ kind }) => kind)) ?? compositions[0];
  const [tested] = namesIn(workflows).flatMap((name) => workflowIn(join(workflows, name)) ?? []);
  const [dockerfile] = filesLike(folder, (path) =>
    /^(docker|container)file|\.dockerfile$/i.test(basename(path)),
  );
  const image = imageIn(composed?.dockerfile ?? dockerfile ?? '');
  const commands = composed?.commands.map(image.localized) ?? [];
  return {
    settings: {
      ...(composed?.services.length ? {} : tested?.settings),
      ...image.settings,
      ...composed?.settings,
    },
    services: [...(composed?.services ?? []), ...(tested?.services ?? [])],
    ports: [...image.ports, ...(composed?.ports ?? [])],
    starts: [...processIn(folder, 'web'), image.command, ...commands.slice(-1)].filter(Boolean),
    preparations: [...processIn(folder, 'release'), ...commands.slice(0, -1)],
    builds: image.builds.map(image.localized),
    context: composed?.context,
  };
}
