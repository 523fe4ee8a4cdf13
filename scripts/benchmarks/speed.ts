// Throughput of each load generator against one nginx worker: 32 connections, a core each, taken in turn.
import type { RunResult } from '../../reports/analysis/result.ts';
import { median } from '../../reports/statistics/intervals.ts';
import { formatRate } from '../../reports/text/numbers.ts';
import { seededRandom, shuffled } from '../../runners/pacing/random.ts';
import { execute, loadgrid, printTable, withNginx } from './harness.ts';

const SECONDS = '3';

export async function measure(folder: string, rounds = 7): Promise<void> {
  const own =
    (path: string, ...flags: string[]) =>
    async (url: string): Promise<number> => {
      const { result } = await loadgrid<RunResult>(
        folder,
        ['run', url + path, '-c', '32', '-d', SECONDS, '--warmup', '1', '--rounds', '1', ...flags],
        true,
      );
      return result.cells[0]?.summary.rps ?? NaN;
    };
  const other =
    (words: string[], figure: RegExp) =>
    async (url: string): Promise<number> =>
      Number(figure.exec((await execute([...words, url], true)).stdout)?.[1]);
  const tools = Object.entries({
    wrk: other(['wrk', '-t1', '-c32', `-d${SECONDS}`], /Requests\/sec:\s*([\d.]+)/),
    h2load: other(['h2load', '--h1', '-t1', '-c32', `-D${SECONDS}`], /([\d.]+) req\/s/),
    'loadgrid, direct': own(''),
    'loadgrid, direct, a new path each time': own('?n=${seq}'),
    'loadgrid, autocannon': own('', '--engine', 'autocannon'),
  }).map(([name, run]) => ({ name, run, rates: [] as number[] }));

  await withNginx(folder, async (url) => {
    for (let round = 1; round <= rounds; round++) {
      for (const tool of shuffled(tools, seededRandom(round))) tool.rates.push(await tool.run(url));
      console.error(`round ${round}: ${tools.map(({ rates }) => formatRate(rates.at(-1) ?? 0)).join('  ')}`);
    }
  });
  const against = (rates: number[], reference: number[] = []): string => {
    const ratios = rates.map((rate, round) => rate / (reference[round] ?? NaN));
    return `${median(ratios).toFixed(2)}x (${Math.min(...ratios).toFixed(2)}-${Math.max(...ratios).toFixed(2)})`;
  };
  printTable(
    ['generator', 'req/s', 'against wrk', 'against autocannon'],
    tools.map(({ name, rates }) => [
      name,
      formatRate(median(rates)),
      against(rates, tools[0]?.rates),
      against(rates, tools.at(-1)?.rates),
    ]),
  );
}
