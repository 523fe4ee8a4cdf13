import { basename } from 'node:path';
import type { Stack } from '../stack.ts';
import { CompiledScript } from './compiled-script.ts';
import { fileRoutes } from './file-routes.ts';
import { nodeLibraries } from './libraries.ts';
import { outlineJavaScript } from './outline.ts';
import { liveBytes, loadedScripts, withProbe } from './probing.ts';
import { nodeProject } from './project.ts';
import { v8Profiler } from './v8.ts';

export const node: Stack = {
  name: 'node',
  extensions: ['js', 'cjs', 'mjs', 'jsx', 'ts', 'cts', 'mts', 'tsx', 'vue', 'svelte', 'astro', 'coffee'],
  runs: (program) => /^node(js)?$/.test(basename(program)),
  profiler: v8Profiler,
  detect: nodeProject,
  fileRoutes,
  environment: withProbe,
  counting: {
    outline: (source, file) => outlineJavaScript(String(source).replace(/^\uFEFF/, ''), file),
    compiled: (file, text) => new CompiledScript(file, text),
  },
  libraries: nodeLibraries,
  liveBytes,
  codeUsed: loadedScripts,
};
