import { GATE_MODES } from '../../runners/record/names.ts';
import type { LoneIndex } from '../../runners/record/plans.ts';
import type { FrameRecord } from '../../runners/record/profile.ts';
import type { GateMode, GateRule, Params, Warning } from '../../runners/record/records.ts';
import type { VersionChange } from '../../runners/record/work.ts';
import { TOTAL_ALPHA, worstVerdict, type Verdict } from '../statistics/stopping-rule.ts';
import { leakOf, type Leak } from '../analysis/cause/leak.ts';
import { provenWorse } from '../analysis/work/counted-work.ts';
import { describeConcern } from '../sentences/warnings.ts';
import { describeCause, describeChangedPackages } from '../sentences/cause.ts';
import { describeHindrance } from '../sentences/hindrance.ts';
import { adviceFor } from '../sentences/advice.ts';
import { causeOf, type Cause } from '../analysis/cause/cause.ts';
import {
  DEFAULT_MARGIN,
  compareCells,
  type CellComparison,
  type Margins,
} from '../analysis/change/cell-comparison.ts';
import { haveSharedRounds } from '../analysis/best/scenarios.ts';
import { MODEL_CONFIDENCE } from '../statistics/best.ts';
import { byModel, conclusionOfTwoCells } from '../analysis/best/two-cells.ts';
import { backingCpuOf, type BackingCpu } from '../analysis/change/backing-cpu.ts';
import { differencesBetween, type Difference } from '../analysis/change/differences.ts';
import { groundSentences } from '../sentences/ground.ts';
import { describeNotMeasured } from '../sentences/not-measured.ts';
import type { Conclusion } from '../analysis/change/conclusion.ts';
import {
  budgetConcerns,
  emptyReplyConcerns,
  methodConcerns,
  ungatedConcerns,
} from '../analysis/change/concerns.ts';
import { describeConclusion, explain } from '../sentences/explanation.ts';
import { arePolledAlike, pollingOf } from '../analysis/change/polling.ts';
import type { CellResult, RunResult, ThresholdResult } from '../analysis/result.ts';
import { swappedWork } from '../analysis/work/swapped-work.ts';
import { compareSearches } from './capacity-comparison.ts';
import { withCounts, type CellCounts } from './counted-comparison.ts';
import { inheritedWarnings } from './inherited-warnings.ts';
import { SHOWN_ALPHA } from '../analysis/change/gate-rule.ts';

type Side = Pick<RunResult, 'id' | 'label' | 'name' | 'status' | 'startedAt'> & {
  commit: string | null;
  /** That the server was pinned to. */
  cores?: number;
};

export interface Comparison {
  schema: 1;
  verdict: Verdict;
  /** Why, as data. The first sentence of the explanation says the same. */
  conclusion: Conclusion;
  /** The verdict in sentences: first the verdict itself, then its reasons. */
  explanation: string[];
  paired: boolean;
  /** In a gate: how the sides were measured. Where cells differ, the lowest of their modes. */
  mode?: GateMode;
  /** Under the `one-sided` rule, that of each interval. Otherwise, that all intervals with a margin hold at once. */
  confidence: number;
  rule?: GateRule;
  base: Side;
  candidate: Side;
  cells: (CellComparison &
    CellCounts & {
      reason?: string;
      cause?: Cause & { text: string };
      backingCpu?: BackingCpu;
      leak?: Leak;
    })[];
  /** In a gate that could tell: the changed functions that the candidate loaded, and that no request ran. */
  unreached?: FrameRecord[];
  /** In a gate: the routes that the load lacks, and the changed packages that it was not seen to run. */
  leftOut?: RunResult['leftOut'];
  idlePackages?: VersionChange[];
  /** In a gate: the indexes that only one side has, and the candidate's data if that was grown. */
  indexes?: LoneIndex[];
  data?: RunResult['data'];
  onlyInBase: string[];
  onlyInCandidate: string[];
  /** When inconclusive: roughly the gate budget that would settle it. */
  suggestedBudgetMs?: number;
  /** The candidate's. */
  thresholds: ThresholdResult[];
  differences: Difference[];
  warnings: Warning[];
}

