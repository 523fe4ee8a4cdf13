import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { quote } from 'shlex';
import { sourceFiles, textOf } from '../source-files.ts';
import type { Project } from '../project.ts';

interface Module {
  /** From the top of the project. */
  place: string;
  pom: string;
  parent?: Module;
}

const DEEPEST_MODULE = 4;

function moduleAt(folder: string, place: string, parent?: Module): Module {
  return { place, parent, pom: textOf(folder, place, 'pom.xml').replace(/<!--.*?-->/gs, '') };
}

function ownPart({ pom }: Module): string {
  return pom.replace(
    /<(parent|dependencyManagement|dependencies|pluginManagement|plugins|profiles)>.*?<\/\1>/gs,
    '',
  );
}

function fieldIn(text: string, name: string): string | undefined {
  return text.split(`<${name}>`)[1]?.split('<')[0]?.trim();
}

function inherited(module: Module | undefined, name: string): string | undefined {
  return module && (fieldIn(ownPart(module), name) ?? inherited(module.parent, name));
}

function packagingOf(module: Module): string {
  return fieldIn(ownPart(module), 'packaging') ?? 'jar';
}

/** Those that make an archive. */
function leavesOf(folder: string, module: Module, depth = 0): Module[] {
  if (packagingOf(module) !== 'pom') return module.pom === '' ? [] : [module];
  if (depth === DEEPEST_MODULE) return [];
  return [...ownPart(module).matchAll(/<module>\s*([^<]*?)\s*</g)].flatMap(([, name = '']) =>
    leavesOf(folder, moduleAt(folder, posix.join(module.place, name), module), depth + 1),
  );
}

function archiveOf(module: Module): string {
  const expanded = (text: string, depth = 0): string =>
    text.replace(/\$\{(?:project\.)?([^}]*)}/g, (whole: string, name: string) => {
      const value = inherited(module, name) ?? (name === 'version' ? fieldIn(module.pom, name) : undefined);
      return value === undefined || depth > DEEPEST_MODULE ? whole : expanded(value, depth + 1);
    });
  const name = expanded(inherited(module, 'finalName') ?? '${artifactId}-${version}');
  return posix.join(module.place, 'target', `${name}.${packagingOf(module) === 'war' ? 'war' : 'jar'}`);
}

/** How much it looks like the one that serves. */
function rankOf(folder: string, { place, pom }: Module): number {
  const home = join(folder, place, 'src/main');
  const isApplication = sourceFiles(home, /\.(java|kt)$/).some((path) =>
    textOf(home, path).includes('@SpringBootApplication'),
  );
  const signs = [isApplication, /spring-boot-maven-plugin|<mainClass>/.test(pom), /starter-web/.test(pom)];
  return signs.filter(Boolean).length;
}

function contextPathOf(home: string): string | undefined {
  const settings = ['properties', 'yml', 'yaml'].map((type) =>
    textOf(home, `src/main/resources/application.${type}`),
  );
  return /^[ \t]*[\w.]*context-path\s*[=:]\s*["']?((?:\/[\w.-]+)+)/m.exec(settings.join('\n'))?.[1];
}

export function mavenProject(folder: string): Project | undefined {
  const top = moduleAt(folder, '.');
  const [best] = leavesOf(folder, top)
    .map((module) => ({ module, rank: rankOf(folder, module) }))
    .toSorted((a, b) => b.rank - a.rank);
  if (!best) return undefined;
  const { module } = best;
  const isSpring = (top.pom + module.pom).includes('spring-boot');
  const hasWrapper = existsSync(join(folder, 'mvnw'));
  const only = module === top ? '' : ` --projects ${quote(module.place)} --also-make`;
  return {
    kind: isSpring ? 'a Spring Boot project' : 'a Maven project',
    tool: hasWrapper ? 'java' : 'mvn',
    setup: [`${hasWrapper ? './mvnw' : 'mvn'} --batch-mode --quiet -DskipTests${only} package`],
    command: `java -jar ${quote(archiveOf(module))}${isSpring ? ' --server.port=${port} --server.address=127.0.0.1' : ''}`,
    basePath: contextPathOf(join(folder, module.place)),
    startTimeout: '2m',
    isSlowToWarm: true,
    ...(packagingOf(module) === 'war' &&
      !isSpring && {
        obstacle:
          'It builds a .war, which needs a servlet container. Put one that serves it in target.command.',
      }),
  };
}
