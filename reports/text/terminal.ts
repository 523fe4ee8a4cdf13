import type { Block } from './outline.ts';
import type { Table } from './tables.ts';

export interface TerminalStyle {
  width: number;
  bold: boolean;
}

/** Users' text and servers' output must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');
}

function wrap(text: string, width: number, indent: string): string {
  const fold = new RegExp(`(?=.{${width + 1}})(.{1,${width}}) `, 'g');
  // Lines after the first are quoted output, which is kept as it was.
  const [first = '', ...quoted] = printable(text).split('\n');
  return [...(Number.isFinite(width) ? first.replace(fold, '$1\n') : first).split('\n'), ...quoted].join(
    `\n${indent}`,
  );
}

function drawTable({ columns, rows }: Table, emphasize: (text: string) => string): string {
  const lines = [columns.map(({ title }) => title), ...rows].map((row) =>
    row.map((text) => printable(text).replace(/\s/g, ' ')),
  );
  const widths = columns.map((_, index) =>
    lines.reduce((widest, row) => Math.max(widest, row[index]?.length ?? 0), 0),
  );
  const drawn = lines.map((row) =>
    row
      .map((text, index) => text[columns[index]?.numeric ? 'padStart' : 'padEnd'](widths[index] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  return drawn.map((line, index) => (index === 0 ? emphasize(line) : line)).join('\n');
}

export function renderTerminal(blocks: Block[], { width, bold }: TerminalStyle): string {
  const emphasize = (text: string): string => (bold ? `\u001b[1m${text}\u001b[22m` : text);
  const drawn = blocks.map((block) => {
    if (block.kind === 'table') {
      return block.table.rows.length > 0 ? `${drawTable(block.table, emphasize)}\n\n` : '';
    }
    if (block.kind === 'list') {
      return `${block.items.map((item) => `- ${wrap(item, width - 2, '  ')}\n`).join('')}\n`;
    }
    if (block.kind === 'line') return `${printable(block.text)}\n`;
    return block.kind === 'text'
      ? `${wrap(block.text, width, '')}\n\n`
      : `${emphasize(wrap(block.text, width, ''))}\n`;
  });
  return drawn.join('');
}
