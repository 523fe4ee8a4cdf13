// A server whose time goes into computing. ./work.json says which kind of work, and how much for each request.
import { pbkdf2Sync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';

const WORK = {
  /** Each step waits for the last, so another thread on the same physical core hardly slows it. */
  serial(steps: number): string {
    let state = 1;
    for (let step = 0; step < steps; step++) state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
    return String(state);
  },
  /** Keeps the core's units full, as most real code does, so it feels every neighbour on the host. */
  hashing: (steps: number): string => pbkdf2Sync('password', 'salt', steps, 32, 'sha256').toString('hex'),
};

export interface Work {
  kind: keyof typeof WORK;
  steps: number;
}

const { kind, steps } = JSON.parse(readFileSync('work.json', 'utf8')) as Work;
createServer((_request, response) => response.end(WORK[kind](steps))).listen(
  Number(process.env.PORT),
  '127.0.0.1',
);
