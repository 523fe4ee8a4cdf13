import { perfProfiler } from '../plain/perf.ts';
import type { Stack } from '../stack.ts';
import { goFrames } from './frames.ts';
import { isGoProgram } from './functions.ts';
import { goLibraries } from './libraries.ts';
import { goProject } from './project.ts';
import { rebuildGo } from './rebuild.ts';
import { outlineGo } from './toolchain.ts';

/** Go cannot be asked to collect, but keeps its garbage to this percentage of what is live. */
const GARBAGE = '10';

export const go: Stack = {
  name: 'go',
  extensions: ['go'],
  runs: isGoProgram,
  profiler: perfProfiler(goFrames),
  detect: goProject,
  environment: (given, feature) => (feature === 'heap' ? { ...given, GOGC: GARBAGE } : given),
  counting: { outline: outlineGo, rebuild: rebuildGo },
  libraries: goLibraries,
};
