// Proves a plan on tables of a real size, where there are any.
import { dataWarnings, describeData } from '../../reports/sentences/data.ts';
import { stallingReads } from '../../runners/data/findings.ts';
import type { DataRecord } from '../../runners/record/data.ts';
import type { SetupWatcher } from '../../runners/setup.ts';
import { TargetError } from '../../targets/target-error.ts';
import { drop, type Plan, type Traffic } from '../discovery/plan.ts';
import { prove, rehearse } from '../discovery/rehearse.ts';
import type { Miss } from '../discovery/survey.ts';
import { growSite } from '../sides/growth.ts';
import type { Draft } from './draft.ts';

const DATA = { rows: 100_000 };

/** By the names of the requests. */
function unfitFor(growth: DataRecord | undefined): Map<string | undefined, Miss> {
  return new Map([
    ...(growth?.failing ?? []).map((name) => [name, 'fails'] as const),
    ...stallingReads(growth).map((name) => [name, 'lists-all'] as const),
  ]);
}

export async function proveAtSize(draft: Draft, plan: Plan, watcher: SetupWatcher): Promise<void> {
  let [grownFor, failure]: (string | undefined)[] = [];
  let growth = undefined as DataRecord | undefined;
  const grow = async (traffic: Traffic): Promise<void> => {
    const steps = JSON.stringify(traffic.once.map(({ name, path }) => [name, path]));
    if (steps === grownFor) return;
    [grownFor, growth, failure] = [steps, undefined, undefined];
    try {
      growth = await growSite(draft.site, draft.load({ ...traffic, data: DATA }, draft.working), watcher);
    } catch (error) {
      if (!(error instanceof TargetError)) throw error;
      failure = error.message;
    }
  };
  await prove(plan, async (traffic) => {
    await grow(traffic);
    const unfit = unfitFor(growth);
    const requests = traffic.requests.filter((request) => !('path' in request && unfit.has(request.name)));
    watcher.tell('trying the requests on a fresh server');
    return rehearse(draft.load({ ...traffic, requests }, draft.working), watcher.signal);
  });
  if (failure) plan.notes.push(`Its tables could not be grown. ${failure}`);
  if (!growth || growth.tables.length + growth.empty.length === 0) return;
  const unfit = unfitFor(growth);
  for (const finding of plan.findings) {
    const miss = unfit.get(finding.step?.name);
    if (miss) drop(finding, miss);
  }
  plan.data = DATA;
  const kept = growth.heavy.filter(({ name }) => !unfit.has(name));
  plan.notes.push(
    ...describeData(growth),
    ...dataWarnings({ ...growth, heavy: kept, failing: [] }).map(({ message }) => message),
  );
}
