// How a Go program was built, from what it says of itself. So it does not matter which script or makefile did it.
import { readdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { placeWithin } from '../../relocation.ts';
import { sourceFiles, textOf } from '../source-files.ts';
import type { Environment } from '../stack.ts';
import { goFunctions } from './functions.ts';
import { outputOf } from './toolchain.ts';

export interface Recipe {
  /** The folder of its main package. */
  cwd: string;
  /** What follows `go build`. */
  words: string[];
  env: Environment;
  /** One of its source files that was written after it, if there is one. */
  newer: string | undefined;
}

const NAMED_FILES = 'command-line-arguments';
const FLAG = /^-(asmflags|buildmode|gcflags|ldflags|race|tags|trimpath)$/;
const VARIABLE = /^(CGO_|GO[A-Z\d]+$)/;

/** `go version -m` quotes a value as Go does a string. */
function settingsIn(information: string): [name: string, value: string][] {
  return [...information.matchAll(/^\tbuild\t([^=]+)=(.*)$/gm)].map(([, name = '', value = '']) => [
    name,
    value.startsWith('"') ? (JSON.parse(value) as string) : value,
  ]);
}

function folderOfPackage(
  path: string,
  module: string | undefined,
  root: string,
  cwd: string,
): string | undefined {
  const folders = sourceFiles(root, /^go\.mod$/).map((file) => dirname(join(root, file)));
  const home = [cwd, ...folders].find(
    (folder) => /^module\s+"?([^\s"]+)/m.exec(textOf(folder, 'go.mod'))?.[1] === module,
  );
  return module && home && join(home, path.slice(module.length));
}

/** Which files were named is not recorded. Beside other programs' `main`, it is those that have functions in it. */
function namedFiles(folder: string, linked: Set<string>): string[] {
  const isMain = (name: string): boolean => /^func main\(/m.test(textOf(folder, name));
  const all = readdirSync(folder).filter(
    (name) => /(?<!_test)\.go$/.test(name) && /^package main\b/m.test(textOf(folder, name)),
  );
  return all.filter(isMain).length > 1 ? all.filter((name) => linked.has(join(folder, name))) : all;
}

/** Nothing for a program whose source is not under `root`. It is started in `cwd`. */
export function recipeOf(program: string, root: string, cwd: string): Recipe | undefined {
  const information = outputOf(['go', 'version', '-m', program], cwd);
  const [path = '', module] = ['path', 'mod'].map(
    (key) => new RegExp(`^\t${key}\t(\\S+)`, 'm').exec(information)?.[1],
  );
  const functions = goFunctions(program);
  const linked = new Set([...functions.values()].map(({ file }) => resolve(cwd, file)));
  const folder =
    path === NAMED_FILES
      ? dirname(resolve(cwd, functions.get('main.main')?.file ?? 'main.go'))
      : folderOfPackage(path, module, root, cwd);
  if (!folder || placeWithin(root, folder) === undefined) return undefined;
  const settings = settingsIn(information);
  const writtenAt = (file: string): number => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return {
    cwd: folder,
    words: [
      ...settings.flatMap(([name, value]) => (FLAG.test(name) ? `${name}=${value}` : [])),
      ...(path === NAMED_FILES ? namedFiles(folder, linked) : ['.']),
    ],
    env: Object.fromEntries(settings.filter(([name]) => VARIABLE.test(name))),
    newer: [...linked].find(
      (file) => placeWithin(root, file) !== undefined && writtenAt(file) > writtenAt(program),
    ),
  };
}
