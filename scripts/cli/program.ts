// The commands and their flags. Each command's code is loaded only when it runs, to keep `--help` quick.
import { Command } from 'commander';
import { STUDIES, packageVersion } from '../project/package-files.ts';
import {
  addJsonFlag,
  addMarginFlag,
  addMeasureFlags,
  addRequestFlags,
  addSandboxFlag,
  addStoreFlag,
  addSummaryFlags,
  collect,
  parsePort,
} from './flags.ts';

interface CommandModule {
  /** Takes the command's arguments, then its flags. Returns the exit code. */
  execute(...parameters: unknown[]): Promise<number>;
}

const RUN = 'an id, the start of one, a label, or "latest"';

const PROFILER = [
  '--profiler <name>',
  'v8, jfr, py-spy or perf (default: the one that suits the server)',
] as const;
const VERBOSE = ['-v, --verbose', 'print every finding'] as const;

export function buildProgram(): Command {
  const program = new Command('loadgrid')
    .description('Load-test an HTTP service under every configuration, and learn which differences are real.')
    .version(packageVersion())
    .exitOverride()
    .showHelpAfterError('Add --help to see the usage.');
  const define = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .action(async (...parameters: unknown[]) => {
        process.exitCode = await ((await import(`../commands/${name}.js`)) as CommandModule).execute(
          ...parameters,
        );
      });

  const run = define('run', 'measure an experiment or a URL')
    .argument(
      '[experiment]',
      `a file (default: loadgrid.yaml), a URL, or a built-in study: ${STUDIES.join(', ')}`,
    )
    .argument('[urls...]', 'further URLs, to compare with the first')
    .option('--resume [run]', 'finish an interrupted run (default: the newest)')
    .option(
      '--objective <metric>',
      'what best means: rps, p50, p99, cpu, memory, coldStart, firstByte, firstEvent or eventGap',
    )
    .option('--budget <time>', 'measure until the answer is settled, for at most this long')
    .option('--profile', 'also find where each cell spends its CPU')
    .option(...PROFILER)
    .option(...VERBOSE);
  addMeasureFlags(addSummaryFlags(run));

  const check = define('check', 'send each request once, and show its reply and checks')
    .argument('[experiment]', 'a file (default: loadgrid.yaml) or a URL')
    .option('--cell <n>', 'the cell to try, counted from 1 (default: the first)')
    .option('--no-counts', "do not instrument the server to show each request's statements")
    .option('--values', 'show what feeders, captures, a HAR file and a script fill in')
    .option('--timeout <time>', 'for each request (default: 10s)');
  addRequestFlags(addJsonFlag(addSandboxFlag(check)));

  const gate = define('gate', 'fail if a candidate is slower than its base')
    .argument('[experiment]', 'a file (default: loadgrid.yaml)')
    .option(
      '--base <folder-ref-or-url>',
      'what to compare against (default: the merge base with the default branch)',
    )
    .option('--candidate <folder-ref-or-url>', 'what to judge (default: the working tree)')
    .option('--budget <time>', 'the most time to measure for (default: 60s)')
    .option('--mode <mode>', 'together, sliced or apart (default: the best that the target allows)')
    .option('--keep', "leave both sides' checkouts behind, to look into")
    .option('--no-cache', 'install and build anew, even if an earlier gate did')
    .option('--no-counts', 'do not count calls and statements before timing')
    .option('--no-profile', 'after a regression, do not look for the function that caused it')
    .option(...PROFILER)
    .option('--strict', 'exit with 3 when inconclusive');
  addMeasureFlags(addSummaryFlags(addMarginFlag(gate)));

  const capacity = define('capacity', 'find the highest rate that meets an objective')
    .argument('[experiment]', 'a file (default: loadgrid.yaml) or a URL')
    .requiredOption('--slo <check>', "the objective, as in 'p99<50ms'; may be repeated", collect)
    .option('--budget <time>', 'the most time to search for (default: 60s a cell)');
  addMeasureFlags(addSummaryFlags(capacity));

  const compare = define('compare', 'compare two stored runs')
    .argument('<base>', RUN)
    .argument('<candidate>', RUN)
    .option('--html <file>', 'write a report');
  addJsonFlag(addStoreFlag(addSummaryFlags(addMarginFlag(compare))));

  addJsonFlag(addStoreFlag(define('list', 'list stored runs')));
  addJsonFlag(
    addStoreFlag(
      define('show', 'print a stored run')
        .argument('<run>', RUN)
        .option(...VERBOSE),
    ),
  );
  addJsonFlag(
    addStoreFlag(
      define('report', 'write a run as one HTML file')
        .argument('<run>', RUN)
        .option('--html <file>', 'where it goes (default: beside the store)'),
    ),
  );
  addStoreFlag(
    define('view', 'browse and compare runs in a browser').option(
      '--port <n>',
      'default: 4646, or any free one',
      parsePort,
    ),
  );

  addJsonFlag(addStoreFlag(define('export', 'write a run in another format')))
    .argument('<run>', RUN)
    .option(
      '--format <name>',
      'csv, markdown, json, junit, hgrm, hlog, prometheus, github-action-benchmark, github-action-benchmark-throughput, bencher, pprof, folded or archive',
    )
    .option('--cell <n>', 'only this cell, counted from 1')
    .option('-o, --output <file>', 'default: standard output');
  addJsonFlag(
    addStoreFlag(
      define('import', "add an archive, or autocannon's --json result, to the store").argument('<file>'),
    ),
  );
  addJsonFlag(addStoreFlag(define('prune', 'delete old runs')))
    .option('--keep <n>', 'keep this many of the newest')
    .option('--older-than <time>', 'delete only runs older than this, as in 30d')
    .option('--dry-run', 'only list what would go');

  addSandboxFlag(define('init', 'write an experiment file to start from'))
    .argument('[file]', 'where to write it', 'loadgrid.yaml')
    .option(
      '--from-curl [command]',
      'take the request from "Copy as cURL": the text, a file, or standard input',
    )
    .option('--openapi <file-or-path>', 'an OpenAPI document, or the path that the server has it at')
    .option('--no-start', 'only guess from the source, without building or starting the project');
  addSandboxFlag(
    define('record', 'add the requests that you click, or that a command sends, to an experiment'),
  )
    .usage('[experiment] [-- command...]')
    .argument('[experiment]', 'a file (default: loadgrid.yaml)')
    .argument('[command...]', 'after --, a command that finds the address in BASE_URL');
  define('agent', 'send load for runs on other machines')
    .option('--redis <url>', 'default: $LOADGRID_REDIS')
    .requiredOption('--allow <hosts...>', 'the only hosts that it may load, each as HOST or HOST:PORT');
  return program;
}
