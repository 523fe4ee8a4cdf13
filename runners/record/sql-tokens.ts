// The one tokenizer behind the splitting, masking and shortening of statements.

export type Dialect = 'sqlite' | 'postgres' | 'mysql';

export interface Token {
  /** `value` is a literal or a parameter. `quoted` is in SQLite's double quotes, which hold a name or else a string. */
  kind: 'word' | 'name' | 'quoted' | 'value' | 'sign';
  text: string;
  /** What a keyword or a sign is matched by: its text in capitals. Empty for the other kinds. */
  key: string;
  /** Whether space or a comment comes before it. */
  isSpaced: boolean;
  /** How many parentheses are open around it. */
  depth: number;
}

const KINDS = ['value', 'name', 'quoted', 'word'] as const;
const LETTER = String.raw`a-z_\u0080-\uffff`;
const BLOCK_COMMENT = String.raw`/\*[^]*?(?:\*/|$)`;
const NUMBER = String.raw`\.?\d(?:e[-+]\d|[\w.])*`;
const DOLLAR_QUOTED = String.raw`(?<tag>\$(?:[${LETTER}][${LETTER}\d]*)?\$)[^]*?(?:\k<tag>|$)`;
const PARAMETER = String.raw`\?\d*|\$\w+|(?<![:@\w])[:@]\w+`;

const doubling = (quote: string): string => `(?:${quote}[^${quote}]*${quote})+`;
const escaping = (quote: string): string =>
  String.raw`(?:${quote}[^${quote}\\]*(?:\\[^][^${quote}\\]*)*${quote})+`;

function pattern(parts: { comment: string; string: string; name: string; quoted?: string }): RegExp {
  const { comment, string, name, quoted = '(?!)' } = parts;
  return new RegExp(
    [
      String.raw`(?<space>\s+|${comment})`,
      `(?<value>${string}|${NUMBER}|${PARAMETER})`,
      `(?<name>${name})`,
      `(?<quoted>${quoted})`,
      String.raw`(?<word>[${LETTER}][${LETTER}\d$]*)`,
      String.raw`(?<lost>['"\\\x60][^]*)`,
      String.raw`/\*|[^]`,
    ].join('|'),
    'iy',
  );
}

/**
 * A server's settings decide whether a backslash escapes a quote. The usual way comes first. SQLite's readings also serve a
 * driver that is not known, and so hide the strings of the others too.
 */
const READINGS: Record<Dialect, RegExp[]> = {
  sqlite: [doubling, escaping].map((quoting) =>
    pattern({
      comment: String.raw`--[^\n]*|${BLOCK_COMMENT}`,
      string: `x?${quoting("'")}|${DOLLAR_QUOTED}`,
      name: String.raw`\[[^\]]*\]|${doubling('`')}`,
      quoted: quoting('"'),
    }),
  ),
  postgres: [doubling, escaping].map((quoting) =>
    pattern({
      comment: String.raw`--[^\n\r]*`,
      string: String.raw`e${escaping("'")}|(?:[bnx]|u&)?${quoting("'")}|${DOLLAR_QUOTED}`,
      name: doubling('"'),
    }),
  ),
  mysql: [escaping, doubling].map((quoting) =>
    pattern({
      comment: String.raw`(?:#|--(?!\S))[^\n]*|${BLOCK_COMMENT}`,
      string: String.raw`(?:[bnx]|_[a-z\d]+)?(?:${quoting("'")}|${quoting('"')})`,
      name: doubling('`'),
    }),
  ),
};

/** PostgreSQL's comments nest, which no pattern can follow. */
function endOfNestedComment(sql: string, from: number): number {
  const mark = Object.assign(/\/\*|\*\//g, { lastIndex: from });
  for (let open = 1; open > 0;) {
    const found = mark.exec(sql);
    if (!found) return sql.length;
    open += found[0] === '/*' ? 1 : -1;
  }
  return mark.lastIndex;
}

/** After a quote that is never closed, or a stray backslash, the rest is one value, and the reading `isLost`. */
function read(sql: string, reading: RegExp): { tokens: Token[]; isLost: boolean } {
  const tokens: Token[] = [];
  let [depth, isSpaced, isLost] = [0, false, false];
  reading.lastIndex = 0;
  for (let found = reading.exec(sql); found; found = reading.exec(sql)) {
    const { 0: text, groups = {} } = found;
    if (text === '/*') reading.lastIndex = endOfNestedComment(sql, reading.lastIndex);
    const isSpace = text === '/*' || groups.space !== undefined;
    if (!isSpace) {
      isLost = groups.lost !== undefined;
      const kind = isLost ? 'value' : (KINDS.find((each) => groups[each] !== undefined) ?? 'sign');
      if (text === ')') depth = Math.max(0, depth - 1);
      const key = kind === 'word' || kind === 'sign' ? text.toUpperCase() : '';
      tokens.push({ kind, text, key, isSpaced, depth });
      if (text === '(') depth++;
    }
    isSpaced = isSpace;
  }
  return { tokens, isLost };
}

/** Without comments. */
export function tokensOf(sql: string, dialect: Dialect): Token[] {
  const [usual, other] = READINGS[dialect] as [RegExp, RegExp];
  const first = read(sql, usual);
  const second = first.isLost ? read(sql, other) : first;
  return (second.isLost ? first : second).tokens;
}

export function textOf(tokens: Token[]): string {
  return tokens.map(({ text, isSpaced }, at) => (isSpaced && at > 0 ? ` ${text}` : text)).join('');
}

/** The `FROM` of `IS DISTINCT FROM` is part of an operator. */
export function isFromClause(tokens: Token[], at: number): boolean {
  return tokens[at]?.key === 'FROM' && tokens[at - 1]?.key !== 'DISTINCT';
}

/** An ORM names every column, which hides what tells one statement from another. `masked` is of any dialect. */
export function withoutColumnLists(masked: string, leastCharacters: number): string {
  const tokens = tokensOf(masked, 'sqlite');
  for (const [at, { key, depth }] of tokens.entries()) {
    if (key !== 'SELECT') continue;
    const start = at + (tokens[at + 1]?.key === 'DISTINCT' ? 2 : 1);
    const isInList = (token: Token | undefined, place: number): boolean =>
      token !== undefined &&
      (token.depth > depth ||
        (token.depth === depth && token.key !== 'SELECT' && !isFromClause(tokens, place)));
    let end = start;
    while (isInList(tokens[end], end)) end++;
    if (isFromClause(tokens, end) && textOf(tokens.slice(start, end)).length >= leastCharacters) {
      tokens.splice(start, end - start, { kind: 'sign', text: '...', key: '', isSpaced: true, depth });
    }
  }
  return textOf(tokens);
}
