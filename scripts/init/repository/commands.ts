// Turns shell text that was written for a container or a host into commands that run in the project's folder.
import { existsSync } from 'node:fs';
import { basename, join, posix } from 'node:path';
import { quote, split } from 'shlex';
import { findProgram } from '../../../targets/process/programs.ts';
import type { Project } from '../../../targets/stacks/project.ts';
import { textOf } from '../../../targets/stacks/source-files.ts';
import { expanded } from './env-files.ts';

const SHELL = /^(ba|da|a)?sh$/;
/** These run the command that follows them. */
const WRAPPER = /^(exec|tini|dumb-init|catatonit|env|--|\w+=.*|.*(entrypoint|wait-?for).*)$/;
/** These prepare a container or its system, or are the shell's own. */
const NOT_THE_PROJECTS =
  /^(apt(-get)?|apk|yum|dnf|(user|group)add|add(user|group)|chown|chmod|chgrp|curl|wget|sleep|echo|printf|set|cd|rm|ln|mkdir|cp|mv|touch|export|source|\.|su|sudo|gosu|su-exec|while|until|for|if|then|elif|else|fi|do|done|case|esac|\[+|test|exit|update-\S+|rustup|strip|upx)$/;
const SEPARATOR = /^(&&|\|\|?|;)$/;
const PORT = '${port}';
const MOST_DEPTH = 3;

function wordsOf(text: string): string[] {
  try {
    return split(text.replace(/;(?=\s|$)/g, ' ;'));
  } catch {
    return [];
  }
}

/** Each as its words, with those of the shells and the project's scripts that it runs. */
export function commandsIn(text: string, folder: string, depth = 0): string[][] {
  const commands: string[][] = [];
  for (const line of text.replace(/\\\r?\n/g, ' ').split('\n')) {
    commands.push([]);
    for (const word of line.trim().startsWith('#') ? [] : wordsOf(line)) {
      if (SEPARATOR.test(word)) commands.push([]);
      else commands.at(-1)?.push(word);
    }
  }
  return commands.flatMap((written) => {
    const rest = written.slice(
      written.lastIndexOf('--') > 0 && WRAPPER.test(basename(written[0] ?? ''))
        ? written.lastIndexOf('--')
        : 0,
    );
    const start = rest.findIndex((word) => !WRAPPER.test(word));
    const words = start < 0 ? rest.slice(-1) : rest.slice(start);
    const [program = '', ...others] = words;
    const isShell = SHELL.test(basename(program));
    const script = isShell ? (others.find((word) => !word.startsWith('-')) ?? '') : program;
    const inner =
      isShell && /^-\w*c$/.test(others[0] ?? '')
        ? others[1]
        : script.endsWith('.sh') && textOf(folder, script);
    if (inner && depth < MOST_DEPTH) return commandsIn(inner, folder, depth + 1);
    return program === '' || isShell || /^\$|=|\.sh$/.test(program) || NOT_THE_PROJECTS.test(program)
      ? []
      : [words];
  });
}

/** Where the project's setup has put that program, if it is anywhere. */
function placeOf(
  name: string,
  folder: string,
  { programs, built }: Pick<Project, 'programs' | 'built'>,
): string | undefined {
  const installed = programs && posix.join(programs, basename(name));
  if (installed && existsSync(join(folder, installed))) return installed;
  if (!name.startsWith('/') && findProgram(name, folder)) return name;
  return built ?? (findProgram(basename(name)) ? basename(name) : undefined);
}

/** With loopback, and `${port}` for the ports that it would listen on. */
export function asCommand([program = '', ...words]: string[], ports: number[]): string {
  const ownPort = new RegExp(String.raw`(?<=^|[:=])(${[...ports, 'none'].join('|')})$`);
  const local = words
    .filter((word) => !/^--(reload|watch)$/.test(word))
    .map((word) =>
      expanded(word, { PORT })
        .replace('0.0.0.0', '127.0.0.1')
        .replace(ownPort, () => PORT),
    )
    .map((word) => (/^[\w./:=-]*$/.test(word.replace(PORT, '')) && word !== '' ? word : quote(word)));
  return [quote(program), ...local].join(' ');
}

/** `folder` is a copy in which the setup has run. Nothing if the program is not there. */
export function runnable(
  [name = '', ...words]: string[],
  folder: string,
  project: Project,
  ports: number[],
): string | undefined {
  const isScript = name.endsWith('.py') && project.programs;
  const program = placeOf(isScript ? 'python' : name, folder, project);
  return program && asCommand([program, ...(isScript ? [name] : []), ...words], ports);
}
