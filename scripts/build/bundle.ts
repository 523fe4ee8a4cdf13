// The build's second step, after tsc: bundles the front end and marks the command executable.
import { chmodSync } from 'node:fs';
import { build } from 'esbuild';

chmodSync('dist/scripts/cli.js', 0o755);
await build({
  entryPoints: ['reports/web/app.tsx', 'reports/web/app.css'],
  outdir: 'dist/reports/web',
  bundle: true,
  minify: true,
  target: 'es2023',
  logLevel: 'warning',
});
