// What the project's benchmarks share: servers on one core, commands on another, and a table.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { renderMarkdown } from '../../reports/text/markdown.ts';
import { allowedCores } from '../../targets/process/cores.ts';
import { peakResidentBytes } from '../../targets/process/procfs.ts';
import { requireProgram } from '../../targets/process/programs.ts';
import { placeholderFor } from '../../targets/service/definition.ts';
import { LOOPBACK, describeAddress } from '../../targets/sockets/address.ts';
import { Target } from '../../targets/target.ts';

export const CLI: string = fileURLToPath(new URL('../cli.js', import.meta.url));
export const PORT: string = placeholderFor('port');
const CORES = allowedCores();

export interface Finished {
  stdout: string;
  stderr: string;
  seconds: number;
  peakMiB: number;
}

/** `pinned` keeps it off the server's core. Exit code 1 is a verdict, not a fault. */
export async function execute([program = '', ...words]: string[], pinned = false): Promise<Finished> {
  const [first = '', ...rest] = [
    ...(pinned ? ['taskset', '-c', String(CORES.at(-1))] : []),
    requireProgram(program),
    ...words,
  ];
  const began = performance.now();
  const child = spawn(first, rest, { stdio: ['ignore', 'pipe', 'pipe'] });
  let peakBytes = 0;
  const sampler = setInterval(() => (peakBytes = Math.max(peakBytes, peakResidentBytes(child.pid ?? 0))), 50);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'exit'),
  ]);
  clearInterval(sampler);
  if (code !== 0 && code !== 1) throw new Error(`${program} ${words.join(' ')} failed:\n${stderr}`);
  return { stdout, stderr, seconds: (performance.now() - began) / 1000, peakMiB: peakBytes / 2 ** 20 };
}

export async function loadgrid<Result>(
  folder: string,
  words: string[],
  pinned = false,
): Promise<Finished & { result: Result }> {
  const finished = await execute(
    [process.execPath, CLI, ...words, '--json', '--db', join(folder, 'results.db')],
    pinned,
  );
  return { ...finished, result: JSON.parse(finished.stdout) as Result };
}

export function nodeServer(name: string): string[] {
  return [process.execPath, fileURLToPath(new URL(`./servers/${name}.js`, import.meta.url))];
}

/** Starts a server on the first core, and gives its host and port. */
export async function withServer<Result>(
  command: string[],
  cwd: string,
  use: (address: string) => Promise<Result>,
): Promise<Result> {
  const spec = {
    services: [{ name: 'server', command, cwd, env: {}, instances: 1, routes: [] }],
    proxy: false,
    host: LOOPBACK,
  };
  const target = new Target(spec, {
    cores: CORES.slice(0, 1),
    connections: 0,
    signal: new AbortController().signal,
    probe: () => Promise.resolve(true),
  });
  try {
    const { addresses } = await target.start();
    return await use(addresses.map(describeAddress).join());
  } finally {
    await target.stop();
  }
}

/** With a bursty CPU hog on every core. */
export async function withHogs(use: () => Promise<void>): Promise<void> {
  const hogs = CORES.map((core) =>
    fork(new URL('./hog.js', import.meta.url), [String(core)], {
      execPath: 'taskset',
      execArgv: ['-c', String(core), process.execPath],
    }),
  );
  try {
    await use();
  } finally {
    for (const hog of hogs) hog.kill('SIGKILL');
  }
}

/** Makes the folder a repository, with all that is in it committed on `main`. */
export async function commitAll(project: string): Promise<void> {
  const git = ['git', '-C', project, '-c', 'user.name=loadgrid', '-c', 'user.email=loadgrid@example.test'];
  await execute([...git, 'init', '--initial-branch', 'main']);
  await execute([...git, 'add', '.']);
  await execute([...git, 'commit', '--message', 'start']);
}

/** One nginx worker that answers from memory. */
export function withNginx<Result>(folder: string, use: (url: string) => Promise<Result>): Promise<Result> {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join(' ');
  const site = `server { listen 127.0.0.1:PORT; location / { return 200 '{"ok":true}'; } }`;
  const settings = `daemon off; master_process off; pid nginx.pid; events { worker_connections 4096; }
    http { access_log off; keepalive_requests 1000000000; ${temporary} ${site} }`;
  writeFileSync(join(folder, 'nginx.template'), settings);
  const script =
    'sed "s/PORT/$1/" nginx.template > nginx.conf && exec "$2" -p "$PWD" -c nginx.conf -e stderr';
  return withServer(['sh', '-c', script, 'sh', PORT, requireProgram('nginx')], folder, (address) =>
    use(`http://${address}/`),
  );
}

export function printTable(titles: string[], rows: string[][]): void {
  const columns = titles.map((title, index) => ({ title, numeric: index > 0 }));
  console.log(renderMarkdown([{ kind: 'table', table: { title: '', columns, rows } }]));
}
