import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../cache-folder.ts';
import { findProgram } from '../process/programs.ts';
import { LOOPBACK } from '../sockets/address.ts';
import { TargetError } from '../target-error.ts';
import type { Kind } from './kind.ts';

/** With any rule for saving, it saves as it stops. This one never applies before that. */
const SAVE_AT_END = '86400 1';

function program(): string {
  const found = findProgram('redis-server') ?? findProgram('valkey-server');
  if (found) return found;
  throw new TargetError(
    'Redis is not installed. Install it (Debian and Ubuntu: `sudo apt-get install redis-server`), or put redis-server or valkey-server on PATH.',
  );
}

export const redis: Kind = {
  usualPort: 6379,
  url: (port) => `redis://${LOOPBACK}:${port}`,
  program,
  emptyData() {
    const folder = join(cacheFolder(), 'clusters', 'empty');
    mkdirSync(folder, { recursive: true });
    return Promise.resolve(folder);
  },
  serve: (folder, port) => ({
    command: [program(), '--bind', LOOPBACK, '--port', String(port), '--dir', folder, '--save', SAVE_AT_END],
    stopTimeoutMs: 60_000,
  }),
};
