export const EXIT = {
  done: 0,
  regression: 1,
  badInput: 2,
  inconclusive: 3,
  notMeasured: 4,
  /** What a shell reports for Ctrl-C. */
  interrupted: 130,
} as const;
