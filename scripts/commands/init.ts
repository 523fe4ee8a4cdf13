import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { quote } from 'shlex';
import { printable } from '../../reports/text/terminal.ts';
import { mentionsCurl } from '../../runners/curl/curl.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { MEBIBYTE, decodeText, readText } from '../../targets/input/text-file.ts';
import { EXIT } from '../cli/exit-codes.ts';
import { interruptSignal } from '../cli/interrupt.ts';
import { writeOutput } from '../cli/output.ts';
import { withProgress } from '../cli/progress.ts';
import { apiInFile, type Api } from '../discovery/openapi.ts';
import { starterFromCurl } from '../init/from-curl.ts';
import { starterFor, type Starter } from '../init/starter.ts';

interface InitFlags {
  fromCurl?: string | true;
  openapi?: string;
  start?: boolean;
  sandbox?: boolean;
}

async function curlCommand(given: string | true): Promise<string> {
  if (given === true || given === '-') return decodeText(await buffer(process.stdin), 'standard input', {});
  return mentionsCurl(given) && !existsSync(given) ? given : readText(given, { maxBytes: MEBIBYTE });
}

/** A file's document, or else the path that the server will be asked for. */
async function apiFrom(given: string): Promise<Api | string> {
  if (statSync(given, { throwIfNoEntry: false })?.isFile()) return apiInFile(given);
  if (given.startsWith('/')) return given;
  throw new InputError(
    `--openapi: "${given}" is neither a file nor a path on the server. Give a file, or a path such as /openapi.json.`,
  );
}

async function starterFrom(
  folder: string,
  { fromCurl, openapi, start = true, sandbox }: InitFlags,
): Promise<Starter> {
  if (fromCurl !== undefined) {
    if (openapi !== undefined) throw new InputError('Give --from-curl or --openapi, not both.');
    return starterFromCurl(await curlCommand(fromCurl), folder);
  }
  const api = openapi === undefined ? undefined : await apiFrom(openapi);
  return withProgress((observer) =>
    starterFor(folder, {
      api,
      starts: start,
      sandbox,
      signal: interruptSignal(),
      tell: (activity) => observer.onActivity?.(activity),
    }),
  );
}

export async function execute(file: string, flags: InitFlags): Promise<number> {
  if (existsSync(file)) {
    throw new InputError(`${file} exists already. Name another file, or delete it first.`);
  }
  const folder = dirname(file);
  const { experiment, companions, advice, commands } = await starterFrom(folder, flags);
  writeOutput(file, experiment);
  const added = Object.entries(companions).filter(([name]) => !existsSync(join(folder, name)));
  for (const [name, text] of added) writeOutput(join(folder, name), text);
  const next = commands.map(
    (command) => `  loadgrid ${command}${file === 'loadgrid.yaml' ? '' : ` ${quote(file)}`}\n`,
  );
  process.stdout.write(
    `Wrote ${[file, ...added.map(([name]) => join(folder, name))].join(' and ')}.\n${printable(advice)}\n${next.join('')}`,
  );
  return EXIT.done;
}
