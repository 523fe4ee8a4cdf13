import type { ComponentChildren, JSX } from 'preact';
import { sidesOf } from '../../results/outcome.ts';
import type { RunListing } from '../../store/store.ts';
import { capitalized } from '../../notation/labels.ts';
import { plural } from '../../notation/numbers.ts';
import { LISTING_COLUMNS } from '../../text/outline.ts';
import { textColumn, type Column } from '../../text/tables.ts';
import { filtered } from '../filter.ts';
import { Choice, Filter, Section, pickedIn, toggled } from '../parts/controls.tsx';
import { PickableTable, sortRows } from '../parts/data-table.tsx';
import { linkTo, useRoute, useTitle, type Route } from '../route.ts';

const PAGE_LENGTH = 100;
const FIRST_COMMANDS = [
  ['The built-in study (npm run bench)', 'loadgrid run sqlite-study'],
  ['A server that is already up', 'loadgrid run http://127.0.0.1:8080/'],
  ['An experiment for your own server', 'loadgrid init'],
];

/** A gate's verdict stands with its candidate, so that one regression is one row. */
const VERDICT = textColumn<RunListing>(
  'verdict',
  ({ verdict, side }) => (side === 'candidate' && verdict) || undefined,
);
const KIND = textColumn<RunListing>('kind', ({ kind }) => kind);
const BRANCH = textColumn<RunListing>('branch', ({ branch }) => branch || undefined);
const FACETS = [KIND, BRANCH, VERDICT];
const COLUMNS: Column<RunListing>[] = LISTING_COLUMNS.flatMap((column) => {
  if (column.title === 'id') return [column, VERDICT, KIND];
  return column.title === 'commit' ? [BRANCH, column] : column;
});

function matchingRuns(runs: RunListing[], route: Route): RunListing[] {
  const textOf = (run: RunListing): string =>
    [
      ...COLUMNS.map(({ text }) => text(run)),
      ...FACETS.map(({ title, text }) => `${title}=${text(run)}`),
      run.commit,
    ].join(' ');
  return filtered(runs, textOf, route.get('filter')).filter((run) =>
    FACETS.every(({ title, text }) => !route.get(title) || route.get(title) === text(run)),
  );
}

function Facet({
  column: { title, text },
  runs,
  route,
}: {
  column: Column<RunListing>;
  runs: RunListing[];
  route: Route;
}): JSX.Element {
  const value = route.get(title) ?? '';
  const values = [...new Set([value, ...runs.map(text)])].filter(Boolean).toSorted();
  return (
    <Choice
      label={capitalized(title)}
      route={route}
      parameter={title}
      value={value}
      options={[['', 'any'], ...values.map((each): [string, string] => [each, each])]}
    />
  );
}

/** The older run is the base, unless the two are the sides of a gate. `runs` are newest first. */
export function comparisonLink(runs: RunListing[], picked: string[]): string {
  const both = runs.filter(({ id }) => picked.includes(id));
  const [newer, older] = both;
  const { base, candidate } = (newer && sidesOf(newer, both)) ?? { base: older, candidate: newer };
  return linkTo('compare', { base: base?.id, candidate: candidate?.id });
}

/** A verdict links to its comparison, and a run that is going on to its page. */
function outcomeOf(
  { id, outcome, status, pairing, side }: RunListing,
  runs: RunListing[],
): ComponentChildren {
  const twins = runs.flatMap((run) => (pairing !== null && run.pairing === pairing ? run.id : []));
  const link = twins.length === 2 ? comparisonLink(runs, twins) : linkTo('run', { id });
  if (status === 'running') {
    return (
      <>
        <a href={link}>Follow it.</a> {outcome && `So far: ${outcome}`}
      </>
    );
  }
  return outcome && twins.length === 2 && side === 'candidate' ? <a href={link}>{outcome}</a> : outcome;
}

/** Lets the reader tick two runs and compare them. */
export function RunPicker({
  runs,
  route,
  filterable,
}: {
  runs: RunListing[];
  route: Route;
  filterable?: boolean;
}): JSX.Element {
  const length = route.get('all') ? Infinity : PAGE_LENGTH;
  const picked = (pickedIn(route, 'picked') ?? []).filter((id) => runs.some((run) => run.id === id));
  const matching = filterable ? matchingRuns(runs, route) : runs;
  const pick = ({ id }: RunListing): JSX.Element => (
    <input
      type="checkbox"
      aria-label={`Pick run ${id}`}
      checked={picked.includes(id)}
      onChange={() => route.set({ picked: toggled(picked, id).slice(-2).join() || undefined })}
    />
  );
  return (
    <Section title={plural(runs.length, 'run')} note="Tick two to compare them. The older one is the base.">
      <div class="controls">
        {filterable && <Filter route={route} example="name, label or commit" />}
        {filterable && FACETS.map((column) => <Facet column={column} runs={runs} route={route} />)}
        <button
          type="button"
          class="button primary"
          disabled={picked.length !== 2}
          onClick={() => location.assign(comparisonLink(runs, picked))}
        >
          Compare two runs
        </button>
      </div>
      <PickableTable
        title="Table of runs"
        columns={COLUMNS}
        nameColumns={1}
        rows={sortRows(matching, COLUMNS, route).slice(0, length)}
        route={route}
        keyOf={({ id }) => id}
        pickTitle="pick"
        pick={pick}
        linkOf={({ id }) => linkTo('run', { id })}
        standsOut={(run) => VERDICT.text(run) === 'regression'}
        noteOf={(run) => filterable && outcomeOf(run, runs)}
      />
      {matching.length > length && (
        <button type="button" class="button" onClick={() => route.set({ all: 'yes' })}>
          Show all {matching.length}
        </button>
      )}
    </Section>
  );
}

export function RunsPage({ runs }: { runs: RunListing[] }): JSX.Element {
  const route = useRoute();
  useTitle('Runs');
  return (
    <>
      <h1>Runs</h1>
      {runs.length > 0 ? (
        <RunPicker filterable runs={runs} route={route} />
      ) : (
        <Section title="No runs yet">
          <p>Run one of these in another terminal. It will appear here as it runs.</p>
          <dl>
            {FIRST_COMMANDS.map(([purpose, command]) => (
              <>
                <dt>{purpose}</dt>
                <dd>
                  <code>{command}</code>
                </dd>
              </>
            ))}
          </dl>
        </Section>
      )}
    </>
  );
}
