import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Account } from '../../targets/stacks/account.ts';
import type { Project } from '../../targets/stacks/project.ts';
import { sourceFiles, textOf } from '../../targets/stacks/source-files.ts';
import { stackOfFile } from '../../targets/stacks/stacks.ts';
import type { Description } from './repository/description.ts';
import { settingsOfFolder, type Settings } from './repository/env-files.ts';

/** What is known of a project before it has run. */
export interface Knowledge {
  folder: string;
  account: Account;
  description: Description;
  /** Those of its .env files, or of their examples. They are in effect without our doing. */
  local: Settings;
  /** Whether there is a real .env, whose values are the user's own. */
  hasEnvFile: boolean;
}

export function homesOf({ cwd = '.' }: Project): string[] {
  return [...new Set(['.', cwd])];
}

export function knowledgeOf(
  folder: string,
  project: Project,
  account: Account,
  description: Description,
): Knowledge {
  const homes = homesOf(project).map((home) => join(folder, home));
  return {
    folder,
    account,
    description,
    local: Object.assign({}, ...homes.map(settingsOfFolder)) as Settings,
    hasEnvFile: homes.some((home) => existsSync(join(home, '.env'))),
  };
}

/** The lines of its source that hold this. */
export function sourceLines({ folder }: Knowledge, pattern: RegExp): string[] {
  return sourceFiles(folder, (name) => stackOfFile(name) ?? /\.(ya?ml|properties|toml)$/.test(name))
    .flatMap((path) => textOf(folder, path).split('\n'))
    .filter((line) => line.length < 500 && pattern.test(line));
}

/** The same project if it has them all. */
export function withEnv(project: Project, env: Settings): Project {
  const isNew = Object.entries(env).some(([name, value]) => project.env?.[name] !== value);
  return isNew ? { ...project, env: { ...project.env, ...env } } : project;
}

/** Each setting that `change` gives a value for. */
export function changed(
  settings: Settings,
  change: (name: string, value: string) => string | undefined | false,
): Settings {
  return Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) => {
      const result = change(name, value);
      return typeof result === 'string' ? [[name, result]] : [];
    }),
  );
}
