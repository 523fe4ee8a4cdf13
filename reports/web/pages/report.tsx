// The pages of a report, whose runs are embedded in its file.
import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { RunResult } from '../../analysis/result.ts';
import { compareRuns, type ComparedRuns } from '../../results/comparison.ts';
import { NotFound } from '../parts/notices.tsx';
import { linkTo, useRoute } from '../route.ts';
import { ComparePage } from './compare-page.tsx';
import { areSidesOfGate, type GateOutcome } from './gate-section.tsx';
import { RunPage } from './run-page.tsx';

export function RunReport({ run }: { run: RunResult }): JSX.Element {
  const route = useRoute();
  const isOwn = route.page === '' || (route.page === 'run' && route.get('id') === run.id);
  return isOwn ? <RunPage run={run} /> : <NotFound reason={`This report holds only run ${run.id}.`} />;
}

function swapped({ base, candidate, margins }: ComparedRuns): ComparedRuns {
  return { base: candidate, candidate: base, comparison: compareRuns(candidate, base, margins) };
}

function gateOf({ base, candidate, comparison: { verdict, explanation } }: ComparedRuns): GateOutcome {
  return {
    verdict,
    headline: explanation[0],
    link: linkTo('compare', { base: base.id, candidate: candidate.id }),
  };
}

export function ComparisonReport({ runs }: { runs: ComparedRuns }): JSX.Element {
  const route = useRoute();
  const { base, candidate } = runs;
  const names = (first: RunResult, second: RunResult): boolean =>
    route.page === 'compare' && route.get('base') === first.id && route.get('candidate') === second.id;
  const isSwapped = names(candidate, base);
  const isGateSwapped = base.pairing?.side === 'candidate';
  const otherWay = useMemo(() => (isSwapped || isGateSwapped ? swapped(runs) : runs), [isSwapped]);
  const side = [base, candidate].find(({ id }) => route.page === 'run' && id === route.get('id'));
  if (side) {
    const gate = areSidesOfGate(base, candidate) ? gateOf(isGateSwapped ? otherWay : runs) : undefined;
    return <RunPage key={side.id} run={side} gate={gate} />;
  }
  if (route.page === '' || names(base, candidate)) return <ComparePage {...runs} />;
  if (isSwapped) return <ComparePage {...otherWay} />;
  return <NotFound reason={`This report holds only runs ${base.id} and ${candidate.id}.`} />;
}
