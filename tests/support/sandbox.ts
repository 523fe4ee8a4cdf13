import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { QUICK_START, launch, loadgrid } from './cli.ts';
import { ROOT, folderWith } from './files.ts';

/** Stands for a database or a mail server that the user runs. It listens on loopback, or at `path`. */
export async function outsideListener(path = undefined) {
  const server = createServer((socket) => {
    state.connections++;
    socket.on('error', () => {}).unref();
  }).listen(path ?? { port: 0, host: '127.0.0.1' });
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const state = { port: server.address().port, connections: 0 };
  return state;
}

const NOBODY = '65534';

/** Runs the command line where a stand-in for bwrap answers as the real one does on Ubuntu 24.04. */
export function whereRefused(folder, words, { env, ...options } = {}) {
  const complaint = 'bwrap: loopback: Failed RTM_NEWADDR: Operation not permitted';
  const programs = folderWith({ bwrap: `#!/bin/sh\necho '${complaint}' >&2\nexit 1\n` });
  chmodSync(join(programs, 'bwrap'), 0o755);
  const PATH = [programs, env?.PATH ?? process.env.PATH].join(delimiter);
  return loadgrid(folder, words, { ...options, env: { ...env, PATH } });
}

/** Runs the command line without root. `owned` are the folders, besides the project's, that are this user's own. */
export function asOrdinaryUser(folder, words, { owned = [], env = {} } = {}) {
  if (process.getuid() !== 0) return loadgrid(folder, words, { env });
  const home = folderWith({ node: '', 'loadgrid/.keep': '', 'cache/.keep': '' });
  execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, folder, home, ...owned]);
  // Both may lie in root's own folder.
  const script = `mount --bind "$1" "$HOME/loadgrid" && mount --bind "$2" "$HOME/node" && shift 2 &&
    exec setpriv --reuid=${NOBODY} --regid=${NOBODY} --clear-groups "$HOME/node" "$HOME/loadgrid/dist/scripts/cli.js" "$@"`;
  const PATH = [home, '/usr/bin', '/bin'].join(delimiter);
  return launch(['unshare', '--mount', 'sh', '-c', script, 'sh', ROOT, process.execPath, ...words], {
    cwd: folder,
    env: { ...QUICK_START, HOME: home, XDG_CACHE_HOME: join(home, 'cache'), PATH, ...env },
  }).finished;
}
