// Gates whose load writes. The servers mostly wait, which the machine's noise hardly changes.
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { changedProject } from '../support/counting.ts';
import { offline } from '../support/sides.ts';

/** A read takes longer with each row, and a write holds a lock. */
const SERVER = `let [rows, lock] = [0, Promise.resolve()];
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
require('http').createServer(async ({ method }, response) => {
  if (method === 'POST') await (lock = lock.then(() => sleep(WRITE_MS)).then(() => rows++));
  else await sleep(3 + rows / 20);
  response.end();
}).listen(process.env.PORT, '127.0.0.1');`;

async function gateOf(baseMs, candidateMs) {
  const files = {
    'server.js': SERVER.replace('WRITE_MS', `${baseMs} /* ms */`),
    'loadgrid.json': {
      target: { command: 'node server.js' },
      requests: [
        { name: 'read', path: '/' },
        { name: 'write', method: 'POST', path: '/' },
      ],
    },
  };
  const folder = changedProject(files, { 'server.js': [`${baseMs} /* ms */`, String(candidateMs)] });
  const flags = [
    '--warmup',
    '300ms',
    '-d',
    '200ms',
    '-c',
    '4',
    '--margin',
    '25%',
    '--rounds',
    '5',
    '--no-profile',
    '--json',
  ];
  const { json } = await loadgrid(folder, ['gate', '--base', 'main', ...flags], { env: offline() });
  return { ...json, requests: Object.fromEntries(json.cells[0].requests.map((each) => [each.name, each])) };
}

test('a candidate whose writes are faster is not blamed for reading the rows that they made', async () => {
  const { verdict, requests } = await gateOf(10, 1);
  expect(requests.read.turns).toBeGreaterThan(0);
  expect(requests.read.ratio.estimate).toBeLessThan(1.25);
  expect(verdict).not.toBe('regression');
});

test('a write that holds its lock for longer is a regression, though it uses no more CPU', async () => {
  const { verdict, requests } = await gateOf(2, 10);
  expect([verdict, requests.write.verdict]).toEqual(['regression', 'regression']);
});
