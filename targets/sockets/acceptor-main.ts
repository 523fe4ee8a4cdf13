// Runs as its own process: starts its arguments once for each connection, with the connection on fd 3.
import { spawn } from 'node:child_process';
import { createServer } from 'node:net';
import { handleOf } from './held-sockets.ts';

const [program = '', ...words] = process.argv.slice(2);
const socketCount = Number(process.env.LISTEN_FDS);

for (let index = 0; index < socketCount; index++) {
  createServer({ pauseOnConnect: true }, (connection) => {
    const handle = handleOf(connection);
    handle.setBlocking(true);
    const env = { ...process.env, LISTEN_FDS: '1', LISTEN_FDNAMES: 'connection' };
    spawn(program, words, { env, stdio: ['ignore', 1, 2, handle.fd] }).on('error', console.error);
    connection.destroy();
  }).listen({ fd: 3 + index }, () => console.error('Listening on the inherited socket.'));
}
