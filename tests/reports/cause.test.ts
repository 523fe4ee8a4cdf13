import { expect, test } from 'vitest';
import { describeFrame } from '../../dist/reports/notation/frames.js';
import { compareRuns } from '../../dist/reports/results/comparison.js';
import { analyzeRun } from '../../dist/reports/results/run.js';
import { runOf, trialOf } from '../support/records.ts';

/** A closed loop of 10 connections. Times are for one request, and `stacks` pairs frames with their CPU. */
function side({ cpuMs, queuedMs, blockedMs = 0, stacks, packages }) {
  const stored = runOf({
    figures: (_, round) => ({ rps: (1000 + round) / (cpuMs + (queuedMs ?? 0) + blockedMs) }),
  });
  for (const trial of stored.trials) {
    trial.processes = [{ name: 'server', cpuMs: (1000 - trial.round) * cpuMs, peakMemoryBytes: 1 }];
    if (queuedMs !== undefined) trial.queuedMs = 1000 * queuedMs;
  }
  const frames = stacks?.flatMap(([path]) => path);
  const profile = stacks && {
    cell: 0,
    profiler: 'v8',
    requests: 1000,
    seconds: 1,
    packages,
    frames,
    stacks: stacks.map(([path, ms]) => ({
      path: path.map((frame) => frames.indexOf(frame)).join(' '),
      samples: 1000 * ms,
      ms: 1000 * ms,
    })),
  };
  return analyzeRun({ ...stored, profiles: profile && [profile] });
}

const causeOf = (base, candidate) => compareRuns(side(base), side(candidate)).cells[0].cause;

test.each([
  [
    'more work on a busy machine',
    { cpuMs: 2.6, queuedMs: 9 },
    'cpu',
    /^Each request takes 1\.6 ms more CPU\.$/,
  ],
  [
    'a timer',
    { cpuMs: 1.5, queuedMs: 2, blockedMs: 6 },
    'waiting',
    /^Most of the added time is spent waiting.* grew by 499 µs\.$/,
  ],
  [
    'a crowded core',
    { cpuMs: 1, queuedMs: 8 },
    'waiting',
    /^Most of the added time is spent queued for a busy core, .* CPU per request did not grow\.$/,
  ],
])('%s is told by where the time went', (_, candidate, kind, text) => {
  expect(causeOf({ cpuMs: 1, queuedMs: 2 }, candidate)).toMatchObject({
    kind,
    text: expect.stringMatching(text),
  });
});

/** A side of a gate, on which 10 requests are in flight. `cpuMs` is what it read together, and `aloneCpuMs` by itself. */
function gatedSide(name, { latencyMs, cpuMs, aloneCpuMs }) {
  const figures = (_, round) => ({ rps: (10_000 + round * (name === 'base' ? 1 : -1)) / latencyMs });
  const pairing = { id: 'g', side: name, margins: { rps: 0.01 }, budgetMs: 60_000, rule: 'one-sided' };
  const stored = runOf({ rounds: 28, pairing, figures });
  for (const trial of stored.trials) {
    const { measurement } = trialOf(0, 1, figures({}, trial.round));
    const together = { measurement, cpuMs: 1000 * cpuMs };
    trial.sharing = {
      mode: 'together',
      turns: { count: 4 },
      together,
      generation: Math.ceil(trial.round / 4),
    };
    const noise = name === 'base' ? 1 : 1.3 ** (trial.round % 2 ? 1 : -1);
    const own = trial.round % 7 < 4 ? aloneCpuMs : aloneCpuMs * noise ** 6;
    Object.assign(trial, {
      queuedMs: 0,
      processes: [{ name: 'server', cpuMs: 1000 * own, peakMemoryBytes: 1 }],
    });
  }
  return analyzeRun(stored);
}

