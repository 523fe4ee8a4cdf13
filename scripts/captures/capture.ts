// How to find a value in a reply again, when a fresh server has put another in its place.
import { isMapping } from '../../runners/experiment/document.ts';
import { parseJsonKeepingIds } from '../../runners/workload/json-path.ts';
import { isCounter, UUID } from './looks.ts';

export interface Pattern {
  regex: string;
  nth?: number;
}

/** As a step's `capture` takes it. A string is a JSON path. */
export type Capture =
  | string
  | { json: string; regex: string }
  | { input: string }
  | { cookie: string }
  | Pattern
  | ({ header: string } & Partial<Pattern>);

export interface Leaf {
  value: string | number;
  path: string;
  /** An item of a list has the list's key. */
  key: string;
  /** The key of the object or list that holds it. */
  parent: string;
}

export function jsonIn(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? parseJsonKeepingIds(text) : undefined;
  } catch {
    return undefined;
  }
}

/** The values that a JSON path can reach, the shallowest first. `rows` is how many of each list to look at. */
export function leavesOf(document: unknown, { rows = Infinity, deepest = Infinity } = {}): Leaf[] {
  const leaves: Leaf[] = [];
  const holders: { holder: Record<string, unknown>; path: string; key: string; depth: number }[] = [];
  const visit = (value: unknown, path: string, key: string, parent: string, depth: number): void => {
    if (Array.isArray(value)) {
      value.slice(0, rows).forEach((item, index) => visit(item, `${path}[${index}]`, key, parent, depth));
    } else if (isMapping(value)) {
      if (depth <= deepest) holders.push({ holder: value, path, key, depth });
    } else if (typeof value === 'number' || (typeof value === 'string' && value !== '')) {
      leaves.push({ value, path, key, parent });
    }
  };
  visit(document, '$', '', '', 0);
  for (const { holder, path, key, depth } of holders) {
    for (const [name, item] of Object.entries(holder).filter(([each]) => !each.includes("'"))) {
      visit(item, /^[\w-]+$/.test(name) ? `${path}.${name}` : `${path}['${name}']`, name, key, depth + 1);
    }
  }
  return leaves;
}

/** Fits the values that the server may make in place of this one. A long run of digits may be hexadecimal by chance. */
function shapeOf(value: string): string {
  if (isCounter(value)) return '\\d+';
  if (UUID.test(value)) return /[A-F]/.test(value) ? '[\\dA-F-]{36}' : '[\\da-f-]{36}';
  const signs = [...new Set(value.replace(/[\w-]/g, ''))].join('');
  return `[\\w${signs.replace(/[\\\]^]/g, '\\$&')}-]+`;
}

/** For whatever stands in the value's place after `lead`, which is a regular expression. Nothing if the text lacks it. */
export function patternAfter(lead: string, value: string, text: string): Pattern | undefined {
  // The second is for a long number that words follow, as in `1234567-a-title`.
  for (const regex of [`${lead}(${shapeOf(value)})`, `${lead}(\\d+)`]) {
    const nth = [...text.matchAll(new RegExp(regex, 'g'))].findIndex(([, found]) => found === value) + 1;
    if (nth > 0) return { regex, ...(nth > 1 && { nth }) };
  }
  return undefined;
}
