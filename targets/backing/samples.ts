// Stands in for the web, for an application that fetches the addresses that it is given.
import { fileURLToPath } from 'node:url';
import { LOOPBACK } from '../sockets/address.ts';
import type { Kind } from './kind.ts';

export const samples: Kind = {
  usualPort: 8099,
  url: (port) => `http://${LOOPBACK}:${port}`,
  program: () => process.execPath,
  serve: () => ({
    command: [process.execPath, fileURLToPath(new URL('./samples-main.js', import.meta.url))],
  }),
};
