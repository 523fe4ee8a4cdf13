// How long it takes to grow ten tables to a million rows in all, from the first server's start to the second's stop.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatCount, significant } from '../../reports/notation/numbers.ts';
import { loadExperiment } from '../../runners/experiment/experiment.ts';
import { sum } from '../../runners/record/counts.ts';
import { openSqlite } from '../../targets/sqlite.ts';
import { growSite } from '../sides/growth.ts';
import { placedIn, setUpSite } from '../sides/site.ts';
import { Sites } from '../sides/sites.ts';
import { nodeServer, printTable } from './harness.ts';

const TABLES = 10;

/** Each belongs to the one before it, and has three indexes. */
function schemaWith(key: string): string {
  return Array.from({ length: TABLES }, (_, at) => {
    const parent = `t${Math.max(0, at - 1)}`;
    return `CREATE TABLE t${at} (id ${key} PRIMARY KEY, up integer REFERENCES ${parent}, code uuid UNIQUE, title text, created timestamp);
      CREATE INDEX t${at}_latest ON t${at} (up, created);
      INSERT INTO t${at} (up, code, title, created) VALUES (1, '0f8fad5b-d9cb-469f-a165-70867728950e', 'The first of its rows', '2024-03-01 10:00:00');`;
  }).join('\n');
}

export async function measure(folder: string, repeats = 3): Promise<void> {
  const command = nodeServer('hello');
  const kinds = {
    SQLite: { target: { command } },
    PostgreSQL: {
      setup: [['psql', '--no-psqlrc', '--command', schemaWith('serial')]],
      target: { command, backing: { db: 'postgres' } },
    },
  };
  const rows: string[][] = [];
  for (const [name, own] of Object.entries(kinds)) {
    const [project, sites] = [join(folder, name), new Sites({ cache: false }, () => {})];
    const file = join(project, 'loadgrid.json');
    mkdirSync(project);
    writeFileSync(file, JSON.stringify({ ownData: true, data: { rows: 100_000 }, ...own }));
    if (name === 'SQLite') {
      const database = await openSqlite(join(project, 'data'), { create: true });
      await database.script(schemaWith('integer')).finally(() => database.close());
    }
    try {
      const site = await sites.openSnapshot(loadExperiment(file));
      const [experiment, { signal }] = [loadExperiment(file, placedIn(site)), new AbortController()];
      await setUpSite(site, experiment, { signal, tell: () => {} });
      for (let repeat = 0; repeat < repeats; repeat++) {
        const marks: number[] = [];
        const grown = await growSite(site, experiment, {
          signal,
          tell: () => void marks.push(performance.now()),
        });
        const seconds = marks.map((at, stage) => ((marks[stage + 1] ?? performance.now()) - at) / 1000);
        const count = sum(grown?.tables.map((table) => table.rows) ?? []);
        rows.push([
          name,
          formatCount(count),
          ...[...seconds, sum(seconds)].map((each) => significant(each, 2)),
        ]);
      }
    } finally {
      sites.close();
    }
  }
  printTable(['database', 'rows', 'first server, s', 'growing, s', 'second server, s', 'in all, s'], rows);
}
