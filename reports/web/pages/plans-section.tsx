import type { JSX } from 'preact';
import type { Plan } from '../../../runners/record/plans.ts';
import type { PlanPair } from '../../../runners/record/work.ts';
import { briefStatement, describeCaller } from '../../notation/statements.ts';
import { someOf } from '../../notation/labels.ts';
import type { Comparison } from '../../results/comparison.ts';
import { describeIndex } from '../../sentences/plans.ts';
import { groupBy } from '../../statistics/groups.ts';
import { Section } from '../parts/controls.tsx';
import { Prose } from '../parts/prose.tsx';

function PlanOfSide({ title, plan }: { title: string; plan: Plan | undefined }): JSX.Element {
  return (
    <div>
      <h4>{title}</h4>
      {plan ? (
        <>
          <code title={plan.text}>{briefStatement(plan.text, Infinity)}</code>
          <pre>{plan.lines.join('\n')}</pre>
        </>
      ) : (
        <p class="note">It sends no such statement.</p>
      )}
    </div>
  );
}

export function PlansSection({
  comparison: { cells, indexes = [] },
}: {
  comparison: Comparison;
}): JSX.Element | null {
  const pairs = cells.flatMap(({ counts = [] }) =>
    counts.flatMap(({ name, plans = [] }) => plans.map((pair) => ({ name, pair }))),
  );
  const groups = [
    ...groupBy(pairs, ({ pair }) => JSON.stringify([pair.base?.text, pair.candidate?.text])).values(),
  ];
  if (groups.length + indexes.length === 0) return null;
  return (
    <Section
      title="Query plans"
      note="Where the sides differ. Each plan was made with a statement's real values, which are not kept."
    >
      {indexes.length > 0 && (
        <ul>
          {indexes.map((index) => (
            <li>
              <Prose text={`Only the ${index.side} has the index ${describeIndex(index)}.`} />
            </li>
          ))}
        </ul>
      )}
      {groups.map((group) => {
        const [{ base, candidate, service, caller }] = group.map(({ pair }) => pair) as [PlanPair];
        return (
          <>
            <h3>{someOf([...new Set(group.map(({ name }) => name))])}</h3>
            <p class="note">
              <Prose text={`To ${service}${caller ? `, from ${describeCaller(caller)}` : ''}.`} />
            </p>
            <div class="plans">
              <PlanOfSide title="Base" plan={base} />
              <PlanOfSide title="Candidate" plan={candidate} />
            </div>
          </>
        );
      })}
    </Section>
  );
}
