import type { JSX } from 'preact';
import { cellKey, type ComparedRuns } from '../../results/comparison.ts';
import type { CellResult, RunResult } from '../../analysis/result.ts';
import { formatDate } from '../../notation/labels.ts';
import { formatShare } from '../../notation/numbers.ts';
import { describeMethod, describeSide, otherWarnings } from '../../text/outline.ts';
import { comparisonTable, differencesTable, figuresNote } from '../../text/comparison-tables.ts';
import { DistributionChart } from '../charts/distribution.tsx';
import { ChangesChart } from '../charts/ratios.tsx';
import { TrialsSection } from '../charts/trials.tsx';
import { Choice, Section, pickedIn } from '../parts/controls.tsx';
import { PlainTable } from '../parts/data-table.tsx';
import { Abridged, Thresholds, Warnings } from '../parts/notices.tsx';
import { Prose } from '../parts/prose.tsx';
import { linkTo, useRoute, useTitle } from '../route.ts';
import { seriesOf, shortLabel, styleOf, useTheme, type Series } from '../theme.ts';
import { areSidesOfGate } from './gate-section.tsx';
import { PlansSection } from './plans-section.tsx';
import { ProfileChangeSection } from './profile-sections.tsx';

interface Props extends ComparedRuns {
  /** Set when the sides are two cells of one run. */
  twoCells?: [CellResult, CellResult];
}

function Reason({ text }: { text: string }): JSX.Element {
  const [summary = '', ...quoted] = text.split('\n');
  return (
    <li>
      <Prose text={summary} />
      {quoted.length > 0 && <pre>{quoted.join('\n')}</pre>}
    </li>
  );
}

export function ComparePage({ comparison, base, candidate, twoCells }: Props): JSX.Element {
  const route = useRoute();
  const {
    verdict,
    explanation: [headline, ...reasons],
    cells,
    onlyInBase,
    onlyInCandidate,
  } = comparison;
  const focus =
    cells[Number(route.get('cell'))] ??
    cells.find((cell) => cell.cause?.blamed.length) ??
    cells.find((cell) => cell.verdict === verdict);
  const sideOf = (run: RunResult, role: string, order: number): Series[] => {
    const cell =
      twoCells?.[order] ?? run.cells.find(({ params }) => focus && cellKey(params) === cellKey(focus.params));
    if (!cell) return [];
    const own = seriesOf(cell, run.cells.indexOf(cell));
    return [
      twoCells ? { ...own, name: `${role}: ${own.name}` } : { cell, name: role, style: styleOf(order) },
    ];
  };
  const series = [...sideOf(base, 'base', 0), ...sideOf(candidate, 'candidate', 1)];
  const [before, after] = series;
  const describe = (role: 'base' | 'candidate', order: number): JSX.Element =>
    twoCells ? (
      <>{twoCells[order]?.label}</>
    ) : (
      <>
        <a href={linkTo('run', { id: comparison[role].id })}>{describeSide(comparison[role])}</a>,{' '}
        {formatDate(comparison[role].startedAt)}
      </>
    );
  const swap = twoCells
    ? route.with({ versus: pickedIn(route, 'versus')?.toReversed().join() })
    : linkTo('compare', { base: candidate.id, candidate: base.id });
  const areUnlike = base.name !== candidate.name;
  useTitle(`${candidate.name}: ${headline?.split(':')[0]?.toLowerCase()}`);
  useTheme();
  return (
    <>
      <h1>
        {areUnlike && `${base.name} and `}
        {candidate.name}: {twoCells ? 'two cells' : 'two runs'} compared
      </h1>
      <p class="note">
        {describeMethod(comparison)}{' '}
        {twoCells && <a href={route.with({ versus: undefined })}>Back to the run</a>}
      </p>
      {areUnlike && (
        <p class="notice">
          These runs are of different experiments: the base of {base.name}, and the candidate of{' '}
          {candidate.name}. A difference may come from what each one sends and starts.
        </p>
      )}
      {areSidesOfGate(base, candidate) && base.pairing?.side === 'candidate' && (
        <p class="notice">The sides are swapped, so this is not the gate's own verdict.</p>
      )}
      <section class={`verdict ${verdict}`} aria-label="Verdict">
        <h2>{headline}</h2>
        {reasons.length > 0 && (
          <Abridged
            asList
            noun="cell"
            items={reasons.map((text) => (
              <Reason text={text} />
            ))}
          />
        )}
        <dl>
          <dt>Base</dt>
          <dd>{describe('base', 0)}</dd>
          <dt>Candidate</dt>
          <dd>{describe('candidate', 1)}</dd>
        </dl>
        <div class="controls">
          <a class="button" href={swap}>
            Swap base and candidate
          </a>
        </div>
      </section>
      <Thresholds thresholds={comparison.thresholds} />
      <Warnings warnings={otherWarnings(comparison).map((warning) => ({ ...warning, cells: [] }))} />
      <PlansSection comparison={comparison} />
      {focus && before && after && (
        <ProfileChangeSection comparison={focus} sides={[before.cell, after.cell]} route={route} />
      )}
      {cells.some(({ metrics }) => metrics.length > 0) && (
        <>
          <Section
            title="Change against the margin"
            note={`Shading is worse than the margin. Lines are intervals that ${comparison.rule ? 'each' : 'all'} hold with ${formatShare(comparison.confidence)} confidence.`}
          >
            <ChangesChart comparison={comparison} />
          </Section>
          <Section title="All metrics" note={figuresNote(comparison)}>
            <PlainTable table={comparisonTable(comparison)} />
          </Section>
          <Section
            title="Latency by percentile"
            note="Each curve ends where fewer than ten requests lie beyond it."
          >
            {cells.length > 1 && (
              <div class="controls">
                <Choice
                  label="Cell"
                  route={route}
                  parameter="cell"
                  value={String(focus ? cells.indexOf(focus) : 0)}
                  options={cells.map(({ params }, index) => [String(index), shortLabel(params)])}
                />
              </div>
            )}
            <DistributionChart series={series} />
          </Section>
          <TrialsSection series={series} route={route} />
        </>
      )}
      <Section title="What differed">
        {comparison.differences.length > 0 ? (
          <PlainTable wrapping table={differencesTable(comparison)} />
        ) : (
          <p>No difference in settings, machine or commit was recorded.</p>
        )}
        {onlyInBase.length > 0 && <p>Only in the base: {onlyInBase.join('; ')}.</p>}
        {onlyInCandidate.length > 0 && <p>Only in the candidate: {onlyInCandidate.join('; ')}.</p>}
      </Section>
    </>
  );
}
