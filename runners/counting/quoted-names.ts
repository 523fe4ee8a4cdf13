// SQLite takes text in double quotes for a string, if no column has that name. Only its place can tell which it is.
import { isFromClause, type Token } from '../record/sql-tokens.ts';

const BEFORE_TABLE = new Set(['JOIN', 'INTO', 'UPDATE', 'IGNORE', 'TABLE']);
const BEFORE_NAME = new Set([
  '.',
  'AS',
  'INDEX',
  'VIEW',
  'TRIGGER',
  'EXISTS',
  'WITH',
  'RECURSIVE',
  'COLLATE',
]);
const CLAUSES = new Set(
  'SELECT WHERE BY HAVING LIMIT SET VALUES RETURNING INTO ON CONFLICT USING'.split(' '),
);
/** The parentheses that follow these hold the names of columns. */
const BEFORE_COLUMNS = new Set(['INTO', 'CONFLICT', 'USING']);
const LISTS = new Set(['SELECT', 'BY', 'RETURNING']);
const BEFORE_CONDITION = new Set(['WHERE', 'AND', 'OR', 'NOT', 'ON', 'HAVING', '(']);
const COMPARING = new Set('= < > ! IS NOT IN LIKE GLOB BETWEEN ('.split(' '));

/** For each token, the clause that it is directly in. */
function clausesOf(tokens: Token[]): string[] {
  const open: string[] = [];
  return tokens.map(({ key, depth }, at) => {
    if (CLAUSES.has(key) || isFromClause(tokens, at)) open[depth] = key;
    if (key === '(') open[depth + 1] = BEFORE_COLUMNS.has(open[depth] ?? '') ? 'columns' : '';
    return open[depth] ?? '';
  });
}

/** Those of one statement's quoted tokens that are names. In doubt it is a string, since that must not be kept. */
export function quotedNames(tokens: Token[]): Set<Token> {
  const clauses = clausesOf(tokens);
  const keyAt = (at: number): string => tokens[at]?.key ?? '';
  const isTable = (at: number): boolean =>
    BEFORE_TABLE.has(keyAt(at - 1)) ||
    isFromClause(tokens, at - 1) ||
    (clauses[at] === 'FROM' && keyAt(at - 1) === ',');
  const beginsItem = (at: number): boolean => [',', 'DISTINCT', clauses[at]].includes(keyAt(at - 1));
  const cannotBeString = (at: number): boolean =>
    isTable(at) ||
    BEFORE_NAME.has(keyAt(at - 1)) ||
    keyAt(at + 1) === '.' ||
    clauses[at] === 'columns' ||
    (clauses[at] === 'SET' && beginsItem(at));
  const isComparedToValue = (at: number): boolean => {
    let next = at + 1;
    while (COMPARING.has(keyAt(next))) next++;
    const isValue = tokens[next]?.kind === 'value' || keyAt(next) === 'NULL';
    return BEFORE_CONDITION.has(keyAt(at - 1)) && next > at + 1 && isValue;
  };
  const isListed = (at: number): boolean =>
    LISTS.has(clauses[at] ?? '') && beginsItem(at) && (clauses[at] !== 'SELECT' || keyAt(0) === 'SELECT');

  const places = tokens.flatMap(({ kind }, at) => (kind === 'quoted' ? at : []));
  const names = new Set(places.filter(cannotBeString).map((at) => tokens[at]?.text));
  // Whoever puts a table in double quotes is a query builder, and does so with columns too.
  const isBuilt = places.some(isTable);
  return new Set(
    places
      .filter((at) => names.has(tokens[at]?.text) || (isBuilt && (isListed(at) || isComparedToValue(at))))
      .flatMap((at) => tokens[at] ?? []),
  );
}
