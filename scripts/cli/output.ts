// Results go to standard output and to files. Warnings go to standard error.
import {
  accessSync,
  appendFileSync,
  constants,
  existsSync,
  mkdirSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { ComparedRuns } from '../../reports/results/comparison.ts';
import type { CellResult, RunResult } from '../../reports/analysis/result.ts';
import { asJson, runAsMarkdown } from '../../reports/exchange/exporters.ts';
import { comparisonAsJunit, runAsJunit } from '../../reports/text/junit.ts';
import { renderMarkdown } from '../../reports/text/markdown.ts';
import {
  comparisonOutline,
  comparisonWarningLines,
  runOutline,
  warningLines,
  warningsOutline,
  type Block,
} from '../../reports/text/outline.ts';
import { renderTerminal } from '../../reports/text/terminal.ts';
import { renderPage } from '../../reports/viewer/page.ts';
import { InputError, codeOf } from '../../targets/input/input-error.ts';
import { storeFile } from '../measuring/store.ts';
import { EXIT } from './exit-codes.ts';

export interface OutputFlags {
  db?: string;
  json?: boolean;
  html?: string;
  markdown?: string;
  junit?: string;
  strict?: boolean;
  verbose?: boolean;
}

function print(stream: NodeJS.WriteStream, blocks: Block[]): void {
  stream.write(
    renderTerminal(blocks, {
      width: stream.isTTY ? stream.columns || 80 : Infinity,
      bold: stream.isTTY && stream.hasColors(),
    }),
  );
}

export function printResult(
  { json }: OutputFlags,
  value: unknown,
  blocks: Block[],
  warnings: string[] = [],
): void {
  if (json) process.stdout.write(asJson(value));
  else print(process.stdout, blocks);
  print(process.stderr, warningsOutline(warnings));
}

function unwritable(file: string, error: unknown): InputError {
  return new InputError(
    `Cannot write ${file} (${codeOf(error)}). Check the path, its permissions and the free space.`,
  );
}

/** Called before measuring, so that a bad path does not cost a run. */
export function checkOutputs({ db, html, markdown, junit }: OutputFlags): void {
  for (const file of [html, markdown, junit].flatMap((path) => path ?? [])) {
    if (resolve(file) === storeFile(db)) {
      throw new InputError(`${file} is the store itself. Write to another file.`);
    }
    try {
      if (existsSync(file) && statSync(file).isDirectory()) {
        throw Object.assign(new Error(file), { code: 'it is a folder' });
      }
      mkdirSync(dirname(file), { recursive: true });
      accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
    } catch (error) {
      throw unwritable(file, error);
    }
  }
}

export function writeOutput(
  file: string,
  text: string | Buffer,
  write: (file: string, text: string | Buffer) => void = writeFileSync,
): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    write(file, text);
  } catch (error) {
    throw unwritable(file, error);
  }
}

export function reportPath({ db, html }: OutputFlags, id: string): string {
  return resolve(html ?? join(dirname(storeFile(db)), 'reports', `${id}.html`));
}

function writeFiles(
  { json, markdown, junit }: OutputFlags,
  render: Record<'markdown' | 'junit' | 'html', () => string>,
  html: string | undefined,
): void {
  const stepSummary = process.env.GITHUB_STEP_SUMMARY;
  if (markdown) writeOutput(markdown, render.markdown());
  if (stepSummary) writeOutput(stepSummary, `${render.markdown()}\n`, appendFileSync);
  if (junit) writeOutput(junit, render.junit());
  if (html === undefined) return;
  writeOutput(html, render.html());
  (json ? process.stderr : process.stdout).write(`Report: ${html}\n`);
}

export function printRun(flags: OutputFlags, result: RunResult): void {
  printResult(flags, result, runOutline(result, flags.verbose), warningLines(result));
}

function wasStopped({ warnings }: RunResult): boolean {
  return warnings.some(({ code }) => code === 'run-stopped');
}

/** A capacity search that its own generator stopped at every rate says nothing of the server. */
function tellsOfServer({ measured, capacity, capacityRps }: CellResult): boolean {
  const isVoid =
    capacity?.probes.length === 0 || (capacityRps === null && capacity?.limitedBy === 'generator');
  return measured && !isVoid;
}

/** Reports a run that was just measured, and returns its exit code. */
export function concludeRun(flags: OutputFlags, result: RunResult): number {
  const { id, kind, status, cells, thresholds } = result;
  printRun(flags, result);
  if (status === 'interrupted' && kind === 'run') {
    process.stderr.write(`To finish it: loadgrid run --resume ${id}${flags.db ? ` --db ${flags.db}` : ''}\n`);
  }
  const render = {
    markdown: () => runAsMarkdown(result, flags.verbose),
    junit: () => runAsJunit(result),
    html: () => renderPage({ mode: 'run', run: result }),
  };
  // When the disk filled up, only a report that was asked for is tried.
  writeFiles(flags, render, wasStopped(result) && !flags.html ? undefined : reportPath(flags, id));
  if (status === 'interrupted' && !wasStopped(result)) return EXIT.interrupted;
  if (wasStopped(result) || !cells.every(tellsOfServer)) return EXIT.notMeasured;
  return thresholds.some(({ passed }) => !passed) || cells.some(({ capacityRps }) => capacityRps === null)
    ? EXIT.regression
    : EXIT.done;
}

/** Reports a comparison, and returns its exit code. A gate always writes a report. */
export function concludeComparison(flags: OutputFlags, runs: ComparedRuns, isGate: boolean): number {
  const { comparison, candidate } = runs;
  const { verdict, cells, thresholds } = comparison;
  const [outline, warnings] = [comparisonOutline(comparison), comparisonWarningLines(comparison)];
  printResult(flags, comparison, outline, warnings);
  const isNotable = verdict !== 'pass' || warnings.length < comparison.warnings.length;
  if (flags.json && isNotable) print(process.stderr, outline.slice(0, 2));
  const render = {
    markdown: () => renderMarkdown([...outline, ...warningsOutline(warnings)]),
    junit: () => comparisonAsJunit(comparison, flags.strict ?? false),
    html: () => renderPage({ mode: 'comparison', ...runs }),
  };
  writeFiles(flags, render, isGate || flags.html ? reportPath(flags, candidate.id) : undefined);
  if (isGate && candidate.status === 'interrupted' && !wasStopped(candidate)) return EXIT.interrupted;
  if (cells.some(({ unmeasured }) => unmeasured === 'base')) return EXIT.notMeasured;
  if (verdict === 'regression') return EXIT.regression;
  if (isGate && (wasStopped(candidate) || candidate.status === 'failed')) return EXIT.notMeasured;
  if (isGate && thresholds.some(({ passed }) => !passed)) return EXIT.regression;
  return verdict === 'inconclusive' && flags.strict ? EXIT.inconclusive : EXIT.done;
}
