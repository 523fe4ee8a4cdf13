/** Milliseconds on the monotonic clock that all threads of a process share. */
export function sharedNow(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

/** Timers fire about half a millisecond late, and that would land in every open-loop latency. */
const SPIN_MS = 2;

/** Calls back no later than `dueAt` (by `performance.now()`), and maybe earlier: check, and call again. */
export function wakeBy(dueAt: number, callback: () => void): void {
  const waitMs = dueAt - performance.now();
  if (waitMs > SPIN_MS + 1) setTimeout(callback, Math.min(waitMs - SPIN_MS, 250));
  else setImmediate(callback);
}

/** Waits for a moment on the shared clock, and returns it as a time of `performance.now()`. */
export async function reach(sharedTime: number): Promise<number> {
  const localTime = sharedTime - sharedNow() + performance.now();
  while (performance.now() < localTime) await new Promise<void>((resolve) => wakeBy(localTime, resolve));
  return localTime;
}
