// Shortens long names so that they can still be told apart.
const JOINT = / · | → |: /;
const LONG_START = 16;

function firstDifference(text: string, other: string): number {
  let index = 0;
  while (index < text.length && text[index] === other[index]) index++;
  return index;
}

/** A name may list several values. Each has its own long start in common with others, and its own place of parting. */
function partingsOfValues(text: string, others: string[]): number[] {
  const values = [...new Set([text, ...others].flatMap((each) => each.split(JOINT)))];
  let start = 0;
  return text.split(JOINT).flatMap((value) => {
    start = text.indexOf(value, start);
    const shared = values.flatMap((other) => (other === value ? [] : firstDifference(value, other)));
    return shared.filter((length) => length > LONG_START).map((length) => start + length);
  });
}

/** Keeps the start, and what surrounds each place where it parts from one of the others, as far as `fits` allows. */
export function abridged(text: string, others: string[], fits: (text: string) => boolean): string {
  if (fits(text)) return text;
  const partings = new Set(others.flatMap((other) => (other === text ? [] : firstDifference(text, other))));
  const places = [0, ...partings, ...partingsOfValues(text, others)].toSorted((a, b) => a - b);
  const within = (reach: number): string => {
    let [kept, end] = ['', 0];
    for (const place of places) {
      const start = Math.max(end, place - reach);
      kept += (start > end ? '…' : '') + text.slice(start, place + reach);
      end = place + reach;
    }
    return end < text.length ? `${kept}…` : kept;
  };
  let reach = 1;
  while (fits(within(reach + 1))) reach++;
  return within(reach);
}
