import { spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { defineService } from '../../dist/targets/from-spec.js';
import { loadgrid } from '../support/cli.ts';
import { FIXTURE_SERVER, folderWith } from '../support/files.ts';
import { needs } from '../support/needs.ts';

const UNIT = `Stray=1
[Service]
ExecStart=${process.execPath} ${FIXTURE_SERVER}
Environment=JAVA_OPTS=-Xms256m -Xmx512m B=2
Environment=C=3 "D=open
RestartSec=3
RestartSec=10 # comment
Restart=sometimes
Type=simple ; comment
KillSignal=LOUD
TimeoutStopSec=soon
NonBlocking=maybe
StateDirectory=/absolute
EnvironmentFile=relative.env
no equals sign
EnvironmentFile=%Y/app.env
`;
const FILES = {
  'app.service': UNIT,
  'app.env': 'export A=b\nE=5\n',
  'loadgrid.yaml': 'target: { unit: app.service }',
};

test('the lines that systemd warns of are passed over, and the rest applies', () => {
  needs('systemd-analyze');
  const cwd = folderWith(FILES);
  const ours = defineService(
    { name: 'app', unit: 'app.service', cwd, env: {}, instances: 1, routes: [] },
    { host: '127.0.0.1', port: 1, scratch: folderWith(), instance: 1 },
  );
  const { A, B, C, D, E, JAVA_OPTS } = ours.environment();
  expect([A, B, C, D, E, JAVA_OPTS, ours.restartDelayMs, ours.restart, ours.killSignal]).toEqual([
    undefined,
    '2',
    '3',
    undefined,
    '5',
    '-Xms256m',
    3000,
    'no',
    'SIGTERM',
  ]);
  const linesIn = (text) =>
    [...new Set([...text.matchAll(/app\.service:(\d+)/g)].map(([, line]) => Number(line)))].toSorted(
      (a, b) => a - b,
    );
  const theirs = spawnSync('systemd-analyze', ['verify', join(cwd, 'app.service')], { encoding: 'utf8' });
  // NonBlocking is read only for a unit with a socket.
  expect(linesIn(ours.ignored().join('\n'))).toEqual(linesIn(theirs.stderr).filter((line) => line !== 12));
});

test('such a unit runs, with a warning', async () => {
  const { code, stderr } = await loadgrid(folderWith(FILES), ['run', '-n', 1, '--rounds', 1]);
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/\[unit-ignored][^]*-Xmx512m[^]*app\.env:1: "export A"/),
  ]);
});

test('a masked unit is named as masked', async () => {
  const folder = folderWith({ 'loadgrid.yaml': FILES['loadgrid.yaml'] });
  symlinkSync('/dev/null', join(folder, 'app.service'));
  expect(await loadgrid(folder, ['run'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is masked'),
  });
});
