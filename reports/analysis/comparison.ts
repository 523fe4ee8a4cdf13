import { sum } from '../../runners/record/counts.ts';
import type { Params, Warning } from '../../runners/record/records.ts';
import { TOTAL_ALPHA, worstVerdict, type Verdict } from '../statistics/stopping-rule.ts';
import { listInWords } from '../text/labels.ts';
import { formatChange, formatChangeInterval, formatShare, formatSpan, plural } from '../text/numbers.ts';
import { DEFAULT_MARGIN, compareCells, type CellComparison, type Margins } from './cell-comparison.ts';
import { differencesBetween, type Difference } from './differences.ts';
import { METRICS } from './metrics.ts';
import type { CellResult, RunResult, ThresholdResult } from './result.ts';

type Side = Pick<RunResult, 'id' | 'label' | 'name' | 'status' | 'startedAt'> & { commit: string | null };

export interface Comparison {
  schema: 1;
  verdict: Verdict;
  /** The verdict in sentences: first the verdict itself, then its reasons. */
  explanation: string[];
  paired: boolean;
  /** That all intervals with a margin hold at once. */
  confidence: number;
  base: Side;
  candidate: Side;
  cells: CellComparison[];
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
}

/** When too few rounds were measured to estimate the noise. */
const USUAL_ROUNDS = 8;
const START_AND_STOP_MS = 300;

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
  return { id, label, name, status, startedAt, commit: environment.git?.commit ?? null };
}

export function explainCell({ verdict, reason, metrics, rounds, unmeasured }: CellComparison): string {
  const telling = metrics.filter((metric) => metric.verdict === verdict);
  if (reason && (telling.length === 0 || unmeasured)) return reason;
  if (rounds < 2) {
    return `With ${plural(rounds, 'round')} there is no interval, so no slowdown could have been seen.`;
  }
  const sentences = telling.map(({ metric, ratio, margin, detectable }) => {
    const change = `${METRICS[metric].title.replace(/^(?!p99)./, (letter) => letter.toUpperCase())} changed by ${formatChange(ratio.estimate)} (${formatChangeInterval(ratio)})`;
    const sight = detectable
      ? `; only a worsening of about ${formatShare(detectable)} or more could have been seen`
      : '';
    return `${change}, against a margin of ${formatShare(margin ?? 0)}${sight}.`;
  });
  return [...sentences, reason ?? []].flat().join(' ');
}

function budgetToSettle(pairs: [CellResult, CellComparison][]): number | undefined {
  const costs = pairs.map(([{ load, summary }, { verdict, metrics, rounds }]) => {
    const needs = metrics.flatMap(({ roundsNeeded }) =>
      roundsNeeded === undefined ? [] : (roundsNeeded ?? Infinity),
    );
    const needed =
      verdict === 'inconclusive'
        ? Math.max(...(needs.length > 0 ? needs : [USUAL_ROUNDS, 2 * rounds]))
        : rounds;
    const trialMs = load.requests && rounds > 0 ? (1000 * summary.seconds) / rounds : load.durationMs;
    return needed * 2 * (load.warmupMs + trialMs + (summary.coldStartMs ?? 0) + START_AND_STOP_MS);
  });
  return Number.isFinite(sum(costs)) ? sum(costs) : undefined;
}

