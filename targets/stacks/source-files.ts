import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MEBIBYTE } from '../input/text-file.ts';

const NOT_SOURCE =
  /^(\..*|node_modules|dist|build|out|target|vendor|venv|env|__pycache__|__tests__|tests?|e2e|coverage|public|static|docs|examples)$/;
const TEST_FILE = /[._](test|spec)\.|^test_|\.d\.ts$/;
const MOST_FILES = 2000;

/** Empty when there is no such file. */
export function textOf(...path: string[]): string {
  const stat = statSync(join(...path), { throwIfNoEntry: false });
  return stat?.isFile() && stat.size <= MEBIBYTE
    ? readFileSync(join(...path), 'utf8').replace(/^\uFEFF/, '')
    : '';
}

/** Empty when there is no such folder. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    // It may also be closed to us, as is a database's folder that belongs to a container's user.
    return [];
  }
}

export function firstExisting(folder: string, names: string[]): string | undefined {
  return names.find((name) => existsSync(join(folder, name)));
}

/** Relative paths, the shallowest first. */
export function sourceFiles(folder: string, wanted: RegExp | ((name: string) => unknown)): string[] {
  const isWanted = (name: string): unknown => (wanted instanceof RegExp ? wanted.test(name) : wanted(name));
  const [files, folders] = [[] as string[], ['']];
  for (const place of folders) {
    if (files.length + folders.length > MOST_FILES) break;
    for (const entry of existsSync(join(folder, place))
      ? readdirSync(join(folder, place), { withFileTypes: true })
      : []) {
      const path = place ? `${place}/${entry.name}` : entry.name;
      if (entry.isDirectory() && !NOT_SOURCE.test(entry.name)) folders.push(path);
      else if (entry.isFile() && isWanted(entry.name) && !TEST_FILE.test(entry.name)) files.push(path);
    }
  }
  return files;
}
