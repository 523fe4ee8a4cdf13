import type { StoredRun } from '../../runners/record/records.ts';
import { ResultsError } from '../results-error.ts';
import { readArchive } from './archive.ts';
import { readAutocannonResult } from './autocannon-result.ts';

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Reads one JSON document, or one on each line, which is what appending results to a file gives. */
export function readResults(text: string, file: string): StoredRun[] {
  const whole = parseJson(text);
  const documents = whole === undefined ? text.trim().split(/\n+/).map(parseJson) : [whole];
  // With a warm-up, autocannon prints its result first, and again inside the real one.
  const warmups = new Set(
    documents.map((document) =>
      JSON.stringify((document as { warmup?: unknown } | null | undefined)?.warmup),
    ),
  );
  const results = documents.filter(
    (document) => document === undefined || !warmups.has(JSON.stringify(document)),
  );
  return results.flatMap((document) => {
    const runs = readArchive(document, file) ?? readAutocannonResult(document);
    if (runs) return runs;
    const cause =
      document === undefined
        ? 'it is not valid JSON, and may have been cut short'
        : 'its JSON is of another kind';
    throw new ResultsError(
      `${file} cannot be imported: ${cause}. Import takes the output of \`loadgrid export --format archive\` or \`autocannon --json\`.`,
    );
  });
}
