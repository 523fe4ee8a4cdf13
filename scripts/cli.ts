#!/usr/bin/env node
import { CommanderError } from 'commander';
import { EXIT } from './cli/exit-codes.ts';
import { buildProgram } from './cli/program.ts';
import { printable } from '../reports/text/terminal.ts';

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.badInput;
  const { name, message = String(error), stack, exitCode } = error as Error & { exitCode?: number };
  if (name === 'AbortError') return EXIT.interrupted;
  const hint =
    exitCode === undefined ? '\nThis was not expected. Set LOADGRID_DEBUG=1 to see where it happened.' : '';
  process.stderr.write(
    `loadgrid: ${printable(process.env.LOADGRID_DEBUG && stack ? stack : message + hint)}\n`,
  );
  return exitCode ?? EXIT.notMeasured;
}

// `loadgrid list | head` closes the pipe early, which is no fault.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
// Node's own exit code for a crash is 1, which would read as a regression.
process.on('uncaughtException', (error) => process.exit(report(error)));

try {
  await buildProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
// A connection that is still closing must not keep the command from ending.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
