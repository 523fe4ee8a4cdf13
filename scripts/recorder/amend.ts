// Adds to an experiment's text. Every other byte stays, since printing a parsed document again would restyle it.
import { isDeepStrictEqual } from 'node:util';
import {
  Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  visit,
  type Pair,
  type ParsedNode,
  type YAMLMap,
} from 'yaml';
import { documentIn, parseYaml, type Values } from '../../runners/experiment/document.ts';
import { InputError } from '../../targets/input/input-error.ts';

export interface Amendment {
  once: Values[];
  requests: Values[];
  ownData: boolean;
}

const WIDTH = 110;
const COMMENTS = {
  ownData: '# Runs in a copy of the working tree, so that these steps leave your data alone.',
  once: '# Sent before each trial: logins, and the making of data.',
  requests: '',
};
type Key = keyof typeof COMMENTS;

function oneLine(value: unknown): string {
  const document = new Document(value, { flow: true, aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, node): void {
      if (
        typeof node.value === 'string' &&
        /[^ -~]|\$\{/.test(node.value) &&
        !/^[ -&(-~]*$/.test(node.value)
      ) {
        node.type = 'QUOTE_DOUBLE';
      }
    },
  });
  return document.toString({ lineWidth: 0, singleQuote: true, doubleQuotedAsJSON: true }).trimEnd();
}

function blockItems(items: Values[], indent: string): string {
  return items
    .map((item) => {
      const line = `${indent}- ${oneLine(item)}`;
      const lines = Object.entries(item).map(([key, value]) => `${key}: ${oneLine(value)}`);
      return `\n${line.length <= WIDTH ? line : `${indent}- ${lines.join(`\n${indent}  `)}`}`;
    })
    .join('');
}

class Text {
  readonly #text: string;
  readonly #isJson: boolean;
  readonly #top: YAMLMap.Parsed;

  constructor(text: string) {
    this.#text = text;
    this.#top = parseYaml(text).contents as YAMLMap.Parsed;
    this.#isJson = this.#top.flow === true;
  }

  #splice(from: number, to: number, inserted: string): string {
    return this.#text.slice(0, from) + inserted + this.#text.slice(to);
  }

  #indentAt(offset: number): string {
    return ' '.repeat(offset - (this.#text.lastIndexOf('\n', offset - 1) + 1));
  }

  /** A node's range may run on into blank lines, and stop short of a comment. */
  #endOfLine(offset: number): number {
    const end = this.#text.indexOf('\n', this.#text.slice(0, offset).trimEnd().length);
    return end < 0 ? this.#text.length : end;
  }

  #pair(key: string): Pair<ParsedNode, ParsedNode | null> | undefined {
    return this.#top.items.find((item) => isScalar(item.key) && item.key.value === key);
  }

  #flowItems(items: Values[]): string {
    return items.map((item) => `\n    ${this.#isJson ? JSON.stringify(item) : oneLine(item)}`).join(',');
  }

  #withKey(key: Key, value: Values[] | true): string {
    if (this.#isJson) {
      const last = this.#top.items.at(-1);
      const end = (last?.value ?? last?.key)?.range[1] ?? 0;
      return this.#splice(
        end,
        end,
        `,\n  "${key}": ${value === true ? value : `[${this.#flowItems(value)}\n  ]`}`,
      );
    }
    const indent = this.#indentAt(this.#top.range[0]);
    const comment = COMMENTS[key] && `${indent}${COMMENTS[key]}\n`;
    const section = `${comment}${indent}${key}:${value === true ? ' true' : blockItems(value, `${indent}  `)}\n`;
    const next = (key === 'ownData' && this.#pair('once')) || this.#pair('requests');
    if (!next) return `${this.#text.replace(/\n?$/, '\n')}\n${section}`;
    // Above the comment that belongs to the next key.
    const at = this.#text.slice(0, next.key.range[0]).replace(/(^ *#.*\n)* *$(?!\n)/m, '').length;
    return this.#splice(at, at, `${section}\n`);
  }

  with(key: Key, value: Values[] | true): string {
    const pair = this.#pair(key);
    if (!pair) return this.#withKey(key, value);
    const node = pair.value;
    const [from = 0, to = 0] = node?.range ?? [];
    if (value === true) return this.#splice(from, to, from === to ? ' true' : 'true');
    if (isSeq(node)) {
      const last = node.items.at(-1);
      const end = isNode(last) ? last.range[1] : from + 1;
      if (node.flow) return this.#splice(end, end, (last ? ',' : '') + this.#flowItems(value));
      return this.#splice(
        this.#endOfLine(end),
        this.#endOfLine(end),
        blockItems(value, this.#indentAt(from)),
      );
    }
    // One item may stand for a list of it.
    const only = isScalar(node) && node.value === null ? '' : this.#text.slice(from, to).trimEnd();
    if (this.#isJson) return this.#splice(from, to, `[${only && `${only},`}${this.#flowItems(value)}\n  ]`);
    const isBlock = isMap(node) && !node.flow;
    const indent = isBlock ? this.#indentAt(from) : `${this.#indentAt(pair.key.range[0])}  `;
    const [end, rest] = [this.#endOfLine(to), from + (only ? only.length : to - from)];
    const first = isBlock ? `- ${only.replace(/\n(?=.)/g, '\n  ')}` : only && `\n${indent}- ${only}`;
    return this.#splice(
      from,
      Math.max(end, rest),
      first + this.#text.slice(rest, end) + blockItems(value, indent),
    );
  }
}

function says(text: string, file: string, expected: Values): boolean {
  try {
    return isDeepStrictEqual(documentIn(text, file).values, expected);
  } catch {
    return false;
  }
}

export function amended(text: string, file: string, { once, requests, ownData }: Amendment): string {
  const expected = documentIn(text, file).values;
  let changed = text;
  for (const [key, items] of [
    ['requests', requests],
    ['once', once],
  ] as const) {
    if (items.length === 0) continue;
    changed = new Text(changed).with(key, items);
    // Through the reader, which keeps some numbers as text.
    expected[key] = [
      ...[expected[key] ?? []].flat(),
      ...(documentIn(JSON.stringify({ items }), file).values.items as Values[]),
    ];
  }
  if (ownData && expected.ownData !== true) {
    changed = new Text(changed).with('ownData', true);
    expected.ownData = true;
  }
  if (says(changed, file, expected)) return changed;
  throw new InputError(
    `${file}: nothing can be added to once or requests as they are written, as when they are anchors or aliases. Write each as a plain list.`,
  );
}
