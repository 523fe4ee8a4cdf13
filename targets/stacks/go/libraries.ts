import type { Libraries } from '../stack.ts';

const MODULE_FILE = /^(?:.*\/pkg\/mod\/)?([^/@][^@]*)@(v\d[^/]*)(\/.*\.(?:go|s))$/;

export const goLibraries: Libraries = {
  placeOf: (file) => (MODULE_FILE.test(file) ? file.replace(MODULE_FILE, '$1$3') : undefined),
  packageFinder: () => (file) => {
    const [, module, version] = MODULE_FILE.exec(file) ?? [];
    if (!module || !version) return undefined;
    // The module cache writes a capital as an exclamation mark and a small letter.
    return { name: module.replace(/!(\w)/g, (_, letter: string) => letter.toUpperCase()), version };
  },
};
