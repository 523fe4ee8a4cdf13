// Builds the cached table, so that no trial pays for it. Given a path, also puts a private copy there.
import { copyFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { cachedDataset } from './dataset.ts';

const dataset = await cachedDataset();
const [copy] = process.argv.slice(2);
if (copy) {
  mkdirSync(dirname(copy), { recursive: true });
  copyFileSync(dataset, copy);
}
