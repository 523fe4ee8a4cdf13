// Statements without their values, so that those of one kind are equal and no data is kept.
import { textOf, tokensOf, type Dialect, type Token } from '../record/sql-tokens.ts';
import { quotedNames } from './quoted-names.ts';

/** In a stored program, these follow an `END` that closes no `BEGIN` or `CASE`. */
const OTHER_BLOCKS = new Set(['IF', 'LOOP', 'WHILE', 'REPEAT']);
/** These name a savepoint, a cursor or a prepared statement, and drivers make up such names anew each time. */
const NAMING = new Set(
  'SAVEPOINT RELEASE ROLLBACK DECLARE FETCH MOVE CLOSE PREPARE EXECUTE DEALLOCATE'.split(' '),
);
const BEFORE_MADE_UP_NAME = new Set(
  `SAVEPOINT PREPARE TRANSACTION WORK TO AND NO CHAIN ALL FROM IN
   NEXT PRIOR FIRST LAST ABSOLUTE RELATIVE FORWARD BACKWARD`.split(/\s+/),
);
/** Such as a temporary table's. */
const SERIAL_IN_NAME = /(?=[a-f]*\d)[\da-f]{8,}/gi;

/** The body of a trigger or a procedure has semicolons of its own. */
function split(tokens: Token[]): Token[][] {
  const statements: Token[][] = [];
  let [start, blocks] = [0, 0];
  for (const [at, { key, depth }] of tokens.entries()) {
    if (depth > 0) continue;
    if (key === ';' && blocks <= 0) {
      statements.push(tokens.slice(start, at));
      [start, blocks] = [at + 1, 0];
    } else if (tokens[start]?.key === 'CREATE') {
      if (key === 'BEGIN' || (key === 'CASE' && tokens[at - 1]?.key !== 'END')) blocks++;
      if (key === 'END' && !OTHER_BLOCKS.has(tokens[at + 1]?.key ?? '')) blocks--;
    }
  }
  return [...statements, tokens.slice(start)].filter(({ length }) => length > 0);
}

function madeUpName([first, ...rest]: Token[]): Token | undefined {
  if (!NAMING.has(first?.key ?? '')) return undefined;
  return rest.find(({ kind, key }) => kind !== 'value' && kind !== 'sign' && !BEFORE_MADE_UP_NAME.has(key));
}

function masked(tokens: Token[]): string {
  const [names, madeUp] = [quotedNames(tokens), madeUpName(tokens)];
  const isValue = (token: Token, at: number): boolean =>
    token.kind === 'value' ||
    token === madeUp ||
    (token.kind === 'quoted' && !names.has(token)) ||
    ['TRUE', 'FALSE'].includes(token.key) ||
    (token.key === 'NULL' && !['IS', 'NOT'].includes(tokens[at - 1]?.key ?? ''));
  const maskOf = (token: Token, at: number): string =>
    isValue(token, at) ? '?' : token.text.replace(SERIAL_IN_NAME, '?').replace(/\s+/g, ' ');
  // A sign is part of its value, and a list of values or rows is the same at any length.
  return textOf(tokens.map((token, at) => ({ ...token, text: maskOf(token, at) })))
    .replace(/([=<>(,] ?)[-+]\?/g, '$1?')
    .replace(/([([]) ?\?(?: ?, ?\?)* ?(?=[)\]])/g, '$1?')
    .replace(/(\([^()]*\))(?: ?, ?\1)+/g, '$1');
}

/** Each of the statements in a text, without its values and as it was sent. */
export function readingsOf(sql: string, dialect: Dialect): { text: string; sent: string }[] {
  return split(tokensOf(sql, dialect)).map((tokens) => ({ text: masked(tokens), sent: textOf(tokens) }));
}

/** Each of the statements in a text, without its values. */
export function statementsIn(sql: string, dialect: Dialect): string[] {
  return readingsOf(sql, dialect).map(({ text }) => text);
}
