import { countRows, type Database, type Table } from '../../targets/databases/database.ts';

export interface SurveyedTable extends Table {
  rows: number;
  /** Of a row as text, on average. */
  rowCharacters: number;
  /** Whether a once step added to it. */
  wasFilled: boolean;
}

/** `filled` are the names of the tables that once steps added to. */
export async function surveyTables(database: Database, filled: string[] = []): Promise<SurveyedTable[]> {
  const tables: SurveyedTable[] = [];
  for (const table of await database.tables()) {
    const lengths = table.columns.map(
      (column) => `coalesce(avg(length(${database.filling.textOf(column)})), 0)`,
    );
    const [row] = await database.query<{ width: number | string }>(
      `SELECT ${['0', ...lengths].join(' + ')} AS width FROM (SELECT * FROM ${table.sql} LIMIT 1000) AS some_rows`,
    );
    const [rows, wasFilled] = [await countRows(database, table), filled.includes(table.name)];
    tables.push({ ...table, rows, rowCharacters: Number(row?.width), wasFilled });
  }
  return tables;
}
