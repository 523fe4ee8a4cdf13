// What chart.js does not draw by itself: row labels that fit a phone, shaded zones and labelled lines.
import { Chart, type Plugin } from 'chart.js';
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

function useFont({ ctx }: Chart): void {
  ctx.font = `12px ${Chart.defaults.font.family}`;
}

export function labelColumnWidth(chart: Chart, rows: Row[]): number {
  useFont(chart);
  const widest = Math.max(0, ...rows.map(({ label }) => chart.ctx.measureText(label).width + 16));
  return Math.min(widest, chart.width * 0.5);
}

function shortened({ ctx }: Chart, text: string, width: number): string {
  let length = Math.min(text.length, 200);
  while (length > 1 && ctx.measureText(text.slice(0, length)).width > width) length--;
  return length < text.length ? `${text.slice(0, length - 1)}…` : text;
}

function drawRows(chart: Chart, rows: Row[], narrow: boolean): void {
  const {
    ctx,
    chartArea: { left, right },
    scales: { x, y },
  } = chart;
  if (!x || !y) return;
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
    const text = shortened(chart, label, narrow ? chart.width : left - 8);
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

export function annotations(rows: Row[], marks: Mark[], narrow: boolean): Plugin {
  return {
    id: 'annotations',
    beforeDatasetsDraw(chart: Chart): void {
      chart.ctx.save();
      useFont(chart);
      chart.ctx.textBaseline = 'middle';
      drawMarks(chart, marks);
      chart.ctx.textAlign = 'left';
      drawRows(chart, rows, narrow);
      chart.ctx.restore();
    },
  };
}
