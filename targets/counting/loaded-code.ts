// The project's files that a target's processes have loaded, and which of their functions have run.
import { existsSync, readFileSync } from 'node:fs';
import type { ProbeReport, SeenFunction } from '../stacks/probe-report.ts';
import type { Stack } from '../stacks/stack.ts';
import { STACKS } from '../stacks/stacks.ts';

export function lineOf({ file, start, end }: SeenFunction): number | undefined {
  if (start === end) return start;
  return existsSync(file) ? readFileSync(file, 'utf8').slice(0, start).split('\n').length : undefined;
}

export class LoadedCode {
  /** By path, with the stack that loaded each, and what that compiled. */
  readonly files: Map<string, { stack: Stack; source: string | undefined }> = new Map();
  /** The libraries' too. */
  readonly functions: Map<string, SeenFunction> = new Map();
  /** Those whose probes have reported, each with its interpreter. */
  readonly stacks: Map<Stack, string | undefined> = new Map();

  /** Gives the calls of the report, by function. */
  add({ stack: stackName, interpreter, loaded, files }: ProbeReport): [id: string, calls: number][] {
    const stack = STACKS.find(({ name }) => name === stackName) as Stack;
    if (!this.stacks.has(stack)) this.stacks.set(stack, interpreter);
    for (const { file, source } of loaded) this.files.set(file, { stack, source });
    return files.flatMap(({ file, functions }) =>
      functions.flatMap(([name, start, end, calls]): [string, number][] => {
        const id = `${file}:${start}:${end}:${name}`;
        const hasRun = calls > 0 || this.functions.get(id)?.hasRun === true;
        this.functions.set(id, { id, file, name, start, end, hasRun });
        return calls > 0 ? [[id, calls]] : [];
      }),
    );
  }

  functionsIn(file: string): SeenFunction[] {
    return [...this.functions.values()].filter((each) => each.file === file);
  }
}
