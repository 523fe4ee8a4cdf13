import { dirname } from 'node:path';
import { quote } from 'shlex';
import { sourceFiles, textOf } from '../source-files.ts';
import type { Project } from '../project.ts';

/** The store's folder is kept out of git, so the program does not make the tree dirty. */
const PROGRAM = '.loadgrid/server';

export function goProject(folder: string): Project | undefined {
  if (textOf(folder, 'go.mod') === '') return undefined;
  const mains = sourceFiles(folder, /\.go$/).filter((path) => /^package main\b/m.test(textOf(folder, path)));
  const main =
    mains.find((path) => /ListenAndServe|\.(Listen|Run|Start)\(/.test(textOf(folder, path))) ?? mains[0];
  if (main === undefined) return undefined;
  const place = dirname(main) === '.' ? '.' : `./${dirname(main)}`;
  return {
    kind: 'a Go project',
    tool: 'go',
    setup: [`go build -o ${PROGRAM} ${quote(place)}`],
    command: `./${PROGRAM}`,
  };
}
