import { basename, dirname } from 'node:path';
import { quote } from 'shlex';
import { sourceFiles, textOf } from '../source-files.ts';
import type { Project } from '../project.ts';

/** The store's folder is kept out of git, so the program does not make the tree dirty. */
const PROGRAM = '.loadgrid/server';

export function goProject(folder: string): Project | undefined {
  if (textOf(folder, 'go.mod') === '') return undefined;
  const mains = sourceFiles(folder, /\.go$/).filter((path) => /^package main\b/m.test(textOf(folder, path)));
  const module = /^module\s+(\S+)/m.exec(textOf(folder, 'go.mod'))?.[1]?.split('/') ?? [];
  // The others are often generators and other tools.
  const signsOf = (path: string): number =>
    [
      path === basename(path) || module.includes(basename(dirname(path))),
      /(^|\/)(server?|api|web|app)\b/.test(path),
      /ListenAndServe|\.(Listen|Run|Start)\(/.test(textOf(folder, path)),
      !/^\/\/go:build ignore/m.test(textOf(folder, path)),
    ].filter(Boolean).length;
  const [main] = mains.toSorted((a, b) => signsOf(b) - signsOf(a));
  if (main === undefined) return undefined;
  const place = dirname(main) === '.' ? '.' : `./${dirname(main)}`;
  return {
    kind: 'a Go project',
    tool: 'go',
    setup: [`go build -o ${PROGRAM} ${quote(place)}`],
    command: `./${PROGRAM}`,
    otherCommands: ['serve', 'server', 'start', 'web'].map((word) => `./${PROGRAM} ${word}`),
    built: `./${PROGRAM}`,
  };
}
