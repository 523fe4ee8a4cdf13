import type { JSX } from 'preact';
import { compareTwoCells } from '../../results/comparison.ts';
import type { RunResult } from '../../analysis/result.ts';
import { formatDate, placeWarnings } from '../../notation/labels.ts';
import { describeRun } from '../../text/outline.ts';
import { detailTables, legendFor } from '../../text/tables.ts';
import { CapacitySection } from '../charts/capacity.tsx';
import { DistributionChart } from '../charts/distribution.tsx';
import { KnobCurveSection, numericKnobs } from '../charts/knob-curve.tsx';
import { EffectsChart } from '../charts/ratios.tsx';
import { TimelineSection } from '../charts/timeline.tsx';
import { TrialsSection } from '../charts/trials.tsx';
import { Section, pickedIn } from '../parts/controls.tsx';
import { PlainTable } from '../parts/data-table.tsx';
import { NotFound, Thresholds, Warnings } from '../parts/notices.tsx';
import { Provenance } from '../parts/provenance.tsx';
import { useRoute, useTitle } from '../route.ts';
import { useTheme } from '../theme.ts';
import { AnswersSection, FindingsSection } from './answers-section.tsx';
import { Prose } from '../parts/prose.tsx';
import { CellsSection, selectCells } from './cells-section.tsx';
import { ComparePage } from './compare-page.tsx';
import { GateSection, type GateOutcome } from './gate-section.tsx';
import { ProfileSection } from './profile-sections.tsx';

interface Props {
  run: RunResult;
  gate?: GateOutcome;
}

function Evidence({ run, gate }: Props): JSX.Element {
  const route = useRoute();
  const selection = selectCells(run, route);
  const { listed, charted } = selection;
  const effects = run.findings.flatMap(({ effect }) => effect ?? []);
  const trials = run.cells.reduce((count, cell) => count + cell.trials.length, 0);
  const progress =
    run.kind === 'run' && run.question?.budgetMs === undefined
      ? `${trials} of ${run.cells.length * run.rounds} trials`
      : `${trials} trials`;
  useTitle(run.name);
  useTheme();
  return (
    <>
      <h1>
        {run.name}
        {run.label !== null && `: ${run.label}`}
        {run.status !== 'complete' && (
          <span class="badge" role="status">
            {run.status}, {progress}
          </span>
        )}
      </h1>
      <p class="note">
        <Prose text={describeRun(run)} /> Run {run.id}, {formatDate(run.startedAt)}.
      </p>
      <GateSection run={run} gate={gate} />
      <AnswersSection run={run} />
      <FindingsSection run={run} />
      <Thresholds thresholds={run.thresholds} />
      <Warnings warnings={placeWarnings(run)} />
      {effects.length > 0 && (
        <Section
          title="Effect of each knob"
          note="Blue is better, orange is worse, and grey cannot be told from no change. Lines are 95% intervals."
        >
          <EffectsChart effects={effects} />
        </Section>
      )}
      {run.objective && <CapacitySection series={charted} objective={run.objective} />}
      <CellsSection run={run} route={route} selection={selection} />
      {detailTables({ ...run, cells: listed.map(({ cell }) => cell) }).map((table) => (
        <Section title={table.title} note={legendFor([table]).join(' ')}>
          <PlainTable table={table} />
        </Section>
      ))}
      <ProfileSection run={run} route={route} />
      {run.cells.some(({ summary }) => summary.requests.ok > 0) && (
        <>
          <Section
            title="Latency by percentile"
            note="Each curve ends where fewer than ten requests lie beyond it."
          >
            {charted.length > 0 ? <DistributionChart series={charted} /> : <p>Tick a cell to draw it.</p>}
          </Section>
          {!run.objective && <TrialsSection series={listed} route={route} />}
          <TimelineSection series={charted} route={route} />
          {!run.objective &&
            numericKnobs(run).map((knob) => (
              <KnobCurveSection key={knob} knob={knob} series={listed} route={route} />
            ))}
        </>
      )}
      <Provenance run={run} />
    </>
  );
}

export function RunPage({ run, gate }: Props): JSX.Element {
  const route = useRoute();
  const versus = pickedIn(route, 'versus');
  if (!versus) return <Evidence run={run} gate={gate} />;
  const [base, candidate] = versus.map((index) => run.cells[Number(index)]);
  if (!base || !candidate) return <NotFound reason={`Run ${run.id} has no such pair of cells.`} />;
  return (
    <ComparePage
      comparison={compareTwoCells(run, base, candidate)}
      base={run}
      candidate={run}
      twoCells={[base, candidate]}
    />
  );
}
