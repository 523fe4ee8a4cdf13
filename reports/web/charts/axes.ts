import type { ScaleOptions } from 'chart.js';
import type { Metric } from '../../analysis/metrics.ts';
import { significant } from '../../notation/numbers.ts';
import { themeColour } from '../theme.ts';

export interface Axis {
  /** With its unit. */
  title: string;
  /** `auto` is logarithmic when the values span more than a linear axis can show. */
  scale?: 'auto' | 'linear' | 'log';
  fromZero?: boolean;
  /** A value that must be on it. */
  reach?: number;
  ticks?: number[];
  range?: [number, number];
  format?(value: number): string;
}

const WIDEST_LINEAR_SPAN = 12;

export function spansWidely(values: number[]): boolean {
  const [least, most] = extentOf(values);
  return most / least > WIDEST_LINEAR_SPAN;
}

/** Of the positive values. */
function extentOf(all: number[]): [least: number, most: number] {
  const values = all.filter((value) => value > 0);
  return [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), 0)];
}

export function metricAxis({ title, unit }: Metric, fromZero = true): Axis {
  return { title: `${title} (${unit})`, scale: 'auto', fromZero };
}

/** The densest round numbers that fit. */
function logTicks(least: number, most: number, room: number): number[] {
  const decades = Array.from(
    { length: Math.ceil(Math.log10(most / least)) + 2 },
    (_, step) => 10 ** (Math.floor(Math.log10(least)) + step),
  );
  const choices = [[1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]].map((steps) =>
    decades
      .flatMap((decade) => steps.map((step) => step * decade))
      .filter((value) => value >= least && value <= most),
  );
  return choices.find((ticks) => ticks.length <= room) ?? choices.at(-1) ?? [];
}

export function scaleFor(
  { title, scale = 'linear', fromZero, reach, ticks, range, format = (value) => significant(value, 4) }: Axis,
  all: number[],
  room: number,
): ScaleOptions<'linear' | 'logarithmic'> {
  const [least, most] = extentOf(all);
  // A zero has no place on a logarithmic axis, and an outage must not vanish.
  const isLog = scale === 'log' || (scale === 'auto' && spansWidely(all) && !all.includes(0));
  const [min, max] = range ?? (isLog ? [least / 1.25, most * 1.25] : []);
  const chosen = ticks ?? (isLog && min && max ? logTicks(min, max, room) : undefined);
  const colour = themeColour('muted');
  return {
    type: isLog ? 'logarithmic' : 'linear',
    min,
    max,
    suggestedMax: reach,
    beginAtZero: fromZero && !isLog,
    title: { display: true, text: isLog ? title.replace(/\)$/, ', log scale)') : title, color: colour },
    grid: { color: themeColour('grid'), tickLength: 6 },
    border: { color: themeColour('line') },
    ticks: {
      color: colour,
      maxRotation: 0,
      includeBounds: false,
      maxTicksLimit: chosen ? undefined : room,
      autoSkipPadding: 12,
      callback: (value) => format(Number(value)),
    },
    afterBuildTicks: (axis) => void (chosen && (axis.ticks = chosen.map((value) => ({ value })))),
  };
}
