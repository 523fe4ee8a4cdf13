// `npm run benchmark -- NAME [NUMBER]` measures loadgrid itself. docs/performance.md holds the results.
import { messageOf } from '../../targets/input/input-error.ts';
import { makeScratchFolder } from '../../targets/process/watchdog.ts';

const NAMES = [
  'speed',
  'protocols',
  'pacing',
  'memory',
  'calibration',
  'short-budget',
  'wait',
  'sensitivity',
  'endpoints',
  'jvm',
  'same-ground',
  'growing',
  'sandbox',
  'capacity',
  'scale',
  'startup',
  'agents',
];
const [name = '', number] = process.argv.slice(2);

if (!NAMES.includes(name)) {
  console.error(`Name a benchmark: npm run benchmark -- ${NAMES.join(' | ')}`);
  process.exit(2);
}
const scratch = makeScratchFolder();
try {
  const { measure } = (await import(`./${name}.js`)) as {
    measure(folder: string, repeats?: number): Promise<void>;
  };
  await measure(scratch.path, number === undefined ? undefined : Number(number));
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 4;
} finally {
  scratch.remove();
}
