import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { TestRunner, onTestFinished, vi } from 'vitest';
import { allowedCores } from '../../dist/targets/process/cores.js';
import { findProgram } from '../../dist/targets/process/programs.js';

/** The Debian package of each program or file whose package has another name. */
const PACKAGES = {
  bwrap: 'bubblewrap',
  ip: 'iproute2',
  java: 'default-jdk-headless',
  javac: 'default-jdk-headless',
  'systemd-analyze': 'systemd',
  'systemd-socket-activate': 'systemd',
  taskset: 'util-linux',
  unshare: 'util-linux',
  '/usr/share/java/hdrhistogram.jar': 'libhdrhistogram-java',
};

function skip(note) {
  if (process.env.CI) throw new Error(`CI skips nothing: ${note}`);
  TestRunner.getCurrentTest().context.skip(note);
}

/**
 * Skips the running test unless these programs and absolute paths exist, or fails it in CI.
 * An object gives each with its package, as `requires` does in an experiment.
 */
export function needs(...wanted) {
  const packages = wanted
    .flatMap((item) => (typeof item === 'string' ? [[item, PACKAGES[item] ?? item]] : Object.entries(item)))
    .flatMap(([name, provider]) =>
      (name.startsWith('/') ? existsSync(name) : findProgram(name)) ? [] : provider,
    );
  if (packages.length === 0) return;
  skip(`install ${[...new Set(packages)].join(' ')}`);
}

export const goEnv = (name) => execFileSync('go', ['env', name], { encoding: 'utf8' }).trim();

export function needsGo() {
  needs({ go: 'golang-go' });
  // Otherwise the test's own cache folder would have Go compile its standard library.
  vi.stubEnv('GOCACHE', goEnv('GOCACHE'));
  onTestFinished(() => void vi.unstubAllEnvs());
}

export function needsRoot() {
  if (process.getuid() !== 0) skip('run as root');
}

export function needsCores(count) {
  if (allowedCores().length < count) skip(`run on ${count} cores`);
}

/** Being root is not enough: in most containers root may not make namespaces either. */
export function needsNamespaces() {
  needs('unshare');
  if (spawnSync('unshare', ['--net', '--mount', 'true']).status !== 0) {
    skip('run as root, with the right to make namespaces');
  }
}
