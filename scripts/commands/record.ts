import { quote } from 'shlex';
import { listInWords, someOf } from '../../reports/notation/labels.ts';
import { plural } from '../../reports/notation/numbers.ts';
import { sampleLines, sampleSentence } from '../../reports/sentences/samples.ts';
import { printable } from '../../reports/text/terminal.ts';
import { InputError } from '../../targets/input/input-error.ts';
import { EXIT } from '../cli/exit-codes.ts';
import { interruptSignal } from '../cli/interrupt.ts';
import { recordInto, type RecordResult } from '../jobs/record.ts';
import { usualExperiment } from '../project/package-files.ts';
import { command, person } from '../recorder/clients.ts';
import { OMISSIONS } from '../recorder/recording.ts';
import { routesIn } from '../recorder/routes.ts';

function omissions({ recording: { exchanges } }: RecordResult): string[] {
  const routeFor = routesIn(exchanges);
  return Object.entries(OMISSIONS).flatMap(([role, reason]) => {
    const routes = exchanges.filter((each) => each.role === role).map(routeFor);
    return routes.length > 0
      ? `Left out ${plural(routes.length, 'request')} that ${reason}: ${someOf([...new Set(routes)])}.`
      : [];
  });
}

function needs({ additions: { variables, files } }: RecordResult): string[] {
  const meanings = [...variables].map(([name, { meaning }]) => `${name} to ${meaning}`);
  return [
    ...(files.size > 0 ? [`Uploads were saved as ${someOf([...files.keys()])}.`] : []),
    ...(meanings.length > 0
      ? [`Credentials are not in the file. In the environment, set ${listInWords(meanings)}.`]
      : []),
  ];
}

function summaryOf(result: RecordResult, file: string): string[] {
  const { recording, additions, written, failure, addsOwnData, unreplayable, failingBefore } = result;
  if (recording.exchanges.length === 0) {
    return [`No request came to the address, so ${file} is as it was. A command must send to $BASE_URL.`];
  }
  const known =
    additions.known > 0 ? [`It had ${plural(additions.known, 'route')} of the recording already.`] : [];
  if (written === undefined) return [`There was nothing to add to ${file}.`, ...known, ...omissions(result)];
  if (failure !== undefined) {
    return [
      `The replay failed${typeof failure === 'string' ? `. ${failure}` : ` at ${failure.name}:`}`,
      ...(typeof failure === 'string' ? [] : sampleLines(failure).map((line) => `  ${line}`)),
      ...omissions(result),
      ...needs(result),
      `${file} is as it was, and the recording is in ${written}. Correct it there, and try it with: loadgrid check ${quote(written)}`,
    ];
  }
  return [
    `Added ${plural(additions.requests.length, 'request')} and ${plural(additions.once.length, 'once step')} to ${file}, from ${recording.exchanges.length} recorded. The replay passed.`,
    ...additions.requests.map(({ name }) => `  ${name}`),
    ...known,
    ...omissions(result),
    ...unreplayable.map((sample) => `Left out, since it did not replay: ${sampleSentence(sample)}`),
    ...failingBefore.map((sample) => `Not from this recording: ${sampleSentence(sample)}`),
    ...(addsOwnData
      ? ['It now says ownData, so run and check use a copy of the working tree, as this did.']
      : []),
    ...needs(result),
  ];
}

/** The parser drops the `--` that tells a file from a command. */
function fileAndCommand(words: string[]): [string | undefined, string[]] {
  const dashes = process.argv.indexOf('--');
  const own = dashes < 0 ? [] : process.argv.slice(dashes + 1);
  const [file, surplus] = words.slice(0, words.length - own.length);
  if (surplus !== undefined) {
    throw new InputError(
      `Put -- before the command, as in: loadgrid record -- ${words.map(quote).join(' ')}`,
    );
  }
  return [file, own];
}

export async function execute(
  first: string | undefined,
  rest: string[],
  flags: { sandbox?: boolean },
): Promise<number> {
  const [given, words] = fileAndCommand([first ?? [], rest].flat());
  const file = given ?? usualExperiment();
  // Plain lines, since a display that redraws itself would erase the command's output.
  const tell = (news: string): void => void process.stderr.write(`${printable(news)}\n`);
  const client = words.length > 0 ? command(words, tell) : person(tell);
  const result = await recordInto(
    file,
    client,
    { ...flags, signal: interruptSignal() },
    { onActivity: tell, onNews: tell },
  );
  for (const warning of result.warnings) tell(warning);
  process.stdout.write(`${printable(summaryOf(result, file).join('\n'))}\n`);
  if (result.failure !== undefined) return EXIT.regression;
  const isEmpty = result.written === undefined && result.additions.known === 0;
  return isEmpty || result.warnings.length > 0 ? EXIT.notMeasured : EXIT.done;
}
