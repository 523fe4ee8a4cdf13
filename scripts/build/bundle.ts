// The build's second step, after tsc: bundles what must be one file, copies the Python probe, and marks the command executable.
import { chmodSync, cpSync } from 'node:fs';
import { build } from 'esbuild';

const common = { bundle: true, minify: true, target: 'es2023', logLevel: 'warning' } as const;

chmodSync('dist/scripts/cli.js', 0o755);
cpSync('targets/stacks', 'dist/targets/stacks', { recursive: true, filter: (path) => !/\.c?ts$/.test(path) });
await build({
  ...common,
  entryPoints: ['reports/statistics/t-quantile.ts'],
  outdir: 'dist/reports/statistics',
  format: 'esm',
});
await build({ ...common, entryPoints: ['reports/web/app.css'], outdir: 'dist/reports/web' });
// The flame graph's library brings a stylesheet, which has no dark colours.
await build({
  ...common,
  entryPoints: ['reports/web/app.tsx'],
  outdir: 'dist/reports/web',
  loader: { '.css': 'empty' },
});
