// The filter boxes. They take a name in any of the forms that the pages show: `size=8, pool=on` or `size 8 · pool on`.
const SEPARATORS = /[\s,;·…]+/;

/** The strictest first: `size=1` is not `size=12`, and `pooled` is not `unpooled`, where both exist. */
function patternsFor(word: string): RegExp[] {
  const escaped = word.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  return [`(^|[^a-z\\d])${escaped}($|[\\s,;])`, `(^|[^a-z\\d])${escaped}`, escaped].map(
    (pattern) => new RegExp(pattern),
  );
}

/** The rows whose text has every word of the filter. */
export function filtered<Row>(rows: Row[], textOf: (row: Row) => string, filter = ''): Row[] {
  const texts = rows.map((row) => textOf(row).toLowerCase());
  const words: string[] = [];
  for (const word of filter.toLowerCase().split(SEPARATORS).filter(Boolean)) {
    const setting = `${words.at(-1)}=${word}`;
    if (texts.some((text) => text.includes(setting))) words.splice(-1, 1, setting);
    else words.push(word);
  }
  const patterns = words.map((word) =>
    patternsFor(word).find((pattern) => texts.some((text) => pattern.test(text))),
  );
  return rows.filter((_, index) => patterns.every((pattern) => pattern?.test(texts[index] ?? '')));
}