test.each([
  ['a wait', 0.7, { cpuMs: 0.702, aloneCpuMs: 0.9 }, /^Most of the added time is spent waiting, as for/],
  ['more work', 4.4, { cpuMs: 4.62, aloneCpuMs: 4.62 }, /^Each request takes \d+ µs more CPU\.$/],
])(
  'a small slowdown from %s is told apart, though the CPU of a side alone is noisy',
  (_, cpuMs, candidate, text) => {
    const [{ verdict, cause }] = compareRuns(
      gatedSide('base', { latencyMs: 44, cpuMs, aloneCpuMs: cpuMs }),
      gatedSide('candidate', { latencyMs: 46.2, ...candidate }),
    ).cells;
    expect([verdict, cause.text]).toEqual(['regression', expect.stringMatching(text)]);
  },
);

test('results without the time queued say what they do know', () => {
  expect(
    [
      { cpuMs: 2, blockedMs: 9 },
      { cpuMs: 1, blockedMs: 9 },
    ].map((each) => causeOf({ cpuMs: 1 }, each).text),
  ).toEqual([
    'Each request takes 998 µs more CPU. Time spent waiting was not measured.',
    'CPU per request did not clearly grow.',
  ]);
});

const signedIn = { name: 'signedIn', kind: 'own', file: 'auth.js', line: 3 };
const [router, tokens, keys] = ['router', 'tokens', 'keys'].map((name) => ({
  name: 'run',
  kind: 'library',
  file: `node_modules/${name}/index.js`,
  package: name,
}));

test.each([
  [
    [router, signedIn, tokens, keys],
    { tokens: '2' },
    'in tokens (1 -> 2), called from `signedIn` (auth.js:3).',
  ],
  [
    [router, signedIn, tokens, keys],
    { tokens: '2', keys: '3' },
    'in keys (1 -> 3), called from `signedIn` (auth.js:3), by way of tokens (1 -> 2).',
  ],
  [[router, keys], { router: '2' }, 'in router (1 -> 2), mainly `run` (node_modules/router/index.js).'],
  [
    [router, { ...keys, package: 'zip' }],
    { zip: '5' },
    'in zip (new, 5), mainly `run` (node_modules/keys/index.js).',
  ],
  [[router, signedIn], { router: '2' }, 'in `signedIn` (auth.js:3).'],
  [
    [signedIn, tokens],
    { keys: '2' },
    'in `signedIn` (auth.js:3), by way of `run` (node_modules/tokens/index.js).',
  ],
])('an upgrade is named only for time that is within it: case %#', (path, upgraded, where) => {
  const packages = { router: '1', tokens: '1', keys: '1' };
  const usual = [[router], 1];
  const { text } = causeOf(
    { cpuMs: 1, queuedMs: 0, packages, stacks: [usual] },
    { cpuMs: 3, queuedMs: 0, packages: { ...packages, ...upgraded }, stacks: [usual, [path, 2]] },
  );
  expect(text).toBe(`Most of the added 2 ms of CPU per request is ${where}`);
});

test.each([
  ['example.test/shop/v2/store.(*Cart).Sum', 'store/cart.go', '`store.(*Cart).Sum` (store/cart.go:3)'],
  ['Cart.sum.<locals>.<genexpr>', 'cart.py', '`Cart.sum.<genexpr>` (cart.py:3)'],
])('%s is named in short', (name, file, short) => {
  expect(describeFrame({ name, kind: 'own', file, line: 3 })).toBe(short);
});

test('a regression lists the changed packages that it runs, though none is to blame', () => {
  const stacks = [
    [[router, tokens], 0.5],
    [[router, keys], 0.5],
  ];
  const packages = { router: '1', tokens: '1', unused: '1' };
  const upgraded = { ...packages, tokens: '2', keys: '3', unused: '2' };
  const [base, same, slower] = [
    { cpuMs: 1, packages, stacks },
    { cpuMs: 1, packages: upgraded, stacks },
    { cpuMs: 3, packages: upgraded, stacks: [...stacks, [[router, signedIn], 2]] },
  ].map((each) => side({ ...each, queuedMs: 0 }));
  const { explanation, cells } = compareRuns(base, slower);
  expect(cells[0].cause.upgrades).toEqual([]);
  expect(explanation).toContain(
    'Changed packages that run in the requests: keys (new, 3) and tokens (1 -> 2).',
  );
  expect(compareRuns(base, same).explanation.join()).not.toContain('packages');
});
