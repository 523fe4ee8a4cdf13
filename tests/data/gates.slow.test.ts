// Planted changes, on both databases.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { changedProject } from '../support/counting.ts';
import { BY_CODE, ENGINES, FIND, LATEST, PLACE, shop } from '../support/data.ts';
import { offline } from '../support/sides.ts';

const QUICKLY = ['--warmup', '100ms', '-d', '200ms', '-c', '2', '--margin', '25%', '--no-profile', '--json'];

async function gate(engine, experiment, edits, flags = []) {
  const folder = changedProject(shop(engine, { data: { rows: 50_000 }, ...experiment }), edits);
  const { json } = await loadgrid(folder, ['gate', '--base', 'main', ...QUICKLY, ...flags], {
    env: offline(),
    counts: true,
  });
  return { folder, json, text: json.explanation.join('\n'), codes: json.warnings.map(({ code }) => code) };
}

test.each(ENGINES)('%s: a dropped index is named, with its migration and both plans', async (engine) => {
  const { folder, json, text, codes } = await gate(
    engine,
    { requests: [FIND] },
    { 'migrations/1.sql': [BY_CODE, ''] },
    ['--html', 'report.html'],
  );
  expect(json.verdict).toBe('regression');
  expect(text).toContain(
    'now scans `orders` (50,000 rows) for `SELECT created FROM orders WHERE code = ? LIMIT ?`',
  );
  expect(text).toContain('The base used the index `orders_by_code`, which the candidate lacks.');
  expect(text).toContain('This change touched migrations/1.sql.');
  expect(text).toContain('Measured on 100,000 rows');
  expect(codes).toContain('plan-changed');
  const [{ base, candidate }] = json.cells[0].counts[0].plans;
  expect(base.lines.join()).toContain('orders_by_code');
  expect(candidate.lines.join()).toMatch(/SCAN orders|Seq Scan on orders/);
  expect(JSON.stringify(json.cells[0].counts)).not.toMatch(/[\da-f]{8}-[\da-f]{4}-/);
  expect(readFileSync(join(folder, 'report.html'), 'utf8')).toContain('Query plans');
});

test.each(ENGINES)('%s: a query that no longer fits its index', async (engine) => {
  const { json, text } = await gate(
    engine,
    { requests: [FIND] },
    { 'shop.mjs': ['WHERE code = $1', 'WHERE lower(code) = $1'] },
  );
  expect(json.verdict).toBe('regression');
  expect(text).toContain('The base used the index `orders_by_code`, which the statement no longer fits.');
  expect(json.indexes).toBeUndefined();
});

test.each(ENGINES)('%s: a write that does more', async (engine) => {
  const more =
    "await query('UPDATE orders SET created = created WHERE user_id = $1', session.user);\n    return { code };";
  const { json, text } = await gate(
    engine,
    { requests: [{ ...LATEST, weight: 9 }, PLACE] },
    { 'shop.mjs': ['return { code };', more] },
  );
  expect(json.verdict).toBe('regression');
  expect(text).toMatch(/^Regression on place/);
  expect(text).toMatch(/New, once.*`UPDATE orders SET created/);
});
