import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Environment, Feature, Stack } from '../stack.ts';
import { importPaths, importPathsOf, isPython } from './import-paths.ts';
import { pythonLibraries } from './libraries.ts';
import { outlinePython } from './outline.ts';
import { pythonProject } from './project.ts';
import { pySpyProfiler } from './py-spy.ts';

const PROBE = fileURLToPath(new URL('./probe', import.meta.url));

function withProbe(given: Environment, feature: Feature): Environment {
  if (feature !== 'counting' && feature !== 'guard') return given;
  const others = given.PYTHONPATH?.split(delimiter).filter((folder) => folder && folder !== PROBE) ?? [];
  const probed = { ...given, PYTHONPATH: [PROBE, ...others].join(delimiter) };
  if (feature === 'guard') return probed;
  return {
    // The order of a set decides how much some loops do.
    PYTHONHASHSEED: '0',
    ...probed,
    // Compiled code must not be left for the servers that are timed.
    PYTHONDONTWRITEBYTECODE: '1',
  };
}

export const python: Stack = {
  name: 'python',
  extensions: ['py'],
  runs: isPython,
  profiler: pySpyProfiler,
  detect: pythonProject,
  environment: withProbe,
  counting: { outline: (source, _file, interpreter = 'python3') => outlinePython(source, interpreter) },
  libraries: pythonLibraries,
  codeUsed: importPaths,
  codeInstalled: importPathsOf,
};
