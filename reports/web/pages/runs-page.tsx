import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { sidesOf } from '../../results/outcome.ts';
import type { RunListing } from '../../store/store.ts';
import { plural } from '../../notation/numbers.ts';
import { LISTING_COLUMNS } from '../../text/outline.ts';
import { Filter, Section, pickedIn, toggled } from '../parts/controls.tsx';
import { PickableTable, matchesFilter, sortRows } from '../parts/data-table.tsx';
import { linkTo, useRoute, useTitle, type Route } from '../route.ts';

const PAGE_LENGTH = 100;
const FIRST_COMMANDS = [
  ['The built-in study (npm run bench)', 'loadgrid run sqlite-study'],
  ['A server that is already up', 'loadgrid run http://127.0.0.1:8080/'],
  ['An experiment for your own server', 'loadgrid init'],
];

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
  const [length, setLength] = useState(PAGE_LENGTH);
  const picked = (pickedIn(route, 'picked') ?? []).filter((id) => runs.some((run) => run.id === id));
  const filter = filterable ? route.get('filter') : undefined;
  const matching = filter
    ? runs.filter((run) => matchesFilter(LISTING_COLUMNS.map((column) => column.text(run)).join(' '), filter))
    : runs;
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
        columns={LISTING_COLUMNS}
        rows={sortRows(matching, LISTING_COLUMNS, route).slice(0, length)}
        route={route}
        keyOf={({ id }) => id}
        pickTitle="pick"
        pick={pick}
        linkOf={({ id }) => linkTo('run', { id })}
        noteOf={(run) => filterable && outcomeOf(run, runs)}
      />
      {matching.length > length && (
        <button type="button" class="button" onClick={() => setLength(Infinity)}>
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
