// Apart from the schema, whose library must stay out of the report's script.
import type { Plan, PlanStep } from './plans.ts';

const LARGE_ROWS = 1000;

/** One for each table. */
export function largeScans({ steps }: Pick<Plan, 'steps'>): PlanStep[] {
  const scans = steps.filter(
    ({ kind, rows = 0, endsEarly }) => kind === 'scan' && rows >= LARGE_ROWS && !endsEarly,
  );
  return [...new Map(scans.map((scan) => [scan.table, scan])).values()];
}
