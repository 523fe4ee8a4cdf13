import { type ComponentChildren, Fragment, type JSX } from 'preact';
import { usedColumns, type Column, type Table } from '../../text/tables.ts';
import { abridged } from '../abridge.ts';
import type { Route } from '../route.ts';
import { useNarrow } from '../theme.ts';

const LONGEST_TEXT = 40;

/** Focusable, so that it can be scrolled from the keyboard. */
function Scroller({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <div class="scroller" role="region" aria-label={title} tabIndex={0}>
      {children}
    </div>
  );
}

function classOf(numeric: boolean | undefined, text = ''): string | undefined {
  return numeric ? 'numeric' : /^(regression|failed(: .*)?|no success)$/.test(text) ? 'bad' : undefined;
}

/** A long text is cut to what tells it from the others of its column. */
function shown(text: string, column: () => string[]): ComponentChildren {
  if (text.length <= LONGEST_TEXT) return text;
  return <span title={text}>{abridged(text, column(), ({ length }) => length <= LONGEST_TEXT)}</span>;
}

function joined(parts: ComponentChildren[]): ComponentChildren[] {
  return parts.filter(Boolean).flatMap((part, index) => (index > 0 ? [' · ', part] : [part]));
}

export function PlainTable({
  table: { title, columns, rows },
  wrapping,
}: {
  table: Table;
  wrapping?: boolean;
}): JSX.Element {
  const firstFigure = columns.findIndex(({ numeric }) => numeric);
  // On a phone, the columns that name a row become one, which stays in view.
  const names = useNarrow() ? Math.max(0, firstFigure) : 0;
  const contentsOf = (row: string[]): ComponentChildren[] =>
    row.map((text, index) => (wrapping ? text : shown(text, () => rows.map((each) => each[index] ?? ''))));
  return (
    <Scroller title={title}>
      <table class={wrapping ? 'wrapping' : undefined}>
        <thead>
          <tr>
            {names > 0 && (
              <th scope="col" class="name">
                <div>{joined(columns.slice(0, names).map((column) => column.title))}</div>
              </th>
            )}
            {columns.slice(names).map((column) => (
              <th scope="col" class={classOf(column.numeric)}>
                {column.title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => {
            const contents = contentsOf(row);
            return (
              <tr>
                {names > 0 && (
                  <td class="name">
                    <div>{joined(contents.slice(0, names))}</div>
                  </td>
                )}
                {contents.map(
                  (content, index) =>
                    index >= names && <td class={classOf(columns[index]?.numeric, row[index])}>{content}</td>,
                )}
              </tr>
            );
          })}
        </tbody>
      </table>
    </Scroller>
  );
}

/** By the route's `sort`: a column's title, after a minus when descending. Rows without a value go last. */
export function sortRows<Row>(rows: Row[], columns: Column<Row>[], route: Route): Row[] {
  const sort = route.get('sort') ?? '';
  const column = columns.find(({ title }) => title === sort.replace(/^-/, ''));
  if (!column) return rows;
  const direction = sort.startsWith('-') ? -1 : 1;
  return rows.toSorted((first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined);
    return direction * (a < b ? -1 : Number(a > b));
  });
}

interface PickableTableProps<Row> {
  title: string;
  columns: Column<Row>[];
  /** How many of the first columns name a row. */
  nameColumns: number;
  /** Already sorted and filtered. */
  rows: Row[];
  route: Route;
  keyOf(row: Row): string;
  pickTitle: string;
  pick(row: Row): ComponentChildren;
  /** Makes the first column a link. */
  linkOf?(row: Row): string;
  /** Goes under the row, and wraps to the screen however wide the table is. */
  noteOf?(row: Row): ComponentChildren;
  standsOut?(row: Row): boolean;
}

export function PickableTable<Row>(props: PickableTableProps<Row>): JSX.Element {
  const { title, nameColumns, rows, route, keyOf, pickTitle, pick, linkOf, noteOf, standsOut } = props;
  const columns = usedColumns(props.columns, rows);
  const names = useNarrow() ? nameColumns : 0;
  const [nameParts, others] = [columns.slice(0, names), columns.slice(names)];
  const sort = route.get('sort');
  const orderOf = ({ title: name }: Column<Row>): 'ascending' | 'descending' | undefined =>
    sort === name ? 'ascending' : sort === `-${name}` ? 'descending' : undefined;
  const sorter = (column: Column<Row>): JSX.Element => (
    <button
      type="button"
      class={orderOf(column)}
      onClick={() => route.set({ sort: `${orderOf(column) === 'descending' ? '' : '-'}${column.title}` })}
    >
      {column.title}
    </button>
  );
  const contentOf = (column: Column<Row>, row: Row): ComponentChildren => {
    const text = shown(column.text(row), () => rows.map(column.text));
    return column === columns[0] && linkOf ? <a href={linkOf(row)}>{text}</a> : text;
  };
  if (rows.length === 0) return <p class="note">Nothing matches the filter.</p>;
  return (
    <Scroller title={title}>
      <table>
        <thead>
          <tr>
            <th
              scope="col"
              class={names > 0 ? 'name' : 'pick'}
              aria-sort={nameParts.map(orderOf).find(Boolean)}
            >
              <div>{names > 0 ? joined(nameParts.map(sorter)) : pickTitle}</div>
            </th>
            {others.map((column) => (
              <th scope="col" class={classOf(column.numeric)} aria-sort={orderOf(column)}>
                {sorter(column)}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => {
            const [note, emphasis] = [noteOf?.(row), standsOut?.(row) ? ' stands-out' : ''];
            return (
              <Fragment key={keyOf(row)}>
                <tr class={(note ? 'noted' : '') + emphasis}>
                  <td class={names > 0 ? 'name' : 'pick'}>
                    <div class="picked-name">
                      {pick(row)}
                      {names > 0 && <span>{joined(nameParts.map((column) => contentOf(column, row)))}</span>}
                    </div>
                  </td>
                  {others.map((column) => (
                    <td class={classOf(column.numeric, column.text(row))}>{contentOf(column, row)}</td>
                  ))}
                </tr>
                {note && (
                  <tr class={`row-note${emphasis}`}>
                    <td colSpan={others.length + 1}>
                      <div>{note}</div>
                    </td>
                  </tr>
                )}
              </Fragment>
            );
          })}
        </tbody>
      </table>
    </Scroller>
  );
}
