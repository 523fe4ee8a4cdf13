import type { JSX } from 'preact';
import type { CellResult, RunResult } from '../../analysis/result.ts';
import { cellColumns, legendFor, tableOf } from '../../text/tables.ts';
import { plural } from '../../notation/numbers.ts';
import { filtered } from '../filter.ts';
import { Filter, Section, Swatch, pickedIn, toggled } from '../parts/controls.tsx';
import { PickableTable, sortRows } from '../parts/data-table.tsx';
import type { Route } from '../route.ts';
import { seriesOf, styleOf, type Series } from '../theme.ts';

/** More lines than there are colours cannot be told apart. */
const CHARTED_BY_DEFAULT = 8;

export interface CellSelection {
  /** Those that pass the filter, in the table's order. */
  listed: Series[];
  /** Those that the line charts draw: ticked, and listed. */
  charted: Series[];
  /** Ticked, but hidden by the filter. They count again once it lets them through. */
  hidden: Series[];
}

function bestCells({ cells, answers }: RunResult): CellResult[] {
  const highest = Math.max(...cells.map(({ capacityRps }) => capacityRps ?? 0));
  return [
    ...cells.filter(({ capacityRps }) => capacityRps === highest),
    ...answers.flatMap(({ ranking }) =>
      ranking.flatMap(({ cell, standing }) => (standing === 'best' ? (cells[cell] ?? []) : [])),
    ),
  ];
}

/** The best, and others from all over the table. */
function tickedByDefault(run: RunResult, matching: CellResult[]): CellResult[] {
  const best = bestCells(run).filter((cell) => matching.includes(cell));
  const others = matching.filter((cell) => !best.includes(cell));
  const stride = Math.ceil(others.length / Math.max(1, CHARTED_BY_DEFAULT - best.length));
  const ticked = [...best, ...others.filter((_, index) => index % stride === 0)].slice(0, CHARTED_BY_DEFAULT);
  return matching.filter((cell) => ticked.includes(cell));
}

export function selectCells(run: RunResult, route: Route): CellSelection {
  const all = new Map(run.cells.map((cell, index) => [cell, seriesOf(cell, index)]));
  const matching = filtered(run.cells, ({ label }) => label, route.get('filter'));
  const ticked =
    pickedIn(route, 'cells')?.flatMap((index) => run.cells[Number(index)] ?? []) ??
    tickedByDefault(run, matching);
  const toSeries = (cells: CellResult[]): Series[] => cells.flatMap((cell) => all.get(cell) ?? []);
  return {
    listed: toSeries(sortRows(matching, cellColumns(run), route)),
    charted: toSeries(ticked.filter((cell) => matching.includes(cell))),
    hidden: toSeries(ticked.filter((cell) => !matching.includes(cell))),
  };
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
  const hidden = selection.hidden.map(({ cell }) => keyOf(cell));
  const pick = (cell: CellResult): JSX.Element => (
    <label>
      <input
        type="checkbox"
        aria-label={`Chart ${cell.label}`}
        checked={ticked.includes(keyOf(cell))}
        onChange={() => route.set({ cells: toggled([...hidden, ...ticked], keyOf(cell)).join() })}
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
            disabled={ticked.length + hidden.length === 0}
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
      {hidden.length > 0 && (
        <p class="note" role="status">
          Hidden by the filter, and so not drawn or compared: {plural(hidden.length, 'ticked cell')}.
        </p>
      )}
      <PickableTable
        title="Table of cells"
        columns={columns}
        nameColumns={run.knobs.length}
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
