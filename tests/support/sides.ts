import { lstatSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { checkCell } from '../../dist/runners/check.js';
import { starterFor } from '../../dist/scripts/init/starter.js';
import { planGate } from '../../dist/scripts/jobs/gate-plan.js';
import { parseSettings } from '../../dist/scripts/measuring/settings.js';
import { setUpSite } from '../../dist/scripts/sides/site.js';
import { Sites } from '../../dist/scripts/sides/sites.js';
import { folderWith, writeFiles } from './files.ts';
import { repositoryWith } from './git.ts';

export const BRIEFLY = ['--warmup', '0', '-d', '200ms', '-c', '2', '--margin', '20%', '--no-profile'];
export const [QUICK, SLOW] = [10, 120];
export const server = (delay) =>
  `require('http').createServer((_, response) => setTimeout(() => response.end(String(${delay})), ${delay})).listen(process.env.PORT, '127.0.0.1');\n`;
export const OWN_CODE = [String(QUICK), String(SLOW)];

const { signal } = new AbortController();

/** Gives the test a cache of its own, and keeps package managers off the network. */
export function offline() {
  const env = {
    XDG_CACHE_HOME: folderWith(),
    npm_config_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
    PIP_NO_INDEX: '1',
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  return env;
}

/** Starts a fresh server, and gives its reply to each request. */
export async function repliesOf({ cells: [cell], secrets }) {
  const { samples } = await checkCell(cell, { secrets, signal });
  return samples.map(({ reply, error }) => reply?.body ?? error);
}

/** Does all that a gate does before it measures. */
export async function sidesOf(folder, flags = {}, file = 'loadgrid.json') {
  const choices = { base: 'main', ...flags };
  const sites = new Sites(choices, () => {});
  onTestFinished(() => sites.close());
  const gate = await planGate(join(folder, file), choices, parseSettings({}, {}), sites);
  const told = { base: [], candidate: [] };
  for (const side of ['base', 'candidate']) {
    await setUpSite(gate.sites[side], gate[side].experiment, {
      signal,
      tell: (text) => told[side].push(text),
    });
  }
  const both = (pick) => ['base', 'candidate'].map(pick);
  return {
    ...gate,
    told,
    startingFiles: sites.startingFiles,
    close: () => sites.close(),
    read: (path) => both((side) => readFileSync(join(gate.sites[side].folder, path), 'utf8')),
    replies: () => Promise.all(both(async (side) => (await repliesOf(gate[side].experiment)).at(-1))),
  };
}

/** What `init --no-start` writes. */
export const guessFor = (folder) => starterFor(folder, { starts: false, signal, tell() {} });

export async function repliesAfterInit(folder) {
  writeFiles(folder, { 'loadgrid.yaml': (await guessFor(folder)).experiment });
  return (await sidesOf(folder, {}, 'loadgrid.yaml')).replies();
}

/** Every file with its time and bytes, but for git's and our results. */
export function contentsOf(folder) {
  return readdirSync(folder, { recursive: true })
    .filter((path) => !/^\.(git|loadgrid)(\/|$)/.test(path))
    .toSorted()
    .map((path) => {
      const stat = lstatSync(join(folder, path));
      return stat.isFile() ? [path, stat.mtimeMs, readFileSync(join(folder, path), 'base64')] : [path];
    });
}

export const target = { command: 'node server.js' };
/** Adds a row to its database for each request, and answers with them all. */
export const WRITER = `const fs = require('fs');
require('http').createServer((_, response) => {
  fs.appendFileSync('dev.db', '+');
  fs.mkdirSync('uploads', { recursive: true });
  fs.writeFileSync('uploads/' + process.hrtime.bigint(), '');
  response.end(fs.readFileSync('dev.db') + ' ' + fs.readdirSync('uploads').length + ' ' + fs.existsSync('queue'));
  fs.rmSync('queue', { force: true, recursive: true });
}).listen(process.env.PORT, '127.0.0.1');`;

export const project = (experiment = {}, files = {}) =>
  repositoryWith({
    '.gitignore': '*.db*\n.env\nnode_modules\nbuilt\n',
    'server.js': WRITER,
    'loadgrid.json': { target, ...experiment },
    ...files,
  });
