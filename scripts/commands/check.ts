import { remedyFor } from '../../reports/sentences/failures.ts';
import { describeData } from '../../reports/sentences/data.ts';
import { describeTable } from '../../reports/sentences/plans.ts';
import { cellLabel } from '../../reports/notation/labels.ts';
import { formatMs, plural } from '../../reports/notation/numbers.ts';
import { briefStatement, describeCaller, describeService } from '../../reports/notation/statements.ts';
import type { Block } from '../../reports/text/outline.ts';
import { isRateLimited, rateLimiterSentence, sampleLines } from '../../reports/sentences/samples.ts';
import type { CheckedRequest } from '../../runners/check.ts';
import { EXIT } from '../cli/exit-codes.ts';
import { interruptSignal } from '../cli/interrupt.ts';
import { printResult, type OutputFlags } from '../cli/output.ts';
import { withProgress } from '../cli/progress.ts';
import { checkExperiment, type CheckOptions, type CheckResult } from '../jobs/check.ts';
import { usualExperiment } from '../project/package-files.ts';

function linesOf(sample: CheckedRequest): string[] {
  const { serverOutput } = sample;
  if (isRateLimited(sample)) return ['FAILED: status is 429'];
  if (serverOutput === undefined) return sampleLines(sample);
  const output = serverOutput.split('\n').map((line) => `| ${line}`);
  return [
    ...sampleLines(sample),
    ...(serverOutput
      ? ["The server's last output:", ...output]
      : ['The server printed nothing. Turn on its logging to see why.']),
  ];
}

function statementLines({ statements = [] }: CheckedRequest): string[] {
  return statements.flatMap(({ text, count, ms, caller, scans = [], ...place }) => [
    `${plural(count, 'statement')} to ${describeService(place)} in ${formatMs(ms)}${caller ? `, from ${describeCaller(caller)}` : ''}:`,
    `  ${briefStatement(text)}`,
    ...scans.map((scan) => `  It scans ${describeTable(scan)}.`),
  ]);
}

function outlineOf({ requests, params, cells, data }: CheckResult): Block[] {
  const failed = requests.filter(({ error }) => error !== undefined);
  const remedies = failed.flatMap((sample) => {
    const { error = '', reply } = sample;
    if (isRateLimited(sample)) return ` ${rateLimiterSentence(failed)}`;
    return reply && error !== 'REDIRECT_TO_LOGIN' ? [] : ` ${remedyFor(error, failed)}`;
  });
  const scope = cells > 1 ? ` This was ${cellLabel(params)}; --cell picks another of the ${cells}.` : '';
  return [
    ...requests.flatMap((sample): Block[] => [
      { kind: 'heading', text: sample.name },
      {
        kind: 'line',
        text: [...linesOf(sample), ...statementLines(sample)].map((line) => `  ${line}\n`).join(''),
      },
    ]),
    {
      kind: 'line',
      text: `${requests.length - failed.length} of ${plural(requests.length, 'request')} succeeded.${[...new Set(remedies)].join('')}${scope}`,
    },
    ...describeData(data).map((text): Block => ({ kind: 'line', text })),
  ];
}

export async function execute(
  experiment: string | undefined,
  flags: CheckOptions & OutputFlags,
): Promise<number> {
  const result = await withProgress((observer) =>
    checkExperiment(experiment ?? usualExperiment(), { ...flags, signal: interruptSignal() }, observer),
  );
  printResult(
    flags,
    result,
    outlineOf(result),
    result.warnings.map(({ code, message }) => `[${code}] ${message}`),
  );
  return result.passed ? EXIT.done : EXIT.regression;
}
