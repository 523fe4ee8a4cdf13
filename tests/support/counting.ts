import { join } from 'node:path';
import { withCounts } from '../../dist/reports/results/counted-comparison.js';
import { describeConclusion } from '../../dist/reports/sentences/explanation.js';
import { countFirst } from '../../dist/scripts/gate/count-first.js';
import { parseSettings } from '../../dist/scripts/measuring/settings.js';
import { ROOT, writeFiles } from './files.ts';
import { repositoryWith } from './git.ts';
import { offline, sidesOf } from './sides.ts';

export const SQLITE3 = JSON.stringify(join(ROOT, 'node_modules/sqlite3'));

/** A repository with `files` on main, and `edits` in its working tree: for each file, a text and its replacement. */
export function changedProject(files, edits = {}) {
  const edited = Object.entries(edits).map(([name, [...pairs]]) => {
    let text = files[name];
    while (pairs.length > 0) {
      const [old, replacement] = pairs.splice(0, 2);
      if (!text.includes(old)) throw new Error(`${name} has no ${old}`);
      text = text.replace(old, () => replacement);
    }
    return [name, text];
  });
  return writeFiles(repositoryWith(files), Object.fromEntries(edited));
}

/** What the counts make of a cell that time has given this verdict. */
export function judged(work, { verdict = 'pass', margins = {}, requests = [], names = [] } = {}) {
  const { cells, conclusion, isOverruled, reasons, closing, warnings } = withCounts(
    [{ verdict, metrics: [], requests }],
    [],
    work,
    margins,
    [names],
  );
  const lines = [isOverruled ? describeConclusion(conclusion) : 'By time.', ...reasons, ...closing];
  return { ...cells[0], lines, codes: warnings.map(({ code }) => code), warnings };
}

/** Sets both sides up and counts, as a gate does before it times. */
export async function counted(folder, flags = {}) {
  offline();
  const gate = await sidesOf(folder, flags);
  await countFirst(gate, parseSettings({}, {}));
  const { work } = gate.candidate.run;
  const requests = Object.fromEntries((work.cells[0]?.requests ?? []).map((each) => [each.name, each]));
  return { ...judged(work), gate, work, requests };
}
