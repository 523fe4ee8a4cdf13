import { EXIT } from './exit-codes.ts';

/** Ctrl-C under npm arrives twice at once: from the terminal, and passed on by npm. */
const ECHO_MS = 1000;

/** The first signal asks for an orderly stop. A later one ends the process; the watchdog then cleans up. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt = Infinity;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      if (performance.now() - firstAt > ECHO_MS) process.exit(EXIT.interrupted);
      firstAt = Math.min(firstAt, performance.now());
      controller.abort();
    });
  }
  return controller.signal;
}
