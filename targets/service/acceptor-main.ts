// Runs as its own process: starts a command once for each connection, with the connection on fd 3.
import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { hasProcfs } from '../process/procfs.ts';
import type { UnitConduct } from './definition.ts';
import { rateCounter } from './rate-limit.ts';
import { newInvocationId } from './invocation-id.ts';
import { handleOf } from '../sockets/native-handle.ts';

export interface AcceptorOrders {
  limits: UnitConduct['acceptLimits'];
  /** A file that is made when the trigger limit is passed. */
  overrunFile: string;
}

const [orders = '', program = '', ...words] = process.argv.slice(2);
const { limits, overrunFile } = JSON.parse(orders) as AcceptorOrders;
let isTooOften = limits && rateCounter(limits);
let running = 0;

function serve(connection: Socket): void {
  if (isTooOften?.()) {
    writeFileSync(overrunFile, '');
    isTooOften = undefined;
  }
  const { remoteAddress, remotePort } = connection;
  const env = {
    ...process.env,
    LISTEN_FDS: '1',
    LISTEN_FDNAMES: 'connection',
    ...(remoteAddress && { REMOTE_ADDR: remoteAddress, REMOTE_PORT: String(remotePort) }),
    ...(limits && { INVOCATION_ID: newInvocationId() }),
  };
  const handle = handleOf(connection);
  handle.setBlocking(true);
  running++;
  // Without /proc, a process in a session of its own could not be found again.
  spawn(program, words, { env, detached: hasProcfs(), stdio: ['ignore', 1, 2, handle.fd] })
    .on('error', console.error)
    .on('close', () => running--);
}

for (let index = 0; index < Number(process.env.LISTEN_FDS); index++) {
  createServer({ pauseOnConnect: true }, (connection) => {
    if (running < (limits?.connections ?? Infinity)) serve(connection);
    else console.error('A connection was dropped, as MaxConnections= are being served.');
    connection.destroy();
  }).listen({ fd: 3 + index }, () => console.error('Listening on the inherited socket.'));
}