function explain(
  verdict: Verdict,
  cells: CellComparison[],
  budgetMs: number | undefined,
  isGate: boolean,
): string[] {
  const telling = cells.filter((cell) => cell.verdict === verdict);
  if (cells.length === 0) return ['Inconclusive: the two runs have no cell in common.'];
  const scope = cells.length > 1 ? ` in ${telling.length} of ${cells.length} cells` : '';
  const headline = {
    pass: 'Pass: the candidate is within the margin, or better.',
    regression: `Regression: the candidate ${telling.every(({ reason }) => reason) ? 'fails where the base does not' : 'is worse by more than the margin'}${scope}.`,
    inconclusive: `Inconclusive${scope}: the evidence neither shows a regression nor rules one out.`,
  }[verdict];
  const reasons =
    verdict === 'pass' && cells.length > 1
      ? []
      : telling.map((cell) => (cells.length > 1 ? `${cell.label}: ` : '') + explainCell(cell));
  // Without two rounds, nothing is known of the noise.
  const outlook = telling.some(({ rounds }) => rounds < 2)
    ? 'give enough rounds to judge'
    : 'probably settle it';
  const advice = !isGate
    ? 'More rounds would narrow the intervals.'
    : budgetMs === undefined
      ? 'No practical budget would settle it. Use a wider margin, or a quieter machine.'
      : `A budget of about ${formatSpan(budgetMs)} would ${outlook}.`;
  const settles = verdict === 'inconclusive' && telling.some(({ unmeasured }) => !unmeasured);
  return [headline, ...reasons, ...(settles ? [advice] : [])];
}

function assemble(
  base: RunResult,
  candidate: RunResult,
  pairs: [CellResult, CellResult][],
  options: { margins: Margins; paired: boolean; isGate: boolean },
): Comparison {
  const { margins, paired, isGate } = options;
  const rules = { margins, paired, sequential: isGate, cellCount: pairs.length };
  const compared = pairs.map(([before, after]): [CellResult, CellComparison] => [
    after,
    compareCells(before, after, rules),
  ]);
  const cells = compared.map(([, comparison]) => comparison);
  const verdict = worstVerdict(cells.map((cell) => cell.verdict));
  const suggestedBudgetMs = isGate && verdict === 'inconclusive' ? budgetToSettle(compared) : undefined;
  const differences = differencesBetween(base, candidate, pairs);
  const unlike = (kind: Difference['kind']): Warning[] => {
    const names = differences.filter((difference) => difference.kind === kind).map(({ name }) => name);
    const message = `The ${kind} differs (${listInWords(names)}), so the change may not be the code's. Measure both sides alike.`;
    return names.length > 0 && base.id !== candidate.id ? [{ code: `${kind}-differs`, message }] : [];
  };
  const drift =
    'These runs were not measured together, so drift between them is not in the intervals and can pass for a change. To be sure, use `loadgrid gate`.';
  const inherited = (run: RunResult, side: string, own: CellResult[]): Warning[] =>
    [...run.warnings, ...own.flatMap((cell) => cell.warnings)]
      .filter(({ code }) => code !== 'trial-failed')
      .map(({ code, message }) => ({ code, message: `${side}: ${message}` }));
  const warnings = [
    ...(paired ? [] : [{ code: 'unpaired', message: drift }]),
    ...(['machine', 'engine', 'load'] as const).flatMap(unlike),
    ...inherited(
      base,
      'Base',
      pairs.map(([cell]) => cell),
    ),
    ...inherited(
      candidate,
      'Candidate',
      pairs.map(([, cell]) => cell),
    ),
  ];
  return {
    schema: 1,
    verdict,
    explanation: explain(verdict, cells, suggestedBudgetMs, isGate),
    paired,
    confidence: 1 - TOTAL_ALPHA,
    base: sideOf(base),
    candidate: sideOf(candidate),
    cells,
    onlyInBase: [],
    onlyInCandidate: [],
    suggestedBudgetMs,
    thresholds: [],
    differences,
    warnings: [...new Map(warnings.map((warning) => [warning.message, warning])).values()],
  };
}

/** Without margins, the two sides of a gate are judged by the gate's own. */
export function compareRuns(base: RunResult, candidate: RunResult, margins?: Margins): Comparison {
  const isGate = base.pairing !== undefined && base.pairing.id === candidate.pairing?.id;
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

/** Cells of one run share their rounds, so they are paired. */
export function compareTwoCells(run: RunResult, base: CellResult, candidate: CellResult): Comparison {
  return assemble(run, run, [[base, candidate]], { margins: defaultMargins(), paired: true, isGate: false });
}
