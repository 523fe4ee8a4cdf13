// The search for the highest rate that passes: bracket, bisect, then repeat the best.

export interface Probe {
  rate: number;
  passed: boolean;
}

export interface Bracket {
  /** The highest rate that passed, below every rate that failed. Zero if none did. */
  passing: number;
  /** Infinity if nothing failed. */
  failing: number;
  /** The ends are close together, and `passing` passed twice. */
  confirmed: boolean;
  /** There is nothing left to try: it is confirmed, or even the lowest rate failed. */
  settled: boolean;
}

const RESOLUTION = 1.05;
const LOWEST_RATE = 1;

export function bracketOf(probes: Probe[]): Bracket {
  const failing = Math.min(...probes.flatMap(({ rate, passed }) => (passed ? [] : rate)));
  const passing = Math.max(
    0,
    ...probes.flatMap(({ rate, passed }) => (passed && rate < failing ? rate : [])),
  );
  const repeats = probes.filter(({ rate }) => rate === passing).length;
  const confirmed = repeats >= 2 && failing <= passing * RESOLUTION;
  return { passing, failing, confirmed, settled: confirmed || failing <= LOWEST_RATE };
}

function rounded(rate: number): number {
  return Math.max(LOWEST_RATE, Number(rate.toPrecision(3)));
}

/** `guess` is roughly the most the server can do. Returns nothing when the search is over. */
export function nextRate(probes: Probe[], guess: number): number | undefined {
  const { passing, failing, settled } = bracketOf(probes);
  // Each step that finds no end of the bracket is longer than the last.
  const stride = Math.min(4, 1.18 ** (2 ** (probes.length - 1)));
  if (probes.length === 0) return rounded(0.92 * guess);
  if (settled) return undefined;
  if (failing === Infinity) return rounded(passing * Math.min(2, stride));
  if (passing === 0) return rounded(failing / stride);
  return failing > passing * RESOLUTION ? rounded(Math.sqrt(passing * failing)) : passing;
}
