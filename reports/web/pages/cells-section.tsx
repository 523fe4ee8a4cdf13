import type { JSX } from 'preact';
import type { CellResult, RunResult } from '../../analysis/result.ts';
import { cellColumns, legendFor, tableOf } from '../../text/tables.ts';
import { Filter, Section, Swatch, pickedIn, toggled } from '../parts/controls.tsx';
import { PickableTable, matchesFilter, sortRows } from '../parts/data-table.tsx';
import type { Route } from '../route.ts';
import { seriesOf, styleOf, type Series } from '../theme.ts';

/** More lines than there are colours cannot be told apart. */
const CHARTED_BY_DEFAULT = 8;

export interface CellSelection {
  /** Those that pass the filter, in the table's order. */
  listed: Series[];
  /** Those that the line charts draw. */
  charted: Series[];
}

export function selectCells(run: RunResult, route: Route): CellSelection {
  const all = new Map(run.cells.map((cell, index) => [cell, seriesOf(cell, index)]));
  const matching = run.cells.filter(({ label }) => matchesFilter(label, route.get('filter')));
  const stride = Math.ceil(matching.length / CHARTED_BY_DEFAULT);
  const charted =
    pickedIn(route, 'cells')?.flatMap((index) => run.cells[Number(index)] ?? []) ??
    matching.filter((_, index) => index % stride === 0);
  const toSeries = (cells: CellResult[]): Series[] => cells.flatMap((cell) => all.get(cell) ?? []);
  return { listed: toSeries(sortRows(matching, cellColumns(run), route)), charted: toSeries(charted) };
}

export function CellsSection({
  run,
  route,
  selection,
}: {
  run: RunResult;
  route: Route;
  selection: CellSelection;
}): JSX.Element {
  const { cells } = run;
  const columns = cellColumns(run);
  const indexes = new Map(cells.map((cell, index) => [cell, index]));
  const keyOf = (cell: CellResult): string => String(indexes.get(cell));
  const ticked = selection.charted.map(({ cell }) => keyOf(cell));
  const pick = (cell: CellResult): JSX.Element => (
    <label>
      <input
        type="checkbox"
        aria-label={`Chart ${cell.label}`}
        checked={ticked.includes(keyOf(cell))}
        onChange={() => route.set({ cells: toggled(ticked, keyOf(cell)).join() })}
      />
      <Swatch style={styleOf(Number(keyOf(cell)))} />
    </label>
  );
  const legend = legendFor([tableOf('', columns, cells)]).join(' ');
  return (
    <Section
      title="Cells"
      note={
        cells.length > 1
          ? 'Ticked cells are drawn in the line charts below. Tick exactly two to compare them.'
          : undefined
      }
    >
      {cells.length > 1 && (
        <div class="controls">
          <Filter route={route} example={cells.at(-1)?.label.split(' ')[0] ?? ''} />
          <button
            type="button"
            class="button"
            disabled={ticked.length === 0}
            onClick={() => route.set({ cells: '' })}
          >
            Untick all
          </button>
          {run.kind !== 'capacity' && (
            <button
              type="button"
              class="button primary"
              disabled={ticked.length !== 2}
              onClick={() => location.assign(route.with({ versus: ticked.join() }))}
            >
              Compare two cells
            </button>
          )}
        </div>
      )}
      <PickableTable
        title="Table of cells"
        columns={columns}
        rows={selection.listed.map(({ cell }) => cell)}
        route={route}
        keyOf={keyOf}
        pickTitle="chart"
        pick={pick}
      />
      {legend && <p class="note">{legend}</p>}
    </Section>
  );
}
