// Planted changes, on both databases. One gate has all three, since most of its time goes to starting servers.
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { changedProject } from '../support/counting.ts';
import { BY_USER, ENGINES, FIND, LATEST, PLACE, shop } from '../support/data.ts';
import { offline } from '../support/sides.ts';

const QUICKLY = ['--warmup', '100ms', '-d', '200ms', '-c', '2', '--margin', '25%', '--no-profile', '--json'];
const MORE = "await query('UPDATE orders SET code = code WHERE id < $1', 3000);";

test.each(ENGINES)(
  '%s: a dropped index, a query that no longer fits its index, and a write that does more',
  async (engine) => {
    const folder = changedProject(shop(engine, { data: { rows: 30_000 }, requests: [LATEST, FIND, PLACE] }), {
      'migrations/1.sql': [BY_USER, ''],
      'shop.mjs': [
        'WHERE code = $1',
        'WHERE lower(code) = $1',
        'return { code };',
        `${MORE} return { code };`,
      ],
    });
    const { json, code } = await loadgrid(folder, ['gate', '--base', 'main', ...QUICKLY], {
      env: offline(),
      counts: true,
    });
    const [{ counts, requests }] = json.cells;
    expect([json.verdict, code]).toEqual(['regression', 1]);
    expect(requests.filter(({ ratio }) => ratio.estimate > 1.5).map(({ name }) => name)).toEqual([
      'latest',
      'find',
      'place',
    ]);
    expect(
      json.warnings.flatMap(({ code: kind, message }) => (kind === 'plan-changed' ? message : [])),
    ).toEqual([
      expect.stringMatching(
        /^latest now scans `orders` \(30,0\d\d rows\) .* restore the index `orders_by_user`/,
      ),
      expect.stringMatching(
        /^find now scans `orders` .*lower\(code\) = \?.* make it fit the index `orders_by_code`/,
      ),
    ]);
    expect(json.explanation).toContain(
      'The candidate lacks the index `orders_by_user` on `orders (user_id, created)`. This change touched migrations/1.sql.',
    );
    expect(json.explanation.join()).toContain('Measured on 60,000 rows');
    const [{ base, candidate }] = counts[1].plans;
    expect(base.lines.join()).toContain('orders_by_code');
    expect(candidate.lines.join()).toMatch(/SCAN orders|Seq Scan on orders/);
    expect(counts[2].statements).toEqual({ base: 1, candidate: 2 });
    // The code that was looked for is a UUID.
    expect(JSON.stringify(counts)).not.toMatch(/[\da-f]{8}-[\da-f]{4}-/);
  },
  180_000,
);
