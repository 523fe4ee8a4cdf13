import type { JSX } from 'preact';
import { METRICS, METRIC_NAMES, samplesByRound, type MetricName } from '../../analysis/metrics.ts';
import type { CellResult } from '../../analysis/result.ts';
import { numberColumn, tableOf, textColumn, type Table } from '../../text/tables.ts';
import { Choice, Section } from '../parts/controls.tsx';
import type { Route } from '../route.ts';
import type { Series } from '../theme.ts';
import { metricAxis } from './axes.ts';
import { Figure, dots } from './figure.tsx';
import { MOST_ROWS } from './ratios.tsx';

/** The metric named in the route, or else the one that the load leaves free to vary. */
export function chosenMetric(
  route: Route,
  cells: CellResult[],
): { metric: MetricName; options: [string, string][] } {
  const available = METRIC_NAMES.filter((name) => cells.some(({ summary }) => METRICS[name].of(summary)));
  const metric =
    available.find((name) => name === route.get('metric')) ??
    (cells.every(({ load }) => load.model === 'closed') ? 'rps' : 'p50');
  return { metric, options: available.map((name) => [name, METRICS[name].title]) };
}

export function TrialsSection({ series, route }: { series: Series[]; route: Route }): JSX.Element {
  const { metric, options } = chosenMetric(
    route,
    series.map(({ cell }) => cell),
  );
  const { title, format } = METRICS[metric];
  const samples = series.map((each) => ({ ...each, byRound: samplesByRound(each.cell.trials, metric) }));
  const shown = samples.slice(0, MOST_ROWS);
  const datasets = shown.map(({ name, style, byRound }, y) =>
    dots(
      style,
      [...byRound].map(([round, x]) => ({ x, y, tip: `${name}\nround ${round}: ${format(x)}` })),
    ),
  );
  const table = (): Table => {
    const rows = samples.flatMap(({ name, byRound }) =>
      [...byRound].map(([round, value]) => ({ name, round, value })),
    );
    type Row = (typeof rows)[number];
    return tableOf(
      '',
      [
        textColumn<Row>('cell', ({ name }) => name),
        numberColumn<Row>('round', ({ round }) => round, String),
        numberColumn<Row>(title, ({ value }) => value, format),
      ],
      rows,
    );
  };
  const cut = shown.length < samples.length ? ` It shows the first ${shown.length} cells of the table.` : '';
  return (
    <Section title="Every trial" note={`One dot for each trial. The spread within a row is the noise.${cut}`}>
      <div class="controls">
        <Choice label="Show" route={route} parameter="metric" value={metric} options={options} />
      </div>
      <Figure
        title="Every trial"
        plot={{
          x: metricAxis(METRICS[metric], series.length > 2),
          y: shown.map(({ name }) => ({ label: name })),
          datasets,
        }}
        table={table}
      />
    </Section>
  );
}
