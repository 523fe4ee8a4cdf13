import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { ROOT, folderWith } from '../support/files.ts';

test('finds 200 req/s within 10% on a server that serves one request every 5 ms, though the objective is lax', async () => {
  const folder = folderWith({
    'e.json': { target: { command: ['node', join(ROOT, 'dist/scripts/benchmarks/serial-server.js')] } },
  });
  const { code, json } = await loadgrid(folder, [
    'capacity',
    'e.json',
    '--slo',
    'p99<5s',
    '--budget',
    60,
    '--warmup',
    '200ms',
    '--json',
  ]);
  const [{ capacityRps, capacity, summary }] = json.cells;
  expect([code, capacity.confirmed]).toEqual([0, true]);
  expect(Math.abs(capacityRps - 200)).toBeLessThanOrEqual(20);
  expect(Math.abs(summary.rps / capacityRps - 1)).toBeLessThan(0.1);
}, 120_000);
