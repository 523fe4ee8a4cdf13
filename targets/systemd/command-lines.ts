// `Exec...=` lines, from the "Command lines" section of systemd.service(5).
import type { Command } from '../service/definition.ts';
import { refuse, splitWords, wordsOf, type Assignment } from './syntax.ts';
import type { UnitFile } from './unit-file.ts';

function expandVariables(words: string[], environment: Record<string, string>): string[] {
  return words.flatMap((word) => {
    if (/^\$[^{$]/.test(word)) {
      const value = environment[word.slice(1)] ?? '';
      const split = splitWords(value, (text) => text.replace(/\\(.)/gs, '$1'));
      return split?.map(({ text }) => text) ?? value.split(/\s+/).filter(Boolean);
    }
    return word.replace(/\$\$|\$\{([^}:]*)}/g, (_: string, name?: string) =>
      name === undefined ? '$' : (environment[name] ?? ''),
    );
  });
}

function toCommand([first = '', ...rest]: string[], unit: UnitFile, source: Assignment): Command {
  // "+" and "!" lift restrictions that are not applied here anyway.
  const prefixes = /^[-@:+!]*/.exec(first)?.[0] ?? '';
  const program = unit.expandSpecifiers(first.slice(prefixes.length), source);
  const words = rest.map((word) => unit.expandSpecifiers(word, source));
  if (!/^(\/.*|[^/$|]+)$/.test(program)) {
    throw refuse(source, 'the program must be an absolute path or a plain name.');
  }
  if (prefixes.includes('@') && words.length === 0) {
    throw refuse(source, '"@" needs a second word to use as argv[0].');
  }
  return {
    ignoreFailure: prefixes.includes('-'),
    argv(environment: Record<string, string>): string[] {
      const expanded = prefixes.includes(':') ? words : expandVariables(words, environment);
      if (!prefixes.includes('@')) return [program, ...expanded];
      const [argv0 = '', ...others] = expanded;
      return ['bash', '-c', 'exec -a "$0" "$@"', argv0, program, ...others];
    },
  };
}

export function commandsOf(unit: UnitFile, key: string): Command[] {
  return unit.list(key).flatMap((assignment) => {
    const lines: string[][] = [[]];
    for (const { text, raw } of wordsOf(assignment)) {
      if (raw === ';') lines.push([]);
      else lines.at(-1)?.push(raw === '\\;' ? ';' : text);
    }
    return lines.filter((words) => words.length > 0).map((words) => toCommand(words, unit, assignment));
  });
}
