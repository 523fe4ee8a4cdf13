// The capacity search against a server whose capacity is known to be 200 requests a second.
import { fileURLToPath } from 'node:url';
import type { RunResult } from '../../reports/analysis/result.ts';
import { loadgrid, printTable, withServer } from './harness.ts';

export async function measure(folder: string, searches = 2): Promise<void> {
  const rows: string[][] = [];
  await withServer(
    [process.execPath, fileURLToPath(new URL('./serial-server.js', import.meta.url))],
    folder,
    async (address) => {
      while (rows.length < searches) {
        const { result, seconds } = await loadgrid<RunResult>(
          folder,
          ['capacity', `http://${address}/`, '--slo', 'p99<50ms', '--budget', '45s'],
          true,
        );
        const [cell] = result.cells;
        rows.push([
          `${cell?.capacityRps} req/s`,
          String(cell?.capacity?.confirmed),
          String(cell?.capacity?.probes.length),
          `${Math.round(seconds)} s`,
        ]);
      }
    },
  );
  printTable(['found', 'confirmed', 'probes', 'time'], rows);
}
