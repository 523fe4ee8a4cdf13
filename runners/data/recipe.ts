// Which tables grow, and by how much. One recipe serves both sides, or a change to the schema would change the rows too.
import { isDeepStrictEqual } from 'node:util';
import type { Reference, Table } from '../../targets/databases/database.ts';
import { isNamedAsTime, snakeCase } from './column-roles.ts';
import type { SurveyedTable } from './survey.ts';

export interface TableRecipe {
  /** In all. */
  rows: number;
  /** How many of them go under the owners that the requests use. */
  deepRows: number;
  references: Reference[];
  /** Each is columns whose values no two rows share. */
  keys: string[][];
}

/** By name, for the tables that are meant to grow. */
export type Recipe = Map<string, TableRecipe>;

type Merged = SurveyedTable & Pick<TableRecipe, 'keys'>;

const MIGRATIONS =
  /migrat|alembic|goose_db|flyway|databasechangelog|sequelize_meta|^ar_internal|^django_|^_|(^|_)(schema|db)_version/;
const SETTINGS =
  /(^|_)(settings?|configs?|configurations?|preferences?|options|sessions?|locks?|queues?|outbox|cache)$/;
const LOOKUPS =
  /(^|_)(status(es)?|states?|types?|kinds?|roles?|groups?|permissions?|countr(y|ies)|currenc(y|ies)|languages?|locales?|plans?|meta(data)?|versions?|counters?|flags?)$/;
const PEOPLE = /(^|_)(user|account|member|customer|author|owner|creator|tenant|person|people)s?$/;
const OWNERS = /(^|_)(project|team|organi[sz]ation|org|compan(y|ie)|workspace|shop|store|device|site)s?$/;
const ONE_EACH = /(^|_)profiles?$/;
/** Such as `id`, `name` and `label`. */
const LOOKUP_COLUMNS = 3;
/** With more, each table gets fewer rows, so that the time to grow and to copy them stays bounded. */
const TABLES_AT_FULL_SIZE = 10;
/** For the same reason, a table of wider rows gets fewer, unless it is small anyway. */
const USUAL_ROW_CHARACTERS = 300;
const FEWEST_BUDGETED = 50_000;
/** Rows that have rows of their own, such as a user's projects, are few and are listed whole. Those that have none pile up. */
const DEEP_SHARE = { leaf: 0.25, inner: 0.001 };

function distinct<Item>(items: Item[]): Item[] {
  return items.filter((item, at) => items.findIndex((other) => isDeepStrictEqual(item, other)) === at);
}

function keysOf({ primaryKey, indexes, columns }: Table): string[][] {
  const columnsIn = (part: string): string[] =>
    columns.flatMap(({ name }) => (name === part || part.split(/[^\w$]+/).includes(name) ? name : []));
  const unique = indexes.flatMap(({ isUnique, parts }) => (isUnique ? [parts.flatMap(columnsIn)] : []));
  return [primaryKey, ...unique].filter(({ length }) => length > 0);
}

/** Many applications declare no foreign keys, but name them. */
function namedReferences(table: Table, tables: Table[]): Reference[] {
  return table.columns.flatMap(({ name }): Reference | [] => {
    const stem = /^(\w+)_(id|uuid)$/.exec(snakeCase(name))?.[1];
    if (!stem || table.references.some(({ columns }) => columns.includes(name))) return [];
    const named = (word: string): Table | undefined =>
      tables.find((each) =>
        new RegExp(`(^|[_.])(${word}(e?s)?|${word.replace(/y$/, 'ies')})$`).test(snakeCase(each.name)),
      );
    const parent =
      stem === 'parent' ? table : (named(stem) ?? (PEOPLE.test(stem) ? named('user') : undefined));
    const isOwnKey = parent === table && isDeepStrictEqual(table.primaryKey, [name]);
    return parent?.primaryKey.length === 1 && !isOwnKey
      ? { columns: [name], parent: parent.name, parentColumns: parent.primaryKey }
      : [];
  });
}

export function referencesOf(table: Table, tables: Table[]): Reference[] {
  return [...table.references, ...namedReferences(table, tables)];
}

