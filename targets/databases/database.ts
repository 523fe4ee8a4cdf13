// A target's database, as loadgrid itself reads and fills it.
import type { SentValues } from '../stacks/probe-report.ts';

export interface Column {
  name: string;
  /** As a cast names it. In SQLite, that of the values that it holds. */
  type: string;
  /** `other` is never made up, such as JSON or an enumerated type. */
  kind: 'integer' | 'real' | 'text' | 'time' | 'bytes' | 'other';
  mostCharacters?: number;
}

export interface Index {
  name: string;
  /** Names, or the text of an expression. */
  parts: string[];
  isUnique: boolean;
  /** Of a partial index. */
  condition?: string;
}

export interface Reference {
  columns: string[];
  parent: string;
  parentColumns: string[];
}

export interface TableName {
  /** With its schema, unless that is the usual one. */
  name: string;
  /** How a statement names it. */
  sql: string;
}

export interface Table extends TableName {
  /** Without those that are generated. */
  columns: Column[];
  primaryKey: string[];
  /** With those of its keys. */
  indexes: Index[];
  references: Reference[];
}

/** As text. */
export type Cell = string | null;

/** The place of its original, and then its own values of the columns that vary. */
export type Copy = [original: number, ...values: Cell[]];

export interface Copier {
  /** In their own order, each with all the table's columns. */
  originals: Cell[][];
  /** `varied` are places among the columns. Gives what adds the rows, so that the next can be encoded meanwhile. */
  encode(copies: Copy[], varied: number[]): () => Promise<unknown>;
}

/** What differs between the databases when rows are added in bulk. */
export interface Filling {
  /** Readies it for adding to these. It gives the work that has to follow, which also renews the statistics. */
  begin(tables: Table[]): Promise<() => Promise<void>>;
  /** An expression for the column as text, with bytes in hexadecimal. */
  textOf(column: Column): string;
  /** Reads the table, in order to add copies of its rows. */
  copier(table: Table): Promise<Copier>;
}

export interface Database {
  dialect: 'sqlite' | 'postgres';
  /** As its statements give it, such as `SQLite` or `PostgreSQL (db)`. */
  service: string;
  /** Its file, or its name within the service. */
  name: string;
  filling: Filling;
  /** One statement. PostgreSQL gives every value as text, and takes those that were sent to it. */
  query<Row>(sql: string, bound?: SentValues): Promise<Row[]>;
  tableNames(): Promise<TableName[]>;
  tables(): Promise<Table[]>;
  close(): Promise<void>;
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  return `'${text.includes("'") ? text.replaceAll("'", "''") : text}'`;
}

export async function countRows(database: Database, { sql }: TableName): Promise<number> {
  const [row] = await database.query<{ n: number | string }>(`SELECT count(*) AS n FROM ${sql}`);
  return Number(row?.n);
}
