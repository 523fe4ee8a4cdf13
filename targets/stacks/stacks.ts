import { extname } from 'node:path';
import { linkOf } from '../process/procfs.ts';
import { go } from './go/stack.ts';
import { jvm } from './jvm/stack.ts';
import { node } from './node/stack.ts';
import { plain } from './plain/stack.ts';
import { python } from './python/stack.ts';
import type { Environment, Feature, Stack } from './stack.ts';

/** The first that fits is used. A package.json often builds only the pages of a server in a compiled language. */
export const STACKS: Stack[] = [jvm, go, node, python, plain];

/** Nothing for a file that is not source code. */
export function stackOfFile(path: string): Stack | undefined {
  return STACKS.find(({ extensions }) => extensions.includes(extname(path).slice(1)));
}

export function stackOfProcess(pid: number): Stack {
  const program = linkOf(pid, 'exe') ?? '';
  return STACKS.find((stack) => stack.runs(program)) ?? plain;
}

/** Switches a feature on in whatever these variables are given to. */
export function withFeature(
  given: Environment,
  feature: Feature,
  setting: string,
  stacks: Stack[] = STACKS,
): Environment {
  return stacks.reduce((variables, stack) => stack.environment?.(variables, feature) ?? variables, {
    ...given,
    [`LOADGRID_${feature.toUpperCase()}`]: setting,
  });
}

/** A library's file as it is named on any machine. Nothing for another file. */
export function libraryPlaceOf(file: string): string | undefined {
  return STACKS.map(({ libraries }) => libraries?.placeOf(file)).find(Boolean);
}

export function fileRoutes(folder: string): { method: string; path: string }[] {
  return STACKS.flatMap((stack) => stack.fileRoutes?.(folder) ?? []);
}
