import type { ScriptableLineSegmentContext } from 'chart.js';
import type { JSX } from 'preact';
import type { History, HistoryPoint } from '../../results/history.ts';
import { METRICS, METRIC_NAMES, type MetricName } from '../../analysis/metrics.ts';
import type { RunListing } from '../../store/store.ts';
import { formatDate } from '../../notation/labels.ts';
import { formatChange } from '../../notation/numbers.ts';
import { numberColumn, tableOf, textColumn } from '../../text/tables.ts';
import { metricAxis } from '../charts/axes.ts';
import { Figure, line } from '../charts/figure.tsx';
import { filtered } from '../filter.ts';
import { Choice, Filter, Section, pickedIn, toggled } from '../parts/controls.tsx';
import { Abridged } from '../parts/notices.tsx';
import { useRoute, useTitle, type Route } from '../route.ts';
import { styleOf, themeColour, useTheme } from '../theme.ts';
import { RunPicker, comparisonLink } from './runs-page.tsx';

const MOST_CHARTS = 16;

function nameOf(run: RunListing | undefined): string {
  return run?.commit?.slice(0, 7) ?? run?.label ?? run?.id.slice(0, 6) ?? '';
}

function CellHistory({
  history: { runs, cells },
  index,
  metric,
  route,
}: {
  history: History;
  index: number;
  metric: MetricName;
  route: Route;
}): JSX.Element {
  const { label = '', series } = cells[index] ?? {};
  const points = series?.[metric] ?? [];
  const { title, format } = METRICS[metric];
  const picked = pickedIn(route, 'picked') ?? [];
  const isPicked = ({ run }: HistoryPoint): boolean => picked.includes(runs[run]?.id ?? '');
  const style = { ...styleOf(index), dash: [] };
  const tipOf = ({ run, value }: HistoryPoint): string =>
    `${format(value)}\n${nameOf(runs[run])}, ${formatDate(runs[run]?.startedAt ?? '')}`;
  const dataset = {
    ...line(
      style,
      points.map((point) => ({ x: point.run, y: point.value, tip: tipOf(point) })),
    ),
    segment: {
      borderColor: ({ p1DataIndex }: ScriptableLineSegmentContext) =>
        points[p1DataIndex]?.newMethod ? 'transparent' : undefined,
    },
    pointRadius: points.map((point) => (isPicked(point) ? 8 : points.length > 60 ? 1.5 : 4)),
    pointBackgroundColor: points.map((point) => (isPicked(point) ? themeColour('text') : style.colour)),
  };
  const onPick = (position: number): void => {
    const next = toggled(picked, runs[points[position]?.run ?? -1]?.id ?? '').slice(-2);
    if (next.length === 2) location.assign(comparisonLink(runs.toReversed(), next));
    else route.set({ picked: next.join() || undefined });
  };
  const stride = Math.ceil(runs.length / 10);
  const x = {
    title: 'run, oldest first (by commit or label)',
    range: [-0.5, runs.length - 0.5] as [number, number],
    ticks: [...runs.keys()].filter((run) => run % stride === 0),
    format: (run: number) => nameOf(runs[run]).slice(0, 12),
  };
  const marks = points.flatMap(({ run, shift, newMethod }) =>
    shift || newMethod
      ? { x: run - 0.5, text: shift ? `shift ${formatChange(shift)}` : 'generator changed' }
      : [],
  );
  const columns = [
    textColumn<HistoryPoint>('run', ({ run }) => runs[run]?.id),
    textColumn<HistoryPoint>('commit', ({ run }) => runs[run]?.commit?.slice(0, 7)),
    numberColumn<HistoryPoint>(title, ({ value }) => value, format),
    numberColumn<HistoryPoint>('shift', ({ shift }) => shift, formatChange),
  ];
  return (
    <Figure
      showTitle
      title={cells.length > 1 ? label : title}
      height={250}
      plot={{ x, y: metricAxis(METRICS[metric]), datasets: [dataset], marks, onPick }}
      table={() => tableOf('', columns, points)}
    />
  );
}

export function HistoryPage({
  name,
  names,
  history,
}: {
  name: string;
  names: string[];
  history: History;
}): JSX.Element {
  const route = useRoute();
  const { runs, cells } = history;
  const available = METRIC_NAMES.filter((each) => cells.some(({ series }) => series[each].length > 0));
  const metric = available.find((each) => each === route.get('metric')) ?? 'rps';
  const matching = filtered([...cells.keys()], (index) => cells[index]?.label ?? '', route.get('filter'));
  const shifts = cells.flatMap(({ label, series }) =>
    series[metric].flatMap(({ run, shift }) =>
      shift ? (
        <li>
          {cells.length > 1 ? `With ${label}, the` : 'The'} {METRICS[metric].title} moved by{' '}
          <strong>{formatChange(shift)}</strong> at {nameOf(runs[run])} and stayed there.
        </li>
      ) : (
        []
      ),
    ),
  );
  useTitle(`History of ${name}`);
  useTheme();
  return (
    <>
      <h1>History of {name}</h1>
      <div class="controls">
        <Choice
          label="Experiment"
          route={route}
          parameter="name"
          value={name}
          options={names.map((each) => [each, each])}
        />
        <Choice
          label="Show"
          route={route}
          parameter="metric"
          value={metric}
          options={available.map((each) => [each, METRICS[each].title])}
        />
        {cells.length > 1 && <Filter route={route} example={cells.at(-1)?.label.split(' ')[0] ?? ''} />}
      </div>
      <Section
        title="Lasting shifts"
        note="Advice only: these runs were measured apart, so the machine may have changed instead of the code. A gate can tell."
      >
        {shifts.length > 0 ? (
          <Abridged asList noun="shift" items={shifts} />
        ) : (
          <p>None. A shift needs three runs at one level, then three at another.</p>
        )}
      </Section>
      <Section
        title="Across runs"
        note={`Click two points to compare their runs.${matching.length > MOST_CHARTS ? ` These are the first ${MOST_CHARTS} cells; filter to see others.` : ''}`}
      >
        {cells.length === 0 && <p>No run of this experiment has finished with figures yet.</p>}
        <div class="pair">
          {matching.slice(0, MOST_CHARTS).map((index) => (
            <CellHistory key={index} history={history} index={index} metric={metric} route={route} />
          ))}
        </div>
      </Section>
      {runs.length > 0 && <RunPicker runs={runs.toReversed()} route={route} />}
    </>
  );
}
