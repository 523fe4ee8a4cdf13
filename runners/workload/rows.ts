import { valueAt } from './json-path.ts';

/** The number of rows, if a reply's JSON is a list or wraps one. */
export function rowsIn(json: unknown, depth = 0): number | undefined {
  if (Array.isArray(json)) return json.length;
  if (typeof json !== 'object' || json === null || depth > 1 || 'id' in json) return undefined;
  const counts = Object.keys(json).flatMap((key) => rowsIn(valueAt(json, [key]), depth + 1) ?? []);
  return counts.length > 0 ? Math.max(...counts) : undefined;
}

/** No empty list is longer, with its paging. */
const MOST_BYTES = 1000;
const PAGING =
  /total|count|page|limit|offset|skip|size|next|prev|cursor|more|success|status|ok|message|code/i;

/** An object with other fields than its paging is one row, which may well have no tags. */
export function isEmptyList(body: Uint8Array | undefined): boolean {
  try {
    const json: unknown = body && body.length <= MOST_BYTES && JSON.parse(Buffer.from(body).toString());
    const isWrapping = ([key, value]: [string, unknown]): boolean =>
      typeof value === 'object' || PAGING.test(key);
    return rowsIn(json) === 0 && Object.entries(json as object).every(isWrapping);
  } catch {
    return false;
  }
}
