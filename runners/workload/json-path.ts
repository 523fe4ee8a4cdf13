const SEGMENT = /\.?([^.[\]*]+)|\[(\d+)]|\[(["'])(.*?)\3]/gy;

/** Reads `$.items[0].id`, `items.0.id` or `$['a.b']`. Returns nothing for wildcards and filters. */
export function parseJsonPath(path: string): string[] | undefined {
  const keys: string[] = [];
  const rest = path
    .replace(/^\$(?=[.[]|$)/, '')
    .replace(SEGMENT, (_: string, name?: string, index?: string, _quote?: string, quoted?: string) => {
      keys.push(name ?? index ?? quoted ?? '');
      return '';
    });
  return rest === '' ? keys : undefined;
}

export function valueAt(document: unknown, keys: string[]): unknown {
  return keys.reduce(
    (value, key) =>
      typeof value === 'object' && value !== null && Object.hasOwn(value, key)
        ? (value as Record<string, unknown>)[key]
        : undefined,
    document,
  );
}

/** JSON.parse, except that whole numbers too long for a double stay exact, as strings. */
export function parseJsonKeepingIds(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const quoted = text.replace(/"(?:\\.|[^"\\])*"|-?\d[\d.eE+-]*/g, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token,
  );
  return JSON.parse(quoted);
}