export interface ComparedRuns {
  comparison: Comparison;
  base: RunResult;
  candidate: RunResult;
  /** Those that were asked for, in place of the usual ones. */
  margins?: Margins;
}

export function defaultMargins(margin: number = DEFAULT_MARGIN): Margins {
  return { rps: margin, p50: margin };
}

/** The same for the same settings, in whatever order the matrix lists them. */
export function cellKey(params: Params): string {
  return JSON.stringify(
    Object.entries(params)
      .map(([knob, value]) => [knob, String(value)])
      .toSorted(),
  );
}

function sideOf({ id, label, name, status, startedAt, environment }: RunResult): Side {
  return {
    id,
    label,
    name,
    status,
    startedAt,
    commit: environment.git?.commit ?? null,
    cores: environment.pinning?.server.length,
  };
}

/** Failures are still judged, since polling causes none. */
function withoutVerdict(cell: CellComparison): CellComparison {
  const metrics = cell.metrics.map(({ metric, base, candidate, ratio, margin }) => ({
    metric,
    base,
    candidate,
    ratio,
    margin,
    verdict: null,
  }));
  return cell.failures.verdict === 'regression'
    ? { ...cell, metrics }
    : { ...cell, metrics, verdict: 'inconclusive', hindrance: { kind: 'polling' } };
}

function assemble(
  base: RunResult,
  candidate: RunResult,
  pairs: [CellResult, CellResult][],
  options: {
    margins: Margins;
    paired: boolean;
    isGate: boolean;
    amend?: (cell: CellComparison) => CellComparison;
  },
): Comparison {
  const { margins, paired, isGate, amend = (cell) => cell } = options;
  const { rule, revision } = (isGate && base.pairing) || {};
  const rules = { margins, paired, sequential: isGate, cellCount: pairs.length, rule, revision };
  const work = isGate ? (candidate.work ?? swappedWork(base.work ?? { cells: [], advice: [] })) : undefined;
  const isSearch = [base, candidate].some(({ objective }) => objective);
  const cells = pairs.map(([before, after]): Comparison['cells'][number] => {
    if (isSearch) return compareSearches([base, candidate], [before, after], margins);
    const isSoaked = isGate && candidate.cells[candidate.soak?.cell ?? -1] === after;
    const leak = isSoaked ? leakOf(base.soak, candidate.soak) : undefined;
    const proven = provenWorse(work, candidate.cells.indexOf(after));
    const cell = {
      ...amend(compareCells(before, after, { ...rules, provenWorse: proven })),
      ...backingCpuOf(before, after),
      ...(leak && { leak }),
    };
    if (!isGate && !cell.unmeasured && !arePolledAlike(pollingOf(before), pollingOf(after))) {
      return withoutVerdict(cell);
    }
    const cause = causeOf(cell, before, after, paired);
    return cause ? { ...cell, cause: { ...cause, text: describeCause(cause, cell) } } : cell;
  });
  const verdict = worstVerdict(cells.map((cell) => cell.verdict));
  const { reasons, closing } = explain(cells);
  const names = pairs.map(([, { byRequest }]) => byRequest.map(({ name }) => name));
  const counted = withCounts(cells, reasons, work, margins, names);
  const advice =
    verdict === 'inconclusive' && !counted.isOverruled && !isSearch
      ? adviceFor(cells, isGate ? { base, candidate } : undefined)
      : {};
  const told = [...(isGate ? emptyReplyConcerns(candidate) : []), ...ungatedConcerns(cells)].map(
    describeConcern,
  );
  const differences = differencesBetween(base, candidate, pairs);
  const warnings = [
    ...counted.warnings,
    ...told,
    ...methodConcerns(cells, base.id === candidate.id ? [] : differences, paired).map(describeConcern),
    ...(isGate ? budgetConcerns(candidate).map(describeConcern) : []),
    ...inheritedWarnings([base, candidate], pairs),
  ];
  return {
    schema: 1,
    verdict: worstVerdict(counted.cells.map((cell) => cell.verdict)),
    conclusion: counted.conclusion,
    explanation: [
      describeConclusion(counted.conclusion),
      ...counted.reasons,
      ...counted.cells.flatMap((cell) =>
        [cell.cause?.text || [], describeChangedPackages(cell, cell.counts ?? [], cell.cause)]
          .flat()
          .map((text) => (cells.length > 1 ? `${cell.label}: ${text}` : text)),
      ),
      ...closing,
      ...counted.closing,
      ...(isGate ? groundSentences(base, candidate) : []),
      ...(isGate ? describeNotMeasured(candidate) : []),
      ...told.map(({ message }) => message),
      ...(advice.text ? [advice.text] : []),
    ],
    paired,
    mode: GATE_MODES.findLast((mode) => cells.some((cell) => cell.mode === mode)),
    confidence: 1 - (rule ? SHOWN_ALPHA : TOTAL_ALPHA),
    rule,
    base: sideOf(base),
    candidate: sideOf(candidate),
    cells: counted.cells.map((cell) => ({ ...cell, reason: describeHindrance(cell) })),
    unreached: work?.reach?.unreached,
    ...(isGate && { leftOut: candidate.leftOut, idlePackages: candidate.work?.idlePackages }),
    ...(isGate && { indexes: work?.indexes, data: candidate.data }),
    onlyInBase: [],
    onlyInCandidate: [],
    suggestedBudgetMs: advice.budgetMs,
    thresholds: [],
    differences,
    warnings: [...new Map(warnings.map((warning) => [warning.message, warning])).values()],
  };
}

