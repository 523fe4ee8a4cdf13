// Back and Forward return to where the reader was. The browser would try that before a page has its data and its height.
const READER_MOVES = ['wheel', 'touchstart', 'keydown', 'mousedown'];
/** Flame graphs are drawn a moment after the page around them. */
const SETTLING_MS = 1000;

const positions = new Map<number, number>();

function currentEntry(): number {
  if (typeof history.state !== 'number') history.replaceState(Math.random(), '');
  return history.state as number;
}

let entry = currentEntry();
let keeper: ResizeObserver | undefined;

/** Leaves the old entry of the history, and scrolls to the new one's place for as long as its page is growing. */
export function followHistory(): void {
  positions.set(entry, scrollY);
  entry = currentEntry();
  const top = positions.get(entry) ?? 0;
  keeper?.disconnect();
  scrollTo(0, top);
  const observer = new ResizeObserver(() => {
    scrollTo(0, top);
    if (Math.abs(scrollY - top) < 1) setTimeout(() => observer.disconnect(), SETTLING_MS);
  });
  if (top > 0) (keeper = observer).observe(document.body);
}

for (const move of READER_MOVES) addEventListener(move, () => keeper?.disconnect(), { passive: true });
// A reload forgets the positions, so it is left to the browser.
addEventListener('pageshow', () => (history.scrollRestoration = 'manual'));
addEventListener('pagehide', () => (history.scrollRestoration = 'auto'));
