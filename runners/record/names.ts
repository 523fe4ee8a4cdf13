// Kept apart from the schemas, so that the report's page can use them without the validator.
export const METRIC_NAMES = [
  'rps',
  'p50',
  'p99',
  'cpu',
  'memory',
  'coldStart',
  'firstByte',
  'firstEvent',
  'eventGap',
] as const;
/** What a gate counts, by the names of their margins. */
export const COUNT_NAMES = ['statements', 'replySize', 'calls'] as const;
export const VERDICTS = ['pass', 'regression', 'inconclusive'] as const;
export const GATE_MODES = ['together', 'sliced', 'apart'] as const;
/** Times other than latency. `script` is what the hooks took. */
export const TIMING_NAMES = ['firstByte', 'firstEvent', 'eventGap', 'connect', 'script'] as const;
