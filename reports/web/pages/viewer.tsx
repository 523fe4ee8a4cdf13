// The pages of `loadgrid view`, which fetch what a report has embedded.
import type { JSX } from 'preact';
import type { ComparedRuns } from '../../results/comparison.ts';
import type { History } from '../../results/history.ts';
import { sidesOf } from '../../results/outcome.ts';
import type { RunResult } from '../../analysis/result.ts';
import type { RunListing } from '../../store/store.ts';
import { Fetched } from '../parts/fetched.tsx';
import { NotFound } from '../parts/notices.tsx';
import { linkTo, useRoute } from '../route.ts';
import { ComparePage } from './compare-page.tsx';
import type { GateOutcome } from './gate-section.tsx';
import { HistoryPage } from './history-page.tsx';
import { RunPage } from './run-page.tsx';
import { RunsPage } from './runs-page.tsx';

function gateOf({ pairing }: RunResult, runs: RunListing[]): GateOutcome | undefined {
  const sides = pairing && sidesOf({ pairing: pairing.id }, runs);
  if (!sides) return undefined;
  const { base, candidate } = sides;
  return {
    verdict: candidate.verdict ?? undefined,
    headline: candidate.outcome ?? undefined,
    link: linkTo('compare', { base: base.id, candidate: candidate.id }),
  };
}

function Page({ runs }: { runs: RunListing[] }): JSX.Element {
  const route = useRoute();
  const parameter = (name: string): string => route.get(name) ?? '';
  const versionOf = (wanted: (run: RunListing) => boolean): string =>
    runs.flatMap((run) => (wanted(run) ? `${run.id} ${run.status} ${run.trials}` : [])).join();
  // A label or "latest" may come to mean any run.
  const versionOfRun = (reference: string): string =>
    versionOf(({ id }) => id === reference) || versionOf(() => true);
  if (route.page === 'run') {
    return (
      <Fetched<RunResult>
        path="run"
        parameters={{ id: parameter('id') }}
        version={versionOfRun(parameter('id'))}
      >
        {(run) => <RunPage run={run} gate={gateOf(run, runs)} />}
      </Fetched>
    );
  }
  if (route.page === 'compare') {
    const [base, candidate] = [parameter('base'), parameter('candidate')];
    return (
      <Fetched<ComparedRuns>
        path="compare"
        parameters={{ base, candidate }}
        version={versionOfRun(base) + versionOfRun(candidate)}
      >
        {(compared) => <ComparePage {...compared} />}
      </Fetched>
    );
  }
  if (route.page === '') return <RunsPage runs={runs} />;
  if (route.page !== 'history') return <NotFound />;
  const names = [...new Set(runs.flatMap(({ name, kind }) => (kind === 'capacity' ? [] : name)))];
  const name = route.get('name') ?? names[0];
  if (name === undefined) return <RunsPage runs={runs} />;
  if (!names.includes(name)) return <NotFound reason={`No experiment named "${name}" has a history.`} />;
  return (
    <Fetched<History>
      path="history"
      parameters={{ name }}
      version={versionOf((run) => run.name === name && run.status !== 'running')}
    >
      {(history) => <HistoryPage name={name} names={names} history={history} />}
    </Fetched>
  );
}

export function Viewer(): JSX.Element {
  return <Fetched<RunListing[]> path="runs">{(runs) => <Page runs={runs} />}</Fetched>;
}
