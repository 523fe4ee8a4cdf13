// How the indexes of two schemas differ. One that only has another name is the same.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Index, Table } from '../../targets/databases/database.ts';
import type { LoneIndex } from '../record/plans.ts';
import type { Side } from '../record/records.ts';

const MIGRATION = /migrat|(^|\/)schema[./]|\.sql$/i;

function formOf(text = ''): string {
  return text.replace(/[\s"`]/g, '').toLowerCase();
}

function covers(index: Index, other: Index): boolean {
  return (
    [formOf(other.condition), ''].includes(formOf(index.condition)) &&
    other.parts.every((part, at) => formOf(part) === formOf(index.parts[at]))
  );
}

/** Of the tables that both sides have. */
export function loneIndexes(schemas: Record<Side, Table[]>): LoneIndex[] {
  return (['base', 'candidate'] as const).flatMap((side) =>
    schemas[side].flatMap(({ name: table, indexes }) => {
      const twins = schemas[side === 'base' ? 'candidate' : 'base'].filter(({ name }) => name === table);
      return indexes.flatMap((index): LoneIndex | [] => {
        const covering = twins.flatMap((twin) => twin.indexes).filter((other) => covers(other, index));
        if (twins.length === 0 || covering.some((other) => covers(index, other))) return [];
        return {
          side,
          table,
          name: index.name,
          parts: index.parts,
          ...(covering.length > 0 && { isCovered: true }),
        };
      });
    }),
  );
}

/** Of the changed files: the migrations that name one of these indexes, or else any file that does, or else any migration. */
export function migrationsBehind(indexes: LoneIndex[], changed: string[], roots: string[]): string[] {
  const namesOne = (file: string): boolean => {
    try {
      const text = readFileSync(file, 'latin1');
      return indexes.some(({ name }) => text.includes(name));
    } catch {
      return false;
    }
  };
  const naming = changed.filter((path) => roots.some((root) => namesOne(join(root, path))));
  const isMigration = (path: string): boolean => MIGRATION.test(path);
  return (
    [naming.filter(isMigration), naming, changed.filter(isMigration)].find(({ length }) => length > 0) ?? []
  );
}
