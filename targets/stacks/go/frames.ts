// What the symbols of a Go program stand for.
import type { Symbols } from '../plain/perf.ts';
import { GARBAGE_COLLECTION, type Frame } from '../profiler.ts';
import { goFunctions, plainGoName } from './functions.ts';

const COLLECTOR = /^runtime\.(gcBgMarkWorker|gcAssistAlloc|bgsweep|bgscavenge)\b/;
const STANDARD =
  /^(runtime|internal|syscall|net|os|io|bufio|bytes|strings|strconv|sync|time|fmt|sort|slices|maps|math|reflect|regexp|context|errors|unicode|encoding|crypto|compress|database|log|mime|html|text|hash|vendor|golang\.org)[./]/;
const MODULE = /@v\d[^/]*\/|\/vendor\/|^</;

export function goFrames(program: string): Symbols {
  const functions = goFunctions(program);
  // Empty in a program built with -trimpath.
  const standardFolder = functions.get('runtime.main')?.file.replace(/runtime\/proc\.go$/, '');
  return {
    files: [...functions.values()].map(({ file }) => file),
    frameOf(symbol: string): Frame | undefined {
      const name = plainGoName(symbol);
      const place = functions.get(name);
      if (COLLECTOR.test(name)) return GARBAGE_COLLECTION;
      if (!place) return STANDARD.test(name) ? { name, kind: 'library' } : undefined;
      const isStandard = standardFolder ? place.file.startsWith(standardFolder) : STANDARD.test(name);
      return {
        name,
        kind: isStandard || MODULE.test(place.file) ? 'library' : 'own',
        file: isStandard ? place.file.slice(standardFolder?.length) : place.file,
        line: place.line,
      };
    },
  };
}
