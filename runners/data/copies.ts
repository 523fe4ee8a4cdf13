// The rows that a table gains. Wide ones copy the whole pattern for other owners, and deep ones join the owners in use.
import type { Cell, Column, Copy, Table } from '../../targets/databases/database.ts';
import {
  holdsTimes,
  isCategory,
  isNamedAsTime,
  isOwner,
  isSearchable,
  isSpreadTime,
} from './column-roles.ts';
import { childrenOf, deepBefore, type DeepRow } from './deep-rows.ts';
import { distinctValues, spreadTimes, type Maker } from './made-values.ts';
import type { TableRecipe } from './recipe.ts';

export interface Pattern {
  table: Table;
  recipe: TableRecipe;
  /** Each has the table's columns in order. */
  rows: Cell[][];
  /** After a constraint has refused a copy, only what must differ does, and keeps its length. */
  isTimid: boolean;
}

/** Columns that name a row's owner. */
interface Link {
  columns: number[];
  /** How many times the owners were copied. */
  copies: number;
  /** How many owners there are above the owner. */
  depth: number;
  valueIn(copy: number, row: number, part: number): Cell;
  /** The values of the columns for each owner that a request names. */
  used: Cell[][];
  /** Whether the pattern has several owners, with exactly one row each. */
  isOneEach?: boolean;
  /** The rows that the owners' deep copies bring with them. */
  brought?(most: number): DeepRow[];
}

/** Of the rows that are not deep, the most that go to the children of deep rows. */
const MOST_BROUGHT = 0.9;

/** The form in which a request's words and a row's values are matched. A URL has the dashes that a column may lack. */
export function matchable(word: string): string {
  return word.replaceAll('-', '').toLowerCase();
}

export class Copies {
  readonly table: Table;
  /** The columns for which `rows` gives values. The others are as in the pattern. */
  varied: number[] = [];
  /** Why it gains no row, if it gains none. */
  obstacle: string | undefined;
  readonly #pattern: Pattern;
  readonly #words: Set<string>;
  readonly #links: Link[] = [];
  readonly #linkOf: (Link | undefined)[] = [];
  /** For each column that is made up, and each row. */
  readonly #made: (((serial: number) => string) | undefined)[][] = [];
  #deepOwners: Link | undefined;
  #wide = 0;
  #deep = 0;
  /** How many are the children of a parent's deep rows. They come first. */
  #brought = 0;
  /** Those, and then its own. */
  #deepRows: DeepRow[] = [];

  /** `words` are those of the requests. */
  constructor(pattern: Pattern, words: Set<string>) {
    this.table = pattern.table;
    this.#pattern = pattern;
    this.#words = words;
  }

  get count(): number {
    return this.#brought + this.#wide + this.#deep;
  }

  get #wholeCopies(): number {
    return Math.floor(this.#wide / this.#pattern.rows.length);
  }

