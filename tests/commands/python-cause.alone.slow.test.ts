// Beside CPU hogs, a thread that was woken waits long for a core. That time is nobody's fault.
import { spawn } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { needs } from '../support/needs.ts';
import { compareShops, source } from '../support/profiled-shops.ts';

const files = { 'shop.py': source('shop.py'), 'threaded.py': source('threaded.py') };
const WAITING = /\b(readinto|wait|sleep|select|accept|acquire|notify)$/;

test.each([
  [
    'gunicorn --workers 2 shop:app',
    'slow',
    { name: 'price_basket', line: 11, calledFrom: { route: 'GET /orders' } },
  ],
  ['/usr/bin/python3 threaded.py runserver', 'slow', { name: 'price_basket', line: 12 }],
  ['/usr/bin/python3 threaded.py uvicorn', 'hashing', { name: 'check_password', line: 19 }],
])('%s, made %s', async (command, mode, planted) => {
  const packages = ['flask', 'django', 'uvicorn', 'starlette'];
  needs(
    'gunicorn',
    { 'py-spy': 'py-spy(pipx)' },
    ...packages.map((name) => ({ [`/usr/lib/python3/dist-packages/${name}`]: `python3-${name}` })),
  );
  const hogs = [1, 2].map(() => spawn('timeout', ['60', 'sh', '-c', 'while :; do :; done']));
  onTestFinished(() => hogs.forEach((hog) => hog.kill()));
  const { runs, cause } = await compareShops({ files, command }, mode);
  expect(cause.blamed).toMatchObject([planted]);
  const waitingMs = cause.functions
    .filter(({ name }) => WAITING.test(name))
    .map(({ candidateMs }) => candidateMs);
  expect(Math.max(0, ...waitingMs)).toBeLessThan(cause.addedCpuMs / 10);
  expect(runs[1].profiles[0].packages.flask).toMatch(/^\d+\.\d+/);
});
