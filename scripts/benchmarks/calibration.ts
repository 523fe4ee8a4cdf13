// How often the gate is right about ordinary servers, with a bursty CPU hog on every core.
import { SERVERS, SUMMARY_TITLES, summarize, withGatedServers, type Outcome } from './gated-servers.ts';
import { printTable, withHogs } from './harness.ts';

const CANDIDATES = [
  { name: 'unchanged', slowdown: 0 },
  { name: '8% slower', slowdown: 0.08 },
];

/** `gates` is for each candidate. */
export function measure(folder: string, gates = 20): Promise<void> {
  return withGatedServers(folder, async (gateOne) => {
    const tallies = CANDIDATES.map((candidate) => ({ ...candidate, outcomes: [] as Outcome[] }));
    await withHogs(async () => {
      for (let number = 0; number < gates; number++) {
        for (const { slowdown, outcomes } of tallies) outcomes.push(await gateOne(number, slowdown, '3%'));
      }
    });
    printTable(
      ['candidate', ...SUMMARY_TITLES],
      tallies.flatMap(({ name, outcomes }) => [
        [name, ...summarize(outcomes)],
        ...SERVERS.slice(0, gates).map((server) => [
          `${name}: ${server}`,
          ...summarize(outcomes.filter((outcome) => outcome.server === server)),
        ]),
      ]),
    );
  });
}
