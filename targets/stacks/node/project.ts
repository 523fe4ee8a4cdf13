import { existsSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { quote } from 'shlex';
import { firstExisting, sourceFiles, textOf } from '../source-files.ts';
import { nodeData, prismaSchemaIn } from './data-steps.ts';
import { managerAt, readManifest, type Manager } from './managers.ts';
import type { Project } from '../project.ts';

const ENTRY_FILES = ['server', 'app', 'index'].flatMap((name) =>
  ['', 'src/'].flatMap((place) => ['js', 'mjs', 'cjs'].map((type) => `${place}${name}.${type}`)),
);
const SERVER_PACKAGES = ['express', 'fastify', 'koa', 'hono', '@hapi/hapi', '@nestjs/core'];
const PAGE_FRAMEWORKS = { '@sveltejs/kit': 'SvelteKit', next: 'Next.js' };

function hasWorkspaces(folder: string): boolean {
  return readManifest(folder)?.workspaces !== undefined || existsSync(join(folder, 'pnpm-workspace.yaml'));
}

/** The workspace that the folder is a member of, or else the folder itself. */
function rootOf(folder: string): string {
  for (let above = folder; above !== dirname(above); above = dirname(above)) {
    if (hasWorkspaces(above)) return above;
    if (firstExisting(above, ['.git', 'package-lock.json', 'npm-shrinkwrap.json'])) break;
  }
  return folder;
}

function dependsOn(folder: string, name: string): boolean {
  const { dependencies, devDependencies } = readManifest(folder) ?? {};
  return name in { ...dependencies, ...devDependencies };
}

function svelteKitCommand(folder: string, manager: Manager): string {
  const settings = ['svelte', 'vite'].flatMap((name) =>
    ['js', 'ts'].map((type) => textOf(folder, `${name}.config.${type}`)),
  );
  // Other adapters build for a host that is not here.
  return settings.join('').includes('adapter-node')
    ? `node ${quote(/\bout:\s*["']([^"']+)/.exec(settings.join(''))?.[1] ?? 'build')}`
    : `${manager.exec} vite preview --host 127.0.0.1 --port \${port}`;
}

function startCommand(folder: string, manager: Manager): string | undefined {
  const { scripts = {}, main } = readManifest(folder) ?? {};
  // A start script that watches files is meant for development.
  if (scripts['start:prod']) return `${manager.run} run start:prod`;
  if (dependsOn(folder, '@sveltejs/kit') && (!scripts.start || /\bvite\b/.test(scripts.start))) {
    return svelteKitCommand(folder, manager);
  }
  if (scripts.start === 'next start') return `${manager.exec} next start --hostname 127.0.0.1`;
  if (scripts.start) return `${manager.run} start`;
  const listens = (file: string): boolean =>
    /^(src\/)?server\./.test(file) || /\.listen\(|\bserve\(/.test(textOf(folder, file));
  const entry = [...(main ? [main] : []), ...ENTRY_FILES].find(
    (file) => existsSync(join(folder, file)) && listens(file),
  );
  if (entry) return `node ${quote(entry)}`;
  const serves = SERVER_PACKAGES.some((name) => dependsOn(folder, name));
  return serves && scripts.dev ? `${manager.run} run dev` : undefined;
}

export function nodeProject(given: string): Project | undefined {
  const folder = resolve(given);
  const root = rootOf(folder);
  const manifest = readManifest(root) ?? {};
  const manager = managerAt(root, manifest);
  const { name, run, install, buildAll } = manager;
  const members = hasWorkspaces(root)
    ? sourceFiles(root, /^package\.json$/)
        .map((file) => dirname(join(root, file)))
        .filter((member) => member !== root)
    : [];
  const serves = (member: string): boolean =>
    SERVER_PACKAGES.some((each) => each in (readManifest(member)?.dependencies ?? {}));
  const candidates = [
    folder,
    ...(folder === root ? members.toSorted((a, b) => Number(serves(b)) - Number(serves(a))) : []),
  ];
  const home = candidates.find((candidate) => startCommand(candidate, manager));
  if (home === undefined) return undefined;
  const needsInstall =
    members.length > 0 || Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).length > 0;
  const build = manifest.scripts?.build
    ? `${run} run build`
    : members.some((member) => readManifest(member)?.scripts?.build) && buildAll;
  const own = readManifest(home) ?? {};
  const framework = Object.entries(PAGE_FRAMEWORKS).find(([each]) => dependsOn(home, each))?.[1];
  const dataSteps = nodeData(home, own, manager);
  const cd = (from: string, to: string): string[] => (from === to ? [] : [`cd ${quote(relative(from, to))}`]);
  const atHome = (steps: string[]): string[] =>
    steps.length > 0 ? [...cd(root, home), ...steps, ...cd(home, root)] : [];
  const generate = prismaSchemaIn(home, own) ? [`${manager.exec} prisma generate`] : [];
  const setup = [
    ...cd(folder, root),
    ...(needsInstall ? [install] : []),
    // Such a framework renders pages from the data as it builds. Elsewhere, a migration may need the build.
    ...atHome([...generate, ...(framework ? dataSteps : [])]),
    ...(build ? [build] : []),
    ...atHome(framework ? [] : dataSteps),
  ];
  return {
    kind: `a ${framework ?? 'Node'} project${members.length > 0 ? ` in ${name} workspaces` : ''}`,
    tool: run.split(' ')[0],
    setup: setup.slice(0, setup.findLastIndex((step) => !step.startsWith('cd ')) + 1),
    dataSteps,
    // SvelteKit refuses a form from any other origin.
    ...(framework === 'SvelteKit' && { env: { ORIGIN: 'http://127.0.0.1:${port}' } }),
    command: startCommand(home, manager) ?? '',
    otherCommands: ['serve', 'server', 'dev'].flatMap((script) =>
      own.scripts?.[script] ? `${run} run ${script}` : [],
    ),
    programs: 'node_modules/.bin',
    ...(!framework && !serves(home) && { isDoubtful: true }),
    cwd: relative(folder, home) || undefined,
  };
}
