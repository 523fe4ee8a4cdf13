import { InvalidArgumentError, Option, type Command } from 'commander';

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Flags of wrk and autocannon that have another name here, or no counterpart. */
const FOREIGN_FLAGS: [flags: string, advice: string][] = [
  ['-t [value]', "For wrk's threads use --workers; for autocannon's timeout use --timeout."],
  ['--threads [value]', 'Use --workers.'],
  ['-a, --amount [value]', 'Use --requests.'],
  [
    '-s, --script [value]',
    'Describe the requests in an experiment file instead: `loadgrid init` writes one.',
  ],
  ['-i, --input [value]', 'Give the request a `file:` in an experiment file.'],
  ['-F, --form [value]', 'Give the request `multipart:` in an experiment file.'],
  ['--latency', 'Percentiles are always shown, so leave it out.'],
  ['-l', 'Percentiles are always shown, so leave it out.'],
  ['-r, --connectionRate [value]', 'Use --rate, which counts over all connections.'],
  ['--overallRate [value]', 'Use --rate.'],
  ['--headers [value]', "Use -H 'Name: value'."],
  ['-S, --socketPath [value]', 'Use --unix-socket.'],
  ['-E, --expectBody [value]', 'Give the request `expect: { body: ... }` in an experiment file.'],
  ['-W [value]', 'Use --warmup.'],
];

export function addStoreFlag(command: Command): Command {
  return command.option('--db <file>', 'the store (default: .loadgrid/results.db)');
}

export function addJsonFlag(command: Command): Command {
  return command.option('-j, --json', 'print one JSON document and nothing else');
}

export function addSandboxFlag(command: Command): Command {
  return command.option('--no-sandbox', 'with ownData, work in a copy of the project but in no sandbox');
}

export function addSummaryFlags(command: Command): Command {
  return command
    .option('--markdown <file>', 'write a Markdown summary')
    .option('--junit <file>', 'write JUnit XML');
}

export function addMarginFlag(command: Command): Command {
  return command.option(
    '--margin <percent>',
    'the worsening to tolerate (default: 5%); METRIC=20% also gates p99, cpu, memory, coldStart, firstByte, statements or replySize',
    collect,
  );
}

export function addRequestFlags(command: Command): Command {
  return command
    .optionsGroup('Requests:')
    .option('-m, --method <method>', 'default: GET, or POST with a body')
    .option('-H, --header <header>', "'Name: value'; may be repeated", collect)
    .option('-b, --body <text>', 'the request body')
    .option('-L, --location', 'follow redirects within the target')
    .option('--har <file>', 'send the requests that a browser recorded')
    .option('--har-origin <origin>', "the recorded origin to take, if not the target's")
    .optionsGroup('Connections:')
    .option('-p, --pipelining <n>', 'requests in flight on each connection')
    .option('--keep-alive', 'reuse connections (default)')
    .option('--no-keep-alive', 'open a connection for each request')
    .option('--http2', 'speak HTTP/2, with or without TLS')
    .option('-k, --insecure', "accept any server's certificate")
    .option('--ca <file>', 'trust this certificate authority')
    .option('--cert <file>', 'a client certificate')
    .option('--key <file>', 'its private key')
    .option('--unix-socket <path>', "connect here instead of to the URL's host");
}

/** The flags of every command that sends load. */
export function addMeasureFlags(command: Command): Command {
  addSandboxFlag(command).optionsGroup('Results:');
  addJsonFlag(addStoreFlag(command))
    .option('--label <text>', 'a name to find the run by')
    .option('--html <file>', 'where the report goes (default: beside the store)')
    .option('--log <file>', 'write a line of JSON for each measured request')
    .option('--threshold <check>', "fail unless it holds, as in 'p99 < 50ms'", collect)
    .optionsGroup('Load (times are 500ms, 2s or 1m; a bare number is seconds):')
    .option('--rounds <n>', 'trials of each cell, or auto')
    .option('-d, --duration <time>', 'of each trial')
    .option('--warmup <time>', 'before each trial, or auto')
    .option('-c, --connections <n>', 'connections to keep open')
    .option('-R, --rate <per-second>', 'send on a schedule (open loop)')
    .option('--arrival <kind>', 'even or poisson')
    .option('-n, --requests <n>', 'send this many in each trial')
    .option('--timeout <time>', 'for each request (default: 10s)')
    .option('--seed <n>', 'for the order of trials and for generated values')
    .option('--engine <name>', 'direct (default) or autocannon')
    .option('-w, --workers <n>', 'threads that send load');
  addRequestFlags(command)
    .optionsGroup('Several machines:')
    .option('--agents <n>', 'send the load from this many agents')
    .option('--redis <url>', 'their Redis (default: $LOADGRID_REDIS)')
    .option('--agent-wait <time>', 'how long to wait for them (default: 20s)');
  for (const [flags, advice] of FOREIGN_FLAGS) {
    const option = new Option(flags).hideHelp();
    command
      .addOption(option)
      .on(`option:${option.name()}`, () =>
        command.error(
          `loadgrid: there is no ${[option.short, option.long].filter(Boolean).join(' or ')}. ${advice}`,
        ),
      );
  }
  return command;
}

export function parsePort(value: string): number {
  if (!/^\d+$/.test(value) || Number(value) > 65_535) {
    throw new InvalidArgumentError('Give a port from 0 to 65535.');
  }
  return Number(value);
}
