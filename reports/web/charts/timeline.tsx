import type { JSX } from 'preact';
import type { TrialResult } from '../../analysis/result.ts';
import { formatMs, formatRate, significant } from '../../notation/numbers.ts';
import { groupBy } from '../../statistics/groups.ts';
import { numberColumn, tableOf, textColumn, type Table } from '../../text/tables.ts';
import { Choice, Legend, Section } from '../parts/controls.tsx';
import type { Route } from '../route.ts';
import type { Series } from '../theme.ts';
import { spansWidely } from './axes.ts';
import { probesOf } from './capacity.tsx';
import { Figure, line } from './figure.tsx';

type Interval = TrialResult['timeline'][number];

interface Quantity {
  title: string;
  unit: string;
  of(interval: Interval): number | null;
  format(value: number): string;
}

function perSecond(title: string, count: (interval: Interval) => number): Quantity {
  return {
    title,
    unit: 'req/s',
    of: (interval) => (1000 * count(interval)) / (interval.endMs - interval.startMs),
    format: (value) => `${formatRate(value)} req/s`,
  };
}

const THROUGHPUT = perSecond('Throughput', ({ ok }) => ok);
const FAILURES = perSecond('Failures', ({ failed, dropped }) => failed + dropped);
const MEDIAN: Quantity = { title: 'Median latency', unit: 'ms', of: ({ p50Ms }) => p50Ms, format: formatMs };
const P99: Quantity = { title: 'p99 latency', unit: 'ms', of: ({ p99Ms }) => p99Ms, format: formatMs };

function OverTime({
  quantity,
  lines,
}: {
  quantity: Quantity;
  lines: (Series & { trial: TrialResult })[];
}): JSX.Element {
  const { title, unit, of, format } = quantity;
  const samples = lines.map(({ cell: { load }, trial: { timeline }, name, style }) => {
    // Sending stops during the drain, so a rate there would show a drop that never happened.
    const sending = load.requests
      ? timeline.slice(0, Math.max(1, timeline.length - 1))
      : timeline.filter(({ endMs }) => endMs <= load.durationMs);
    return {
      style,
      rows: (quantity === THROUGHPUT ? sending : timeline).map((interval) => ({
        name,
        seconds: (interval.startMs + interval.endMs) / 2000,
        value: of(interval),
      })),
    };
  });
  // Cells that lie far apart need a log scale. An interval without a success is then a gap in its line.
  const farApart = quantity === THROUGHPUT && spansWidely(lines.map(({ trial }) => trial.rps));
  const datasets = samples.map(({ style, rows }) =>
    line(
      style,
      rows.map(({ name, seconds, value }) => ({
        x: seconds,
        y: value === null || (farApart && value === 0) ? NaN : value,
        tip: `${name}\n${format(value ?? 0)} at ${significant(seconds)} s`,
      })),
      rows.length <= 40 ? 1.5 : 0,
    ),
  );
  const events = lines.flatMap(({ trial }) => trial.events);
  const marks = [...new Set(events.map(({ atMs }) => atMs))].map((at) => ({
    x: at / 1000,
    text: [...new Set(events.flatMap(({ atMs, action }) => (atMs === at ? action : [])))].join(' / '),
  }));
  const table = (): Table => {
    type Row = (typeof samples)[number]['rows'][number];
    const columns = [
      textColumn<Row>('cell', ({ name }) => name),
      numberColumn<Row>(
        'time (s)',
        ({ seconds }) => seconds,
        (value) => significant(value, 5),
      ),
      numberColumn<Row>(title, ({ value }) => value, format),
    ];
    return tableOf(
      '',
      columns,
      samples.flatMap(({ rows }) => rows),
    );
  };
  const endSeconds = Math.max(...lines.map(({ trial }) => trial.timeline.at(-1)?.endMs ?? 0)) / 1000;
  const axes = {
    x: { title: 'time since the warm-up (s)', range: [0, endSeconds] as [number, number] },
    y: { title: `${title.toLowerCase()} (${unit})`, scale: 'auto', fromZero: true },
  } as const;
  return <Figure showTitle title={title} height={280} plot={{ ...axes, datasets, marks }} table={table} />;
}

/** The trials that are drawn at once. */
interface Moment {
  key: string;
  title: string;
  lines: (Series & { trial: TrialResult })[];
  isDefault?: boolean;
}

function roundsOf(series: Series[]): Moment[] {
  const lines = series.flatMap((each) => each.cell.trials.map((trial) => ({ ...each, trial })));
  return [...groupBy(lines, ({ trial }) => trial.round)]
    .toSorted(([a], [b]) => a - b)
    .map(([round, together]) => ({ key: String(round), title: String(round), lines: together }));
}

/** Each cell of a capacity search has rates of its own, so a probe is drawn alone. */
function probesIn(series: Series[]): Moment[] {
  return series.flatMap((each) =>
    probesOf(each.cell).map(({ trial, rate, passed }, index, all) => {
      const isRepeat = all[index - 1]?.rate === rate;
      const title = `${formatRate(rate)} req/s${isRepeat ? ' again' : ''}${passed ? '' : ', failed'}`;
      return {
        key: series.length > 1 ? `${each.cell.label} ${trial.round}` : String(trial.round),
        title: series.length > 1 ? `${each.name}: ${title}` : title,
        lines: [{ ...each, trial }],
        isDefault: rate === each.cell.capacityRps,
      };
    }),
  );
}

export function TimelineSection({ series, route }: { series: Series[]; route: Route }): JSX.Element | null {
  const isSearch = series.some(({ cell }) => cell.capacity);
  const moments = (isSearch ? probesIn(series) : roundsOf(series)).filter(({ lines }) =>
    lines.some(({ trial }) => trial.timeline.length > 0),
  );
  const chosen =
    moments.find(({ key }) => key === route.get('round')) ??
    moments.find(({ isDefault }) => isDefault) ??
    moments[0];
  const latency = route.get('latency') === 'p99' ? P99 : MEDIAN;
  if (!chosen) return null;
  const { lines } = chosen;
  return (
    <Section
      title="Over time"
      note={isSearch ? `One probe: ${chosen.title}.` : 'One trial of each charted cell.'}
    >
      <div class="controls">
        <Choice
          label={isSearch ? 'Probe' : 'Round'}
          route={route}
          parameter="round"
          value={chosen.key}
          options={moments.map(({ key, title }) => [key, title])}
        />
        <Choice
          label="Latency"
          route={route}
          parameter="latency"
          value={latency === P99 ? 'p99' : 'p50'}
          options={[
            ['p50', 'median'],
            ['p99', 'p99'],
          ]}
        />
      </div>
      <Legend series={lines} />
      <div class="pair">
        {[
          THROUGHPUT,
          latency,
          ...(lines.some(({ trial }) => trial.requests.failed + trial.requests.dropped > 0)
            ? [FAILURES]
            : []),
        ].map((quantity) => (
          <OverTime key={quantity.title} quantity={quantity} lines={lines} />
        ))}
      </div>
    </Section>
  );
}
