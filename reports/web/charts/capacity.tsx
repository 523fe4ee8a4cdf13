import type { JSX } from 'preact';
import type { Threshold } from '../../../runners/record/records.ts';
import type { CellResult, TrialResult } from '../../analysis/result.ts';
import { formatMs, formatRate } from '../../notation/numbers.ts';
import { numberColumn, tableOf, textColumn, type Table } from '../../text/tables.ts';
import { Legend, Section } from '../parts/controls.tsx';
import { themeColour, type Series } from '../theme.ts';
import { Figure, line } from './figure.tsx';

const TIMINGS: Record<NonNullable<Threshold['timing']>, string> = {
  firstByte: 'time to first byte',
  firstEvent: 'time to first event',
  eventGap: 'gap between events',
  connect: 'time to connect',
  script: 'time in the script',
};

export interface Probe {
  trial: TrialResult;
  rate: number;
  passed: boolean;
  outcome: string;
  values: (number | null)[];
}

/** By rate. A trial that broke off has no figures, but it failed too. */
export function probesOf({ trials, capacity }: CellResult): Probe[] {
  return trials
    .flatMap((trial): Probe | [] => {
      const judged = capacity?.probes.find(({ round }) => round === trial.round);
      if (trial.rate === undefined || (!judged && trial.status !== 'failed')) return [];
      const { passed = false, reason = trial.error?.split('\n')[0], values = [] } = judged ?? {};
      const outcome = passed ? 'met the objective' : `failed: ${reason ?? 'it broke off'}`;
      return { trial, rate: trial.rate, passed, outcome, values };
    })
    .toSorted((a, b) => a.rate - b.rate);
}

interface Quantity {
  title: string;
  of(probe: Probe): number | null | undefined;
  limit?: Threshold;
}

/** The times that the objective limits, or else the median. */
function quantitiesOf(objective: Threshold[]): Quantity[] {
  const limited = objective.flatMap((limit, index): Quantity | [] => {
    const { metric, percentile = 50, timing, request } = limit;
    if (metric !== 'percentile' && metric !== 'mean') return [];
    const statistic = metric === 'mean' ? metric : percentile === 100 ? 'max' : `p${percentile}`;
    const title = `${statistic} ${timing ? TIMINGS[timing] : 'latency'}${request ? ` of ${request}` : ''}`;
    return { title, of: ({ values }) => values[index], limit };
  });
  return limited.length > 0
    ? limited
    : [{ title: 'median latency', of: ({ trial }) => trial.latencyMs?.p50 }];
}

function AgainstRate({ series, quantity }: { series: Series[]; quantity: Quantity }): JSX.Element {
  const { title, of, limit } = quantity;
  const curves = series.map(({ cell, name, style }) => ({
    style,
    probes: probesOf(cell).map((probe) => ({ ...probe, name, ms: of(probe) })),
  }));
  const datasets = curves.map(({ style, probes }) => ({
    ...line(
      style,
      probes.map(({ name, rate, ms, outcome }) => ({
        x: rate,
        y: ms ?? NaN,
        tip: `${name}\n${formatRate(rate)} req/s ${outcome}`,
      })),
      5,
    ),
    pointBackgroundColor: probes.map(({ passed }) => (passed ? style.colour : themeColour('card'))),
    pointBorderWidth: 2,
  }));
  const marks = series.flatMap(({ cell: { capacityRps } }) =>
    capacityRps ? { x: capacityRps, text: series.length > 3 ? '' : `${formatRate(capacityRps)} req/s` } : [],
  );
  type Row = (typeof curves)[number]['probes'][number];
  const columns = [
    textColumn<Row>('cell', ({ name }) => (series.length > 1 ? name : undefined)),
    textColumn<Row>('probe', ({ rate }) => `${formatRate(rate)} req/s`),
    numberColumn<Row>(title, ({ ms }) => ms, formatMs),
    textColumn<Row>('outcome', ({ outcome }) => outcome),
  ];
  const table = (): Table =>
    tableOf(
      '',
      columns,
      curves.flatMap(({ probes }) => probes),
    );
  const axes = {
    x: { title: 'offered rate (req/s)', scale: 'auto' },
    y: { title: `${title} (ms)`, scale: 'auto', fromZero: true },
  } as const;
  const level = limit && { y: limit.limit, text: limit.text };
  return (
    <Figure
      title={`${title} against rate`}
      height={340}
      plot={{ ...axes, datasets, marks, level }}
      table={table}
    />
  );
}

export function CapacitySection({
  series,
  objective,
}: {
  series: Series[];
  objective: Threshold[];
}): JSX.Element {
  return (
    <Section
      title="Latency against rate"
      note="Each point is one probe. Filled points met the objective, and hollow ones failed. One without a figure is only in the table."
    >
      <Legend series={series} />
      {quantitiesOf(objective).map((quantity) => (
        <AgainstRate series={series} quantity={quantity} />
      ))}
    </Section>
  );
}
