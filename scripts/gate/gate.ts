import type { Margins } from '../../reports/analysis/change/cell-comparison.ts';
import type { GateMode, Side } from '../../runners/record/records.ts';
import type { RunInProgress } from '../measuring/run-in-progress.ts';
import type { Site } from '../sides/site.ts';

/** Two runs, and the rules by which they are measured against each other. */
export interface Gate extends Record<Side, RunInProgress> {
  /** Absent for servers that are already up. */
  sites: Record<Side, Site> | undefined;
  margins: Margins;
  budgetMs: number;
  /** Set when neither a flag nor the experiment gave the budget. */
  hasUsualBudget?: boolean;
  mostRounds: number;
  forcedMode: GateMode | undefined;
  usesAgents: boolean;
}