/** Without margins, the two sides of a gate are judged by the gate's own. */
export function compareRuns(base: RunResult, candidate: RunResult, margins?: Margins): Comparison {
  const isGate =
    base.pairing !== undefined && base.pairing.id === candidate.pairing?.id && base.id !== candidate.id;
  const twins = new Map(base.cells.map((cell) => [cellKey(cell.params), cell]));
  const pairs = candidate.cells.flatMap((cell): [CellResult, CellResult][] => {
    const twin = twins.get(cellKey(cell.params));
    return twin ? [[twin, cell]] : [];
  });
  const matched = new Set(pairs.flat());
  const unmatched = ({ cells }: RunResult): string[] =>
    cells.filter((cell) => !matched.has(cell)).map(({ label }) => label);
  const options = {
    margins: margins ?? (isGate ? base.pairing?.margins : undefined) ?? defaultMargins(),
    paired: isGate || base.id === candidate.id,
    isGate,
  };
  return {
    ...assemble(base, candidate, pairs, options),
    onlyInBase: unmatched(base),
    onlyInCandidate: unmatched(candidate),
    thresholds: candidate.thresholds,
  };
}

/** Cells that share their rounds are told apart just as the run's answer tells them. */
export function compareTwoCells(run: RunResult, base: CellResult, candidate: CellResult): Comparison {
  if (!haveSharedRounds(run)) {
    return assemble(run, run, [[base, candidate]], {
      margins: defaultMargins(),
      paired: false,
      isGate: false,
    });
  }
  const amend = (cell: CellComparison): CellComparison =>
    byModel(cell, run, [run.cells.indexOf(base), run.cells.indexOf(candidate)]);
  const comparison = assemble(run, run, [[base, candidate]], {
    margins: {},
    paired: true,
    isGate: false,
    amend,
  });
  const conclusion = comparison.cells.map(conclusionOfTwoCells)[0];
  return {
    ...comparison,
    confidence: MODEL_CONFIDENCE,
    ...(conclusion && { conclusion, explanation: [describeConclusion(conclusion)] }),
  };
}
