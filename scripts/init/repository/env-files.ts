import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { textOf } from '../../../targets/stacks/source-files.ts';
import { envExampleIn } from '../../sides/named-data.ts';

export type Settings = Record<string, string>;

/** Fills in `$NAME`, `${NAME}` and `${NAME:-default}`, as compose and most loaders do. What is not set is empty. */
export function expanded(text: string, known: Settings): string {
  return text.replace(
    /\$(?:\$|(\w+)|\{(\w+)(?::?([-?+])([^}]*))?})/g,
    (whole, bare?: string, braced?: string, sign?: string, other: string = '') => {
      const value = known[bare ?? braced ?? ''] ?? '';
      if (whole === '$$') return '$';
      return sign === '+' ? value && other : value || (sign === '-' ? other : '');
    },
  );
}

export function settingsIn(file: string): Settings {
  const settings: Settings = {};
  const written = parseEnv(textOf(file)) as Settings;
  for (const [name, value] of Object.entries(written)) {
    if (/^\w+$/.test(name)) settings[name] = expanded(value, { ...written, ...settings });
  }
  return settings;
}

/** Those of the folder's `.env`, or else of its example. */
export function settingsOfFolder(folder: string): Settings {
  return settingsIn(join(folder, existsSync(join(folder, '.env')) ? '.env' : (envExampleIn(folder) ?? '')));
}
