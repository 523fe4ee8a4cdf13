// Runs as its own process. The end of standard input means that loadgrid is gone.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Family } from './family.ts';
import type { Leftover, WatchdogOrder } from './watchdog.ts';

const leftovers = new Map<string, Leftover>();
for await (const line of createInterface({ input: process.stdin })) {
  const { id, leftover } = JSON.parse(line) as WatchdogOrder;
  if (leftover) leftovers.set(id, leftover);
  else leftovers.delete(id);
}

// Newest first: a process goes before the folder it runs in.
for (const leftover of [...leftovers.values()].toReversed()) {
  if (leftover.kind === 'family') {
    const family = new Family(leftover.marker);
    for (const leader of leftover.leaders) family.leaders.add(leader);
    for (let attempt = 0; attempt < 50 && family.signal('SIGKILL'); attempt++) await sleep(10);
  } else if (leftover.kind === 'folder') {
    rmSync(leftover.path, { recursive: true, force: true, maxRetries: 3 });
  } else if (leftover.kind === 'units') {
    const { removeFootprint } = await import('./unit-removal.ts');
    removeFootprint(leftover);
  } else {
    const [program = '', ...words] = leftover.argv;
    spawnSync(program, words, { timeout: 10_000 });
  }
}
