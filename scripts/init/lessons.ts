// What to change about a project, from what it said as it failed. Each lesson gives the same project if it has nothing to add.
import { KINDS } from '../../targets/backing/built-in.ts';
import { LOOPBACK } from '../../targets/sockets/address.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { changed, sourceLines, withEnv, type Knowledge } from './knowledge.ts';
import type { Settings } from './repository/env-files.ts';
import { backingOf, rewired, servicesMissedIn, withBacking, withLoginFrom, withService } from './services.ts';
import {
  LIMITER,
  describedValue,
  madeUpValue,
  unlimited,
  withDescribedSettings,
  withServicesOfEnv,
} from './settings.ts';

type Lesson = (said: string, project: Project, knowledge: Knowledge) => Project;

const MISSING =
  /missing|required|not (be )?(set|defined|found|provided|configured|empty)|must (be|have)|undefined|is empty|KeyError|set the|invalid env|ImproperlyConfigured|no value|resolve placeholder/i;
const VARIABLE =
  /(?<![\w/-])[A-Z][A-Z\d]*(?:_[A-Z\d]+)+(?![\w/-])|(?<=KeyError: ')[A-Z]+|\b(?:SECRET|DSN)\b/g;
/** Codes of errors, and names that a stack trace quotes. */
const NO_VARIABLE = /^(ERR_|MODULE_NOT|ER_|SQLITE_|NODE_|NO_VALUE|LOADGRID_|DJANGO_SETTINGS)/;
const MOST_AT_ONCE = 30;

/** A validator often gives the name on the line before or after its complaint. */
export function settingsMissedIn(said: string): string[] {
  const lines = said.split('\n').map((line) => line.replace(/^\s*\|?\s*/, ''));
  const names = lines.flatMap((line, at) => {
    // pydantic names its field, whose variable is the same in capitals.
    if (/^field required/i.test(lines[at + 1] ?? '') && /^\w+$/.test(line)) return line.toUpperCase();
    const isBare =
      /^\W*[A-Z\d_]+(\W*$|: )/.test(line) &&
      lines.slice(Math.max(0, at - 10), at + 2).some((each) => MISSING.test(each));
    return isBare || MISSING.test(line) ? (line.match(VARIABLE) ?? []) : [];
  });
  return [...new Set(names)].filter((name) => !NO_VARIABLE.test(name)).slice(0, MOST_AT_ONCE);
}

const missingSettings: Lesson = (said, project, knowledge) => {
  const { description, local } = knowledge;
  const names = settingsMissedIn(said).filter((name) => project.env?.[name] === undefined);
  const valueOf = (name: string): string => {
    const written = description.settings[name] || local[name];
    const wired = (['postgres', 'redis'] as const)
      .map((kind) => rewired(kind, name, written ?? '', knowledge))
      .find(Boolean);
    return wired ?? (written ? describedValue(name, written, knowledge) : madeUpValue(name, knowledge));
  };
  return names.length > 0
    ? withServicesOfEnv(withEnv(project, Object.fromEntries(names.map((name) => [name, valueOf(name)]))))
    : project;
};

export const missingServices: Lesson = (said, given, knowledge) =>
  servicesMissedIn(said, knowledge).reduce(
    (project, kind) => {
      const known = backingOf(project, kind);
      if (!known) return withService(project, kind, knowledge);
      // It goes by none of the settings that were changed.
      return known.port ? project : withBacking(project, kind, { port: KINDS[kind].usualPort });
    },
    withLoginFrom(said, given),
  );

/** Nothing if all that could be tried has been. */
export function lessonFrom(
  said: string,
  project: Project,
  knowledge: Knowledge,
  mayDeploy: boolean,
): Project | undefined {
  const lessons: Lesson[] = [
    missingServices,
    missingSettings,
    ...(mayDeploy ? [(): Project => withDescribedSettings(project, knowledge)] : []),
  ];
  return lessons.map((lesson) => lesson(said, project, knowledge)).find((learnt) => learnt !== project);
}

/** The variables that might move a server from that port: those that its settings or its source give beside the number. */
export function portVariables(port: number, knowledge: Knowledge): Settings {
  const beside = sourceLines(knowledge, new RegExp(String.raw`\b${port}\b`)).flatMap((line) =>
    (line.match(/\b[A-Z][A-Z\d_]+\b/g) ?? []).map((name) => [
      name,
      line.includes(`:${port}`) && !name.endsWith('PORT') ? `:${port}` : String(port),
    ]),
  );
  const settings = {
    ...Object.fromEntries(beside),
    ...knowledge.description.settings,
    ...knowledge.local,
  } as Settings;
  return changed(settings, (name, value) => {
    if (name === 'PORT' || !/PORT|ADDR|LISTEN|BIND/.test(name)) return undefined;
    return value === String(port) ? '${port}' : value.endsWith(`:${port}`) && `${LOOPBACK}:\${port}`;
  });
}

/** The words that set its port, from a program's help. */
export function portFlagIn(help: string): string | undefined {
  const flagged = (names: string): string | undefined =>
    new RegExp(String.raw`(?<![\w-])--?(${names})(?![\w.-])`).exec(help)?.[0];
  const [port, address] = [
    flagged('((http|web|listen|server)[.-])?port'),
    flagged('((http|web|listen|server)[.-])?addr(ess)?|listen|bind|http'),
  ];
  return port ? `${port} \${port}` : address && `${address} ${LOOPBACK}:\${port}`;
}

/** The names of a rate limiter's settings, and values for those that are understood. */
export function limiterSettings(knowledge: Knowledge): { names: string[]; raised: Settings } {
  const read = sourceLines(knowledge, LIMITER)
    .filter((line) => /env|config/i.test(line))
    .flatMap((line) =>
      [...line.matchAll(/\b([A-Z\d_]{8,})\b(?:\W+(?:default\W+)?(\d+|true|false)\b)?/gi)].map(
        ([, name = '', value = '']) => [name, value],
      ),
    );
  const all = {
    ...Object.fromEntries(read),
    ...knowledge.description.settings,
    ...knowledge.local,
  } as Settings;
  const names = Object.keys(all).filter((name) => LIMITER.test(name) && name === name.toUpperCase());
  return { names, raised: changed(all, (name, value) => names.includes(name) && unlimited(name, value)) };
}