  /** Nothing if the table lacks one, as one side may. */
  #placesOf(names: string[]): number[] | undefined {
    const places = names.map((name) =>
      this.table.columns.findIndex((each) => each.name.toLowerCase() === name.toLowerCase()),
    );
    return places.includes(-1) ? undefined : places;
  }

  #column(place: number): [Column, string[]] {
    return [this.table.columns[place] as Column, this.#pattern.rows.flatMap((row) => row[place] ?? [])];
  }

  #distinct(place: number): Maker {
    const [column, values] = this.#column(place);
    const { recipe, isTimid } = this.#pattern;
    return distinctValues(column, values, `${this.table.name}.${column.name}`, {
      total: recipe.rows,
      keepsLength: isTimid,
    });
  }

  get #keys(): number[][] {
    const keys = this.#pattern.recipe.keys.map((key) => this.#placesOf(key) ?? []);
    // Null equals nothing, not even itself.
    return keys.filter((key) => key.length > 0 && key.every((place) => this.#column(place)[1].length > 0));
  }

  /** The rows that a request names, each with the columns by which it does. No other row has their values. */
  #usedRows(): { row: Cell[]; by: number[] }[] {
    const { rows } = this.#pattern;
    const naming = [...this.table.columns.keys()].filter((place) => {
      const [column, values] = this.#column(place);
      const isKey = this.#keys.some((key) => key.length === 1 && key[0] === place);
      return isKey || (isSearchable(column, values) && new Set(values).size === rows.length);
    });
    return rows.flatMap((row) => {
      const by = naming.filter((place) => row[place] && this.#words.has(matchable(row[place])));
      return by.length > 0 ? { row, by } : [];
    });
  }

  /** Those that no request names by their primary key. */
  rowsNamedByValue(): { column: Column; value: string }[] {
    return this.#usedRows().flatMap(({ row, by }) => {
      const named = by.map((place) => ({
        column: this.table.columns[place] as Column,
        value: row[place] ?? '',
      }));
      return named.some(({ column }) => this.table.primaryKey.includes(column.name)) ? [] : named.slice(0, 1);
    });
  }

  #linkTo(parent: Copies, columns: number[], parentColumns: number[]): Link | undefined {
    const [{ rows }, parentRows] = [this.#pattern, parent.#pattern.rows];
    const keyOf = (row: Cell[], places: number[]): string =>
      JSON.stringify(places.map((place) => row[place]));
    const places = new Map(parentRows.map((row, place) => [keyOf(row, parentColumns), place]));
    const owners = rows.map((row) => places.get(keyOf(row, columns)));
    if (owners.every((owner) => owner === undefined)) return undefined;
    return {
      columns,
      // In a cycle, the parent is planned later.
      get copies() {
        return parent.#wholeCopies;
      },
      depth: parent === this ? -1 : 1 + Math.max(-1, ...parent.#links.map(({ depth }) => depth)),
      used: parent.#usedRows().map(({ row }) => parentColumns.map((place) => row[place] ?? null)),
      isOneEach: rows.length > 1 && rows.length === parentRows.length && new Set(owners).size === rows.length,
      brought: (most) =>
        childrenOf(
          parent.#deepRows,
          owners,
          (own) => parentColumns.map((place) => parent.#deepValue(own, place)),
          most,
        ),
      valueIn: (copy, row, part) => {
        const [owner, copies] = [owners[row], parent.#wholeCopies];
        return owner === undefined || copies === 0
          ? (rows[row]?.[columns[part] ?? 0] ?? null)
          : parent.#wideValue((copy % copies) * parentRows.length + owner, parentColumns[part] ?? 0);
      },
    };
  }

  #linkToNoTable(place: number): Link {
    const owners = new Map([...new Set(this.#column(place)[1])].map((owner, order) => [owner, order]));
    const make = this.#distinct(place);
    const makers = this.#pattern.rows.map(
      ({ [place]: owner }) => owner && { make: make(owner), order: owners.get(owner) ?? 0 },
    );
    return {
      columns: [place],
      copies: Infinity,
      depth: 0,
      used: [...owners.keys()].flatMap((owner) => (this.#words.has(matchable(owner)) ? [[owner]] : [])),
      valueIn: (copy, row) => {
        const maker = makers[row];
        return maker ? maker.make(copy * owners.size + maker.order) : (maker ?? null);
      },
    };
  }

  /** Gives the columns that refer to any table, growing or not. */
  #findLinks(tables: Map<string, Copies>): Set<number> {
    const referring = new Set<number>();
    for (const { columns, parent: name, parentColumns } of this.#pattern.recipe.references) {
      const [own, parent] = [this.#placesOf(columns), tables.get(name)];
      const theirs = parent && parent.#placesOf(parentColumns);
      const link = own && parent && theirs && this.#linkTo(parent, own, theirs);
      if (link) this.#links.push(link);
      for (const place of own ?? []) referring.add(place);
    }
    for (const [place, column] of this.table.columns.entries()) {
      const isKey = this.#keys.some((key) => key.length === 1 && key[0] === place);
      if (referring.has(place) || isKey || !isOwner(column) || this.#column(place)[1].length === 0) continue;
      this.#links.push(this.#linkToNoTable(place));
      referring.add(place);
    }
    for (const link of this.#links) for (const place of link.columns) this.#linkOf[place] ??= link;
    return referring;
  }

  /** Gives the columns that are made distinct, and the most copies that the other keys allow. */
  #satisfyKeys(free: number[]): { distinct: Set<number>; mostCopies: number | undefined } {
    const distinct = new Set<number>();
    let mostCopies: number | undefined;
    for (const key of this.#keys.toSorted((a, b) => a.length - b.length)) {
      if (key.some((place) => distinct.has(place))) continue;
      const ownerCopies = Math.max(0, ...key.map((place) => this.#linkOf[place]?.copies ?? 0));
      const own = key.filter((place) => free.includes(place) && this.table.columns[place]?.kind !== 'other');
      const best = own.findLast((place) => !isCategory(...this.#column(place)));
      const chosen = ownerCopies === 0 ? (best ?? own.at(-1)) : this.#pattern.isTimid ? undefined : best;
      if (chosen !== undefined) distinct.add(chosen);
      else mostCopies = Math.min(mostCopies ?? Infinity, ownerCopies);
      if (chosen === undefined && ownerCopies === 0) {
        this.obstacle = `no new value can be made for its key (${key.map((place) => this.table.columns[place]?.name).join(', ')})`;
      }
    }
    return { distinct, mostCopies };
  }

  /** A row that only joins two others, as a membership does, means nothing twice. */
  #isJoin(free: number[]): boolean {
    const saysNothing = (place: number): boolean => {
      const [column, values] = this.#column(place);
      return (
        this.table.primaryKey.includes(column.name) ||
        holdsTimes(column, values) ||
        isCategory(column, values)
      );
    };
    return this.#links.length > 1 && free.every(saysNothing);
  }

  /** Call it for parents first. `tables` are all that grow. */
  plan(tables: Map<string, Copies>): void {
    const { rows, recipe, isTimid } = this.#pattern;
    const referring = this.#findLinks(tables);
    const free = [...this.table.columns.keys()].filter((place) => !referring.has(place));
    const { distinct, mostCopies } = this.#satisfyKeys(free);
    const wanted = recipe.rows - rows.length;
    [this.#deepOwners] = this.#links
      .filter(({ depth }) => depth >= 0)
      .toSorted((a, b) => b.depth - a.depth || b.used.length - a.used.length);
    const main = this.#deepOwners;
    const staysSingle = main?.isOneEach && !this.table.columns.some(isNamedAsTime);
    const goesDeep = main && mostCopies === undefined && !this.#isJoin(free) && !staysSingle;
    this.#deep = goesDeep ? Math.min(recipe.deepRows, Math.floor(wanted / 2)) : 0;
    const mayBeBrought = this.#keys.every((key) =>
      key.some((place) => distinct.has(place) || main?.columns.includes(place)),
    );
    this.#deepRows = (mayBeBrought && main?.brought?.(MOST_BROUGHT * (wanted - this.#deep))) || [];
    this.#brought = this.#deepRows.length;
    this.#wide = Math.min(wanted - this.#deep - this.#brought, (mostCopies ?? Infinity) * rows.length);
    for (let [wide, deep] = [0, 0]; deep < this.#deep; wide++) {
      for (; deep < this.#serialOf(wide + 1) - this.#brought - wide - 1; deep++) {
        const owner = main?.used[deep % main.used.length];
        this.#deepRows.push({ row: deep % rows.length, serial: this.#brought + wide + 1 + deep, owner });
      }
    }

    const makerOf = (place: number): Maker | undefined => {
      if (distinct.has(place)) return this.#distinct(place);
      if (isTimid) return undefined;
      if (isSpreadTime(...this.#column(place))) return spreadTimes(this.count);
      const [column, values] = this.#column(place);
      return isSearchable(column, values) && !holdsTimes(column, values) ? this.#distinct(place) : undefined;
    };
    for (const place of free) {
      const make = makerOf(place);
      if (!make) continue;
      this.#made[place] = rows.map(({ [place]: value }) =>
        typeof value === 'string' && (value !== '' || distinct.has(place)) ? make(value) : undefined,
      );
    }
    this.varied = [...this.table.columns.keys()].filter((place) => this.#made[place] ?? this.#linkOf[place]);
  }

  #serialOf(wide: number): number {
    return this.#brought + wide + deepBefore(wide, { wide: this.#wide, deep: this.#deep });
  }

  #ownValue(row: number, place: number, serial: number): Cell {
    return this.#made[place]?.[row]?.(serial) ?? this.#pattern.rows[row]?.[place] ?? null;
  }

  #wideValue(wide: number, place: number): Cell {
    const [{ length }, link] = [this.#pattern.rows, this.#linkOf[place]];
    return link
      ? link.valueIn(Math.floor(wide / length), wide % length, link.columns.indexOf(place))
      : this.#ownValue(wide % length, place, this.#serialOf(wide));
  }

  #deepValue({ row, serial, owner }: DeepRow, place: number): Cell {
    const part = this.#deepOwners?.columns.indexOf(place) ?? -1;
    return owner && part >= 0 ? (owner[part] ?? null) : this.#ownValue(row, place, serial);
  }

  *rows(): Generator<Copy> {
    const { length } = this.#pattern.rows;
    for (let [serial, wide, deep] = [0, 0, 0]; serial < this.count; serial++) {
      const own = this.#deepRows[deep];
      if (own?.serial === serial) {
        yield [own.row, ...this.varied.map((place) => this.#deepValue(own, place))];
        deep++;
      } else {
        yield [wide % length, ...this.varied.map((place) => this.#wideValue(wide, place))];
        wide++;
      }
    }
  }
}
