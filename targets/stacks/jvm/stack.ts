import { basename } from 'node:path';
import type { Stack } from '../stack.ts';
import { PROFILING_OPTIONS, jcmd, jfrProfiler } from './jfr.ts';
import { mavenProject } from './project.ts';

/** The histogram is of what survives a full collection. */
async function liveBytes(pid: number, folder: string): Promise<number> {
  const text = await jcmd(pid, ['GC.class_histogram'], folder);
  const bytes = /^Total +\d+ +(\d+)/m.exec(text)?.[1];
  if (bytes === undefined) throw new Error('The JVM gave no class histogram.');
  return Number(bytes);
}

export const jvm: Stack = {
  name: 'jvm',
  extensions: ['java', 'kt', 'kts', 'scala', 'groovy', 'clj'],
  runs: (program) => basename(program) === 'java',
  profiler: jfrProfiler,
  detect: mavenProject,
  environment: (given, feature) =>
    feature === 'profile'
      ? { ...given, JAVA_TOOL_OPTIONS: `${given.JAVA_TOOL_OPTIONS ?? ''} ${PROFILING_OPTIONS}`.trim() }
      : given,
  liveBytes,
};
