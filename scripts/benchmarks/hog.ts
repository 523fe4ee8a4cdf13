// A noisy neighbour: burns a core for a few seconds, rests for a few, and so on until its parent goes.
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../runners/pacing/random.ts';

const random = seededRandom('hog');
const spell = (): number => 500 + 5000 * random();

process.on('disconnect', () => process.exit());
for (;;) {
  for (const until = performance.now() + spell(); performance.now() < until;);
  await sleep(spell());
}
