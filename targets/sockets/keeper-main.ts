// Runs as its own process: keeps inherited listening sockets open and sends a copy when asked.
import { Socket } from 'node:net';
import { handleOf } from './native-handle.ts';

const sockets: Socket[] = [];
process.on('message', (index: number) => {
  const socket = (sockets[index] ??= new Socket({ fd: 3 + index, readable: false }));
  process.send?.(index, handleOf(socket) as unknown as Socket);
});
process.on('disconnect', () => process.exit());
