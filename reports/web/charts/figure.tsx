import {
  Chart,
  LineElement,
  LinearScale,
  LogarithmicScale,
  PointElement,
  ScatterController,
  Tooltip,
  type ChartConfiguration,
  type ChartDataset,
  type ChartOptions,
  type Plugin,
} from 'chart.js';
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Table } from '../../text/tables.ts';
import { PlainTable } from '../parts/data-table.tsx';
import { themeColour, useNarrow, type Style } from '../theme.ts';
import { scaleFor, type Axis } from './axes.ts';
import { annotations, labelColumnWidth, type Level, type Mark, type Row } from './annotations.ts';

Chart.register(ScatterController, LineElement, PointElement, LinearScale, LogarithmicScale, Tooltip);

export interface Point {
  x: number;
  /** NaN breaks a line. */
  y: number;
  tip: string;
}

export type Dataset = ChartDataset<'scatter', Point[]>;

export interface Plot {
  x: Axis;
  /** An axis, or labelled rows at y = 0, 1, 2, ... */
  y: Axis | Row[];
  datasets: Dataset[];
  marks?: Mark[];
  level?: Level;
  onPick?(index: number): void;
}

const ROW_HEIGHT = { wide: 26, narrow: 40 };

export function line({ colour, dash, shape }: Style, data: Point[], pointRadius = 0): Dataset {
  return {
    data,
    showLine: true,
    borderColor: colour,
    backgroundColor: colour,
    borderDash: dash,
    borderWidth: 2,
    pointStyle: shape,
    pointRadius: data.length === 1 ? 3 : pointRadius,
    pointHitRadius: 8,
  };
}

export function dots(
  { colour, shape }: Pick<Style, 'colour' | 'shape'>,
  data: Point[],
  pointRadius = 4.5,
): Dataset {
  return {
    data,
    borderColor: colour,
    backgroundColor: `${colour}aa`,
    pointStyle: shape,
    pointRadius,
    pointHoverRadius: pointRadius + 2,
  };
}

function configure(
  { x, y, datasets, marks = [], level, onPick }: Plot,
  narrow: boolean,
): ChartConfiguration<'scatter', Point[]> {
  const points = datasets.flatMap(({ data }) => data);
  const rows = Array.isArray(y) ? y : [];
  const options: ChartOptions<'scatter'> = {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: 'nearest', intersect: false },
    layout: {
      padding: ({ chart }) => ({
        left: narrow ? 0 : labelColumnWidth(chart, rows),
        right: 12,
        top: marks.some(({ text }) => text) ? 18 : 4,
        bottom: 0,
      }),
    },
    scales: {
      x: scaleFor(x, [...points.map((point) => point.x), ...marks.map((mark) => mark.x)], narrow ? 5 : 9),
      y: Array.isArray(y)
        ? { display: false, reverse: true, min: narrow ? -0.75 : -0.5, max: y.length - 0.5 }
        : scaleFor(
            { ...y, reach: level && level.y * 1.1 },
            [...points.map((point) => point.y), ...(level ? [level.y] : [])],
            8,
          ),
    },
    plugins: {
      tooltip: {
        displayColors: false,
        filter: (_item, index) => index === 0,
        callbacks: { title: () => '', label: ({ raw }) => (raw as Point).tip.split('\n') },
      },
    },
    onClick: (_event, [nearest]) => nearest && onPick?.(nearest.index),
  };
  return {
    type: 'scatter',
    data: { datasets },
    options,
    plugins: [annotations(rows, marks, level, narrow) as Plugin<'scatter'>],
  };
}

/** A chart, with the same figures as a table behind it. */
export function Figure({
  title,
  plot,
  table,
  showTitle,
  height = 300,
}: {
  title: string;
  plot: Plot;
  table(): Table;
  showTitle?: boolean;
  height?: number;
}): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const narrow = useNarrow();
  const [opened, setOpened] = useState(false);
  const isEmpty = plot.datasets.every(({ data }) => data.length === 0);
  useEffect(() => {
    if (!canvas.current) return undefined;
    Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
    const chart = new Chart(canvas.current, configure(plot, narrow));
    return () => chart.destroy();
    // A plot is built anew on every render, so it is compared by content.
  }, [JSON.stringify(plot), narrow, themeColour('text')]);

  const plotHeight = Array.isArray(plot.y)
    ? 76 + plot.y.length * ROW_HEIGHT[narrow ? 'narrow' : 'wide']
    : height;
  return (
    <figure aria-label={title}>
      {showTitle && <h3>{title}</h3>}
      {isEmpty ? (
        <p class="note">There are too few samples to draw.</p>
      ) : (
        <>
          <div class="plot" style={{ height: `${plotHeight}px`, cursor: plot.onPick && 'pointer' }}>
            <canvas
              ref={canvas}
              role="img"
              aria-label={`${title}${plot.level ? `, with a line at ${plot.level.text}` : ''}. The same figures follow as a table.`}
            />
          </div>
          <details onToggle={(event) => setOpened(event.currentTarget.open)}>
            <summary>As a table</summary>
            {opened && <PlainTable table={{ ...table(), title }} />}
          </details>
        </>
      )}
    </figure>
  );
}
