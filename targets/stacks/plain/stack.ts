// Any other program.
import type { Stack } from '../stack.ts';
import { perfProfiler } from './perf.ts';

export const plain: Stack = {
  name: 'plain',
  extensions: 'c cc cpp cs erl ex exs fs h hpp lua php pl pyx rb rs swift zig'.split(' '),
  runs: () => true,
  profiler: perfProfiler(),
};
