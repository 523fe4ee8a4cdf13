// Where a table's rows for the owners in use lie, and which rows come with them.
import type { Cell } from '../../targets/databases/database.ts';

/** A copy that belongs, directly or not, to an owner in use. */
export interface DeepRow {
  /** The place of its original. */
  row: number;
  /** Its place among all the table's copies. */
  serial: number;
  /** The values that name its owner, unless they are the original's. */
  owner?: Cell[];
}

/** Deep rows lie among this part of the wide ones. At either end, a scan for an owner's first page would be over at once. */
const DEEP_AMONG = { from: 0.1, to: 0.6 };

export function deepBefore(wide: number, counts: { wide: number; deep: number }): number {
  const share = (wide / counts.wide - DEEP_AMONG.from) / (DEEP_AMONG.to - DEEP_AMONG.from);
  return Math.floor(counts.deep * Math.max(0, Math.min(1, share)));
}

/**
 * The children of a parent's deep rows, as their originals have them. `owners` has the parent of each of the pattern's rows.
 * If there is no room for all, those of the oldest and the newest parents come, since a first page shows these.
 */
export function childrenOf(
  parents: DeepRow[],
  owners: (number | undefined)[],
  keyOf: (parent: DeepRow) => Cell[],
  most: number,
): DeepRow[] {
  const byOwner = new Map<number | undefined, number[]>();
  for (const [row, owner] of owners.entries()) if (!byOwner.get(owner)?.push(row)) byOwner.set(owner, [row]);
  const children: DeepRow[] = [];
  for (let turn = 0; turn < parents.length; turn++) {
    const parent = parents.at(turn % 2 === 0 ? turn / 2 : -(turn + 1) / 2) as DeepRow;
    const rows = byOwner.get(parent.row) ?? [];
    if (children.length + rows.length > most) break;
    const owner = keyOf(parent);
    for (const row of rows) children.push({ row, serial: children.length, owner });
  }
  return children;
}