function merged(sides: SurveyedTable[][]): Merged[] {
  const all = sides.flatMap((tables) =>
    tables.map((table) => ({
      ...table,
      references: referencesOf(table, tables),
    })),
  );
  return [...new Set(all.map(({ name }) => name))].map((name) => {
    const twins = all.filter((table) => table.name === name);
    return {
      ...(twins[0] as SurveyedTable),
      rows: Math.max(...twins.map(({ rows }) => rows)),
      rowCharacters: Math.max(...twins.map(({ rowCharacters }) => rowCharacters)),
      wasFilled: twins.some(({ wasFilled }) => wasFilled),
      references: distinct(twins.flatMap(({ references }) => references)),
      keys: distinct(twins.flatMap(keysOf)),
    };
  });
}

function plainName({ name }: Pick<Table, 'name'>): string {
  return snakeCase(name.replace(/^.*\./, ''));
}

export function holdsPeople(table: Table): boolean {
  return PEOPLE.test(plainName(table));
}

/** Its rows are the application's own affair: more of them are no more data. */
export function isBookkeeping(table: Pick<Table, 'name'>): boolean {
  return [MIGRATIONS, SETTINGS].some((names) => names.test(plainName(table)));
}

function parentsOf({ name, references }: Table): string[] {
  return references.flatMap(({ parent }) => (parent === name ? [] : parent));
}

function isLookup(table: Merged, all: Merged[], seen: Merged[] = []): boolean {
  if (isBookkeeping(table)) return true;
  const [name, parents] = [plainName(table), all.filter((each) => parentsOf(table).includes(each.name))];
  if (table.wasFilled || seen.includes(table) || holdsPeople(table) || OWNERS.test(name)) return false;
  if (!parents.every((parent) => isLookup(parent, all, [...seen, table]))) return false;
  const isNarrow = table.columns.length <= LOOKUP_COLUMNS && parents.length === 0;
  const isReferredTo = all.some((other) => parentsOf(other).includes(table.name));
  const columns = table.columns.map((column) => snakeCase(column.name));
  return (
    LOOKUPS.test(name) ||
    (isNarrow &&
      (isReferredTo || (columns.includes('value') && columns.some((each) => /^(key|name)$/.test(each)))))
  );
}

/** The tables that hold an application's data, whether or not they have rows yet. */
export function dataTables(sides: SurveyedTable[][]): Merged[] {
  const all = merged(sides);
  return all.filter((table) => !isLookup(table, all));
}

/** Its rows have no time of their own and belong to an owned row, as an order's items do. They come with that row, and are few. */
function isPart(table: Table, all: Table[]): boolean {
  const isOwned = (name: string): boolean =>
    all.some((each) => each.name === name && parentsOf(each).length > 0);
  return !table.columns.some(isNamedAsTime) && parentsOf(table).some(isOwned);
}

/** It is rounded, so that a digit more in some value does not change it from one run to the next. */
function rowsFitting(rows: number, { rowCharacters }: SurveyedTable): number {
  const fitting = (Math.max(rows, FEWEST_BUDGETED) * USUAL_ROW_CHARACTERS) / rowCharacters;
  return fitting < rows ? Math.ceil(Number(fitting.toPrecision(1))) : rows;
}

export function recipeFor(sides: SurveyedTable[][], wanted: number, leftAlone: string[] = []): Recipe {
  const tables = dataTables(sides);
  const growing = tables.filter(({ name, rows }) => rows > 0 && !leftAlone.includes(name));
  const each = Math.round(wanted * Math.min(1, TABLES_AT_FULL_SIZE / growing.length));
  return new Map(
    growing.map((table) => {
      const rows = rowsFitting(each, table);
      const children = tables.filter((other) => parentsOf(other).includes(table.name));
      const isInner = isPart(table, tables) || !children.every((child) => isPart(child, tables));
      const share = ONE_EACH.test(plainName(table)) ? 0 : DEEP_SHARE[isInner ? 'inner' : 'leaf'];
      return [
        table.name,
        { rows, deepRows: Math.round(rows * share), references: table.references, keys: table.keys },
      ];
    }),
  );
}
