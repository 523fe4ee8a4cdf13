export function isDatabaseName(path: string): boolean {
  return /\.(db3?|sqlite3?|duckdb|rdb)$/i.test(path) && !/(^|\/)Thumbs\.db$/i.test(path);
}
