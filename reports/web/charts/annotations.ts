// What chart.js does not draw by itself: row labels that fit a phone, shaded zones and labelled lines.
import { Chart, type Plugin } from 'chart.js';
import { abridged } from '../abridge.ts';
import { themeColour } from '../theme.ts';

export interface Row {
  label: string;
  /** Shades the row from this value to the edge. */
  zone?: { from: number; towards: 'left' | 'right' };
}

export interface Mark {
  x: number;
  text?: string;
}

/** A line across the chart. */
export interface Level {
  y: number;
  text: string;
}

function useFont({ ctx }: Chart): void {
  ctx.font = `12px ${Chart.defaults.font.family}`;
}

export function labelColumnWidth(chart: Chart, rows: Row[]): number {
  useFont(chart);
  const widest = Math.max(0, ...rows.map(({ label }) => chart.ctx.measureText(label).width + 16));
  return Math.min(widest, chart.width * 0.5);
}

function drawRows(chart: Chart, rows: Row[], narrow: boolean): void {
  const {
    ctx,
    chartArea: { left, right },
    scales: { x, y },
  } = chart;
  if (!x || !y) return;
  const labels = rows.map(({ label }) => label);
  const fits = (text: string): boolean => ctx.measureText(text).width <= (narrow ? chart.width : left - 8);
  rows.forEach(({ label, zone }, index) => {
    const middle = y.getPixelForValue(index);
    if (zone) {
      const edge = Math.min(right, Math.max(left, x.getPixelForValue(zone.from)));
      ctx.fillStyle = themeColour('bad-wash');
      ctx.fillRect(edge, middle - 9, (zone.towards === 'left' ? left : right) - edge, 18);
      ctx.fillStyle = themeColour('bad');
      ctx.fillRect(edge - 0.5, middle - 9, 1, 18);
    }
    ctx.fillStyle = themeColour('grid');
    ctx.fillRect(left, Math.round(middle), right - left, 1);
    const text = abridged(label, labels, fits);
    const baseline = narrow ? middle - 17 : middle;
    // On a phone the label lies inside the plot, where lines would cross it.
    ctx.fillStyle = themeColour('card');
    ctx.fillRect(0, baseline - 7, ctx.measureText(text).width + 2, 14);
    ctx.fillStyle = themeColour('text');
    ctx.fillText(text, 0, baseline);
  });
}

function drawMarks({ ctx, chartArea: { top, bottom }, scales, width }: Chart, marks: Mark[]): void {
  ctx.strokeStyle = ctx.fillStyle = themeColour('muted');
  ctx.textAlign = 'center';
  ctx.setLineDash([4, 3]);
  for (const { x, text = '' } of marks) {
    const pixel = scales.x?.getPixelForValue(x) ?? 0;
    const half = ctx.measureText(text).width / 2;
    ctx.beginPath();
    ctx.moveTo(pixel, top);
    ctx.lineTo(pixel, bottom);
    ctx.stroke();
    ctx.fillText(text, Math.max(half, Math.min(pixel, width - half)), top - 9);
  }
}

function drawLevel({ ctx, chartArea: { left, right }, scales }: Chart, { y, text }: Level): void {
  const pixel = scales.y?.getPixelForValue(y) ?? 0;
  ctx.strokeStyle = ctx.fillStyle = themeColour('bad');
  ctx.beginPath();
  ctx.moveTo(left, pixel);
  ctx.lineTo(right, pixel);
  ctx.stroke();
  ctx.fillText(text, left + 6, pixel - 8);
}

export function annotations(rows: Row[], marks: Mark[], level: Level | undefined, narrow: boolean): Plugin {
  return {
    id: 'annotations',
    beforeDatasetsDraw(chart: Chart): void {
      chart.ctx.save();
      useFont(chart);
      chart.ctx.textBaseline = 'middle';
      drawMarks(chart, marks);
      chart.ctx.textAlign = 'left';
      if (level) drawLevel(chart, level);
      drawRows(chart, rows, narrow);
      chart.ctx.restore();
    },
  };
}
