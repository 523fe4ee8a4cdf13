import { median } from './intervals.ts';

export interface Shift {
  /** The first point at the new level. */
  index: number;
  ratio: number;
}

/** This many points in a row must agree, so a spike of one or two is no shift. */
const LASTING = 3;
const MEMORY = 10;
/** Separate runs of identical code drift by about this much. */
const SMALLEST_SHIFT = Math.log(1.1);
/** Makes the median absolute deviation estimate a normal distribution's standard deviation. */
const MAD_TO_DEVIATION = 1.4826;

/** Finds where a series of positive values moved to a new level and stayed. */
export function findShifts(values: number[]): Shift[] {
  const logs = values.map(Math.log);
  const shifts: Shift[] = [];
  for (let since = 0, index = LASTING; index + LASTING <= logs.length; index++) {
    const before = logs.slice(Math.max(since, index - MEMORY), index);
    const level = median(before);
    const threshold = Math.max(
      SMALLEST_SHIFT,
      3 * MAD_TO_DEVIATION * median(before.map((value) => Math.abs(value - level))),
    );
    const moves = logs.slice(index, index + LASTING).map((value) => value - level);
    if (!moves.every((move) => move > threshold) && !moves.every((move) => move < -threshold)) continue;
    shifts.push({ index, ratio: Math.exp(median(moves)) });
    since = index;
    index += LASTING - 1;
  }
  return shifts;
}
